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

_MODULE = "ssplace_rules"


@dataclass(frozen=True)
class RuleFile:
    """Calling it runs the file, and then the file's function `customize`, or its only function."""

    path: str
    source: bytes

    @classmethod
    def read(cls, path: str) -> "RuleFile":
        """Also runs the file once, so that its faults show before any solving."""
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
            if isinstance(returned, Iterator):
                # A generator's code runs only now, and its faults need their lines too.
                return list(returned)
            return returned

    def _function(self) -> Callable[[Any], object]:
        module = ModuleType(_MODULE)
        module.__file__ = self.path
        sys.modules[_MODULE] = module
        exec(compile(self.source, self.path, "exec"), vars(module))
        functions = filter(inspect.isfunction, vars(module).values())
        own = [function for function in functions if function.__module__ == _MODULE]
        only = own[0] if len(own) == 1 else None
        function = getattr(module, "customize", only)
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
            message = " ".join(str(error).split())
            raise InputError(f"{type(error).__name__}: {message}", self._place_of(error)) from None

    def _place_of(self, error: BaseException) -> str:
        """The file, with the last of its lines that ran before the error."""
        for frame in reversed(traceback.extract_tb(error.__traceback__)):
            if frame.filename == self.path:
                return f"{self.path}, line {frame.lineno}"
        return self.path
