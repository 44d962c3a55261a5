"""Bytes to text to TOML or JSON, however the file was saved, within limits on size and nesting."""

import codecs
import json
import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ssplace.errors import InputError
from ssplace.io.reading import named_encoding, warn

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
_SNIFFED_BYTES = 200
# Western words seldom have three accented letters in a row, and never these signs.
_NOT_WESTERN = re.compile(r"[\xa1-\xff]{3}|[\u0192\u02c6\u2020\u2021\ufffd]")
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
    """The text of a file, with plain line ends."""
    text = _decoded(path, read_bytes(path))
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\x00" in text:
        raise InputError("is not a text file", str(path))
    if not text.strip():
        raise InputError("is empty", str(path))
    return text


def _decoded(path: Path, data: bytes) -> str:
    """A file that shows itself to be Unicode is read as that, so one named encoding serves a mixed set."""
    evident = _evident_encoding(data)
    named = named_encoding()
    # Encodings such as ISO-2022-JP shift with escapes, and would pass for UTF-8.
    first_choice = evident or (named if named and b"\x1b" in data else "utf-8")
    try:
        return data.decode(first_choice)
    except UnicodeError as error:
        failure = error
    if evident is None and named is None:
        return _western_text(path, data, _line_of(failure, data))
    if evident is None and named is not None:
        try:
            return data.decode(named)
        except UnicodeError as error:
            failure = error
    cause = f"line {_line_of(failure, data)} is not valid {str(evident or named).upper()}"
    raise InputError(f"{cause}; save the file as UTF-8", str(path))


def _evident_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    start = data[:_SNIFFED_BYTES]
    if start.count(0) <= len(start) // 4:
        return None
    return "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"


def _line_of(error: UnicodeError, data: bytes) -> int:
    return data.count(b"\n", 0, getattr(error, "start", 0)) + 1


def _western_text(path: Path, data: bytes, line: int) -> str:
    """The text as Windows-1252, unless it then looks like another script's. `line` is not UTF-8."""
    text = data.decode("cp1252", "replace")
    # Valid UTF-8 letters beside invalid bytes mean two encodings in one file.
    if _NOT_WESTERN.search(text) or not data.decode("utf-8", "ignore").isascii():
        advice = "save the file as UTF-8, or name its encoding, as in --encoding cp1251, shift_jis or gbk"
        raise InputError(f"line {line} is not valid UTF-8; {advice}", str(path))
    word = re.search(r"\w*[^\x00-\x7f]\w*", text)
    example = f"line {line} has {word and word[0]!r}"
    warn(path, f"is not UTF-8; read as Windows-1252, where {example}. If that is wrong, add --encoding NAME")
    return text


def read_document(path: Path) -> Any:
    """TOML or JSON: by the suffix, or else by how the text starts."""
    text = read_text(path)
    suffix = path.suffix.lower()
    is_json = suffix == ".json" or (suffix != ".toml" and text.lstrip().startswith("{"))
    _check_nesting(path, text)
    try:
        return json.loads(text, object_pairs_hook=_without_duplicates) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid {'JSON' if is_json else 'TOML'}: {error}", str(path)) from None


def table_under(document: object, key: str) -> dict[str, Any]:
    """The table of keys that a document has under a key, or else an empty one."""
    if isinstance(document, Mapping) and isinstance(document.get(key), Mapping):
        return dict(document[key])
    return {}


def _check_nesting(path: Path, text: str) -> None:
    bare = _NOT_STRUCTURE.sub("", text)
    depth = 0
    for bracket in re.finditer(r"[][{}]", bare):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > MAX_NESTING:
            break
    if depth > MAX_NESTING or _DEEP_KEY.search(bare):
        raise InputError(f"is nested too deeply: the limit is {MAX_NESTING} levels", str(path))


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        owner = f" in {found['name']!r}" if isinstance(found.get("name"), str) else ""
        raise ValueError(f"the key {key!r} appears twice{owner}")
    return found
