"""The public interface as plain data, as tests/released holds it for each release."""

import argparse
import inspect
import json

import ssplace
from ssplace.cli import parser


def parameters(function):
    """Each as it would be written in the signature, after a * where it is keyword-only."""
    return [
        "*" * (p.kind is p.KEYWORD_ONLY) + p.name + ("" if p.default is p.empty else f"={p.default!r}")
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def python():
    found = {}
    for name in ssplace.__all__:
        member = getattr(ssplace, name)
        is_error = inspect.isclass(member) and issubclass(member, Exception)
        found[name] = [] if is_error else parameters(member)
        if inspect.isclass(member) and not is_error:
            methods = inspect.getmembers(member, inspect.isroutine)
            found |= {f"{name}.{key}": parameters(method) for key, method in methods if key[0] != "_"}
    return found


def flags():
    commands = parser._commands(argparse.ArgumentParser())
    return {
        name: sorted(
            f"{flag} {choice}".strip()
            for action in command._actions
            for flag in action.option_strings or [action.dest]
            for choice in action.choices or [""]
        )
        for name, command in commands.items()
    }


def as_json():
    """With a line for each name, so that two releases compare line by line."""
    parts = []
    for key, names in (("python", python()), ("flags", flags())):
        lines = ",\n".join(f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in names.items())
        parts.append(f' "{key}": {{\n{lines}\n }}')
    return "{\n" + ",\n".join(parts) + "\n}\n"
