"""Choosing the writer for a network's file, and writing TOML."""

import json
from collections.abc import Sequence
from pathlib import Path

from ssplace.errors import InputError
from ssplace.io.atomic import PathLike, write_text
from ssplace.io.networks.sheet_writer import write_tables
from ssplace.network.model import Network


def save_network(network: Network, target: PathLike, remarks: Sequence[str] = ()) -> None:
    """Write a network in the format that the suffix names. TOML keeps the `remarks`, as comments."""
    path = Path(target)
    suffix = "" if path.is_dir() else path.suffix.lower()
    if suffix == ".json":
        write_text(path, json.dumps(network.to_dict(), indent=2, ensure_ascii=False) + "\n")
    elif suffix == ".toml":
        lines = [*map(_comment, remarks), *_toml_lines(network)]
        write_text(path, "\n".join(lines) + "\n")
    elif suffix in ("", ".xlsx"):
        write_tables(network, path)
    else:
        cause = "a network is saved as .toml, .json, .xlsx, or a folder of CSV files (no suffix)"
        raise InputError(cause, str(path))


def _comment(remark: str) -> str:
    return "# " + "".join(filter(str.isprintable, remark))


def _toml_lines(network: Network) -> list[str]:
    """One block for each stage, with its times on single lines, as a person would write it."""
    lines = []
    document = network.to_dict()
    forecast = document.pop("forecast", None)
    for key, value in document.items():
        if not isinstance(value, list):
            lines.append(_assignment(key, value))
            continue
        for entry in value:
            lines += ["", f"[[{key}]]"]
            lines += [_assignment(name, item) for name, item in entry.items()]
    if forecast:
        demand = forecast.pop("demand")
        lines += ["", "[forecast]", *(_assignment(key, value) for key, value in forecast.items())]
        lines += ["", "[forecast.demand]"]
        lines += [_assignment(_inline(name), totals) for name, totals in demand.items()]
    return lines


def _assignment(key: str, value: object) -> str:
    return f"{key} = {_inline(value)}"


def _inline(value: object) -> str:
    """A TOML value on one line. The library would spread lists and tables over several."""
    import tomli_w

    if isinstance(value, dict):
        return "{ " + ", ".join(_assignment(key, item) for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").rstrip("\n")
