"""The cache of compiled code. Numba's own watches one source file, and trusts whatever it reads back."""

import pickle
from contextlib import suppress
from hashlib import sha256
from inspect import getfile
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps


def _fingerprint(folder: Path, namespaces: list[dict[str, Any]]) -> str:
    """Of the sources, and of the constants that Numba freezes into the code, wherever they come from."""
    paths = [*sorted(folder.rglob("[!.]*.py")), Path(__file__).with_name("jit.py")]
    sources = [path.read_bytes() for path in paths]
    constants = [
        (name, np.asarray(value).tolist())
        for namespace in namespaces
        for name, value in namespace.items()
        if isinstance(value, int | float | np.number | np.ndarray)
    ]
    return sha256(repr((numba.__version__, sources, constants)).encode()).hexdigest()[:16]


class _CheckedFiles(IndexDataCacheFile):
    def load(self, key: Any) -> Any:
        # Unpickling a damaged file can raise anything, and damaged machine code would crash the process.
        with suppress(Exception):
            checksum, code = super().load(key)
            if sha256(code).digest() == checksum:
                return pickle.loads(code)
        return None

    def save(self, key: Any, data: Any) -> None:
        code = dumps(data)
        checked = sha256(code).digest(), code
        try:
            super().save(key, checked)
        except Exception:  # saving reads the index first, which may be what was damaged
            self.flush()
            super().save(key, checked)


class Cache(FunctionCache):
    def __init__(self, function: Any, namespaces: list[dict[str, Any]]) -> None:
        super().__init__(function)
        # In the files' names, so that another release's index is never opened: it names that one's classes.
        self._fingerprint = _fingerprint(Path(getfile(function)).parent, namespaces)
        name, stamp = f"{self._impl.filename_base}-{self._fingerprint}", self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, name, stamp)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full or read-only disk costs only the next run's time
            super().save_overload(signature, compiled)
            # Uninstalling leaves these files behind, so each release clears away the ones before it.
            for path in Path(self.cache_path).glob(f"{self._impl.filename_base.split('-')[0]}-*.nb[ic]"):
                if self._fingerprint not in path.name:
                    path.unlink()
