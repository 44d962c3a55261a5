"""The cache of compiled code. Numba's own watches one source file, and trusts whatever it reads back.

This module builds on classes that Numba keeps private. `jit.py` does without it if they have changed.
"""

import pickle
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

from ssplace.compiling.fingerprint import fingerprint


class _CheckedFiles(IndexDataCacheFile):
    """Keeps a checksum with the code, since damaged machine code would crash the process."""

    def load(self, key: Any) -> Any:
        checksum, code = super().load(key)
        if sha256(code).digest() != checksum:
            return None
        return pickle.loads(code)

    def save(self, key: Any, data: Any) -> None:
        code = dumps(data)
        checked = (sha256(code).digest(), code)
        try:
            super().save(key, checked)
        except Exception:
            # Saving reads the index first, which may be what was damaged.
            self.flush()
            super().save(key, checked)


class Cache(FunctionCache):
    """Whatever goes wrong in here, such as a damaged file or a full disk, costs only a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._fingerprint = fingerprint(function)
        # It is in the files' names, so that another release's index is never opened: that one names
        # classes which may be gone.
        name = f"{self._impl.filename_base}-{self._fingerprint}"
        self._cache_file = _CheckedFiles(self.cache_path, name, self._fingerprint)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(signature, target_context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)
            self._remove_older_files()

    def _remove_older_files(self) -> None:
        """Uninstalling leaves compiled code behind, so each release clears away that of the ones before."""
        function_name = self._impl.filename_base.split("-")[0]
        for path in Path(self.cache_path).glob(f"{function_name}-*.nb[ic]"):
            if self._fingerprint not in path.name:
                path.unlink()
