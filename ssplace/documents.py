"""What all that a job returns can do: become JSON and come back, print, and show in a notebook."""

import json
import types
import typing
from collections.abc import Mapping
from dataclasses import Field, fields, is_dataclass
from importlib import import_module
from typing import Any, Self

from ssplace.errors import InputError

# The version of the saved keys. New keys with a default keep it.
FORMAT = 1
# The metadata of a field that is left out of the JSON.
NOT_SAVED = {"is_saved": False}


class Displayed:
    """What a job returns. It can be saved, printed, and shown in a notebook."""

    def to_dict(self) -> dict[str, Any]:
        """As dicts and lists, with the keys that `--json` prints."""
        return _plain(self)

    def to_json(self) -> str:
        """What `to_dict` gives, as JSON text."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def __str__(self) -> str:
        return self._renderer("terminal").as_text(self)

    def _repr_html_(self) -> str:
        return self._renderer("pages").notebook_html(self)

    @staticmethod
    def _renderer(module: str) -> Any:
        """A call against the direction of imports, made only when something is shown."""
        return import_module(f"ssplace.reporting.{module}")


class Document(Displayed):
    """What can also be read back."""

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        """Read back what `to_dict` or `--json` gave."""
        try:
            if document.get("format", FORMAT) > FORMAT:
                raise ValueError(f"it has format {document['format']}, and this release reads {FORMAT}")
            return _typed(cls, document)
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(f"this is not a saved {cls.__name__.lower()}: {error}") from None


def _saved_fields(record: Any) -> list[Field[Any]]:
    return [each for each in fields(record) if each.metadata != NOT_SAVED]


def _plain(value: Any) -> Any:
    """The value as dicts and lists that JSON can hold."""
    if is_dataclass(value):
        return {each.name: _plain(getattr(value, each.name)) for each in _saved_fields(value)}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return value


def _typed(kind: Any, value: Any) -> Any:
    """The inverse of `_plain`, for a field annotated with `kind`. Missing keys take their defaults."""
    if value is None:
        return None
    container = typing.get_origin(kind)
    if container is types.UnionType:
        kind_unless_none, *_ = typing.get_args(kind)
        return _typed(kind_unless_none, value)
    if container is dict:
        _, item_kind = typing.get_args(kind)
        return {key: _typed(item_kind, item) for key, item in value.items()}
    if container is list:
        (item_kind,) = typing.get_args(kind)
        return [_typed(item_kind, item) for item in value]
    if isinstance(kind, type) and is_dataclass(kind):
        given = [each for each in _saved_fields(kind) if each.name in value]
        return kind(**{each.name: _typed(each.type, value[each.name]) for each in given})
    return value
