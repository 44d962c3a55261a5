"""Output files are written whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from ssplace.errors import InputError

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike) -> None:
    """Refuse a path that cannot be written, before long work is spent on it."""
    target = Path(path)
    if target.is_dir():
        raise InputError("is a folder, not a file", str(path))
    if not target.parent.is_dir():
        raise InputError(f"cannot be written: there is no folder {str(target.parent)!r}", str(path))
    to_change = target if target.exists() else target.parent
    if not os.access(to_change, os.W_OK):
        raise InputError("cannot be written: permission denied", str(path))


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yields a scratch path with the same suffix, which takes the place of `path` if the block succeeds."""
    check_writable(path)
    given = Path(path)
    with _naming_failures(path):
        if given.exists() and not given.is_file():
            # A device or a pipe must be written to, not replaced.
            yield given
            return
        target = given.resolve()
        scratch = _scratch_beside(target, given.suffix)
        try:
            yield scratch
            if target.exists():
                shutil.copymode(target, scratch)
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write a file in UTF-8, with its line ends as they are."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_new_folder(path: Path, texts: Mapping[str, str]) -> None:
    """Make a folder that holds these texts, by file name."""
    scratch = _scratch_beside(path)
    try:
        with _naming_failures(path):
            scratch.mkdir()
            for name, text in texts.items():
                write_text(scratch / name, text)
            os.rename(scratch, path)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _scratch_beside(path: Path, suffix: str = "") -> Path:
    """A hidden name in the same folder, since a rename is atomic only within one file system."""
    return path.with_name(f".{uuid.uuid4().hex}{suffix}")


@contextmanager
def _naming_failures(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", str(path)) from error
