"""Bytes to text to TOML or JSON, however the file was saved, within limits on size and nesting."""

import codecs
import json
import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

from ssplace.errors import InputError
from ssplace.io.reading import warn

MAX_BYTES = 100 * 2**20
MAX_NESTING = 32

# UTF-32 first: its little-endian mark starts like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_STRUCTURE = re.compile(r'"(?:[^"\\\n]++|\\.)*+"?|\'[^\'\n]*+\'|#[^\n]*+')
_DEEP_KEY = re.compile(rf"^[ \t\[]*+(?:[\w \t-]*+\.){{{MAX_NESTING}}}", re.MULTILINE)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > MAX_BYTES else file.read(MAX_BYTES + 1)
            size = max(path.stat().st_size, len(data))
    except OSError as error:
        raise InputError(f"cannot be read: {(error.strerror or str(error)).lower()}", str(path)) from None
    if size > MAX_BYTES:
        raise InputError(f"is too large: the limit on file size is {MAX_BYTES // 2**20} MB", str(path))
    return data


def read_text(path: Path) -> str:
    data = read_bytes(path)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        text = _legacy_text(path, data, encoding, error)
    text = (
        text.lstrip("\ufeff")
        .rstrip("\x00\x1a")
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace("\r", "\n")
    )
    if "\x00" in text:
        raise InputError("is not a text file", str(path))
    if not text.strip():
        raise InputError("is empty", str(path))
    return text


def _legacy_text(path: Path, data: bytes, declared: str | None, error: UnicodeDecodeError) -> str:
    line = data[: error.start].count(b"\n") + 1
    # Valid UTF-8 letters beside invalid bytes mean two encodings in one file.
    if declared is None and data.decode("utf-8", "ignore").isascii():
        try:
            text = data.decode("cp1252")
        except UnicodeDecodeError:
            pass
        else:
            word = re.search(r"\w*[^\x00-\x7f]\w*", text)
            warn(path, f"is not UTF-8; read as Windows-1252, where line {line} has {word and word[0]!r}")
            return text
    raise InputError(
        f"line {line} is not valid {(declared or 'utf-8').upper()}; save the file as UTF-8", str(path)
    )


def read_document(path: Path) -> Any:
    """TOML or JSON: by the suffix, or else by how the text starts."""
    text, suffix = read_text(path), path.suffix.lower()
    is_json = suffix == ".json" or (suffix != ".toml" and text.lstrip().startswith("{"))
    _check_nesting(path, text)
    try:
        return json.loads(text, object_pairs_hook=_without_duplicates) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid {'JSON' if is_json else 'TOML'}: {error}", str(path)) from None


def _check_nesting(path: Path, text: str) -> None:
    bare, depth = _NOT_STRUCTURE.sub("", text), 0
    for bracket in re.finditer(r"[][{}]", bare):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > MAX_NESTING:
            break
    if depth > MAX_NESTING or _DEEP_KEY.search(bare):
        raise InputError(f"is nested too deeply: the limit is {MAX_NESTING} levels", str(path))


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        owner = f" in {found['name']!r}" if isinstance(found.get("name"), str) else ""
        raise ValueError(f"the key {key!r} appears twice{owner}")
    return found
