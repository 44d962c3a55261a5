"""`--customize FILE.py`: a callback that is kept as text, so that it can travel to a batch's workers."""

import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from ssplace.errors import InputError


@dataclass(frozen=True)
class RuleFile:
    path: str
    source: bytes

    @classmethod
    def read(cls, path: str) -> "RuleFile":
        try:
            file = cls(path, Path(path).read_bytes())
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", path) from None
        with file._running():
            file._function()
        return file

    def __call__(self, model: Any) -> object:
        with self._running():
            returned = self._function()(model)
            return list(returned) if isinstance(returned, Iterator) else returned

    def _function(self) -> Callable[[Any], object]:
        module = sys.modules["ssplace_rules"] = ModuleType("ssplace_rules")
        module.__file__ = self.path
        exec(compile(self.source, self.path, "exec"), vars(module))
        own = [f for f in vars(module).values() if inspect.isfunction(f) and f.__module__ == module.__name__]
        function = getattr(module, "customize", own[0] if len(own) == 1 else None)
        if not callable(function):
            raise InputError("must define a function customize(model)", self.path)
        return function

    @contextmanager
    def _running(self) -> Iterator[None]:
        """What the file prints stays out of the result, and what it raises gets its line's number."""
        try:
            with redirect_stdout(sys.stderr):
                yield
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == self.path]
            place = f"{self.path}, line {lines[-1]}" if lines else self.path
            raise InputError(f"{type(error).__name__}: {' '.join(str(error).split())}", place) from None
