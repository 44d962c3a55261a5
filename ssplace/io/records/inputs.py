"""What `fit` and `replay` share: one reading of their files, and a network that may still lack its demand."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ssplace.errors import InputError
from ssplace.io.atomic import PathLike
from ssplace.io.networks import read_outline
from ssplace.io.reading import issue, reading
from ssplace.io.records.lines import Source
from ssplace.io.tables.mapping import Guide
from ssplace.network.model import Network, Outline
from ssplace.network.numbers import shown

# A network, its file, or the keys of one.
NetworkSource = Network | PathLike | Mapping[str, Any]


@contextmanager
def reading_all(ignore: Sequence[str]) -> Iterator[list[str]]:
    notes: list[str] = []
    try:
        with reading("the input", ignore) as notes:
            yield notes
    finally:  # how a file was read may explain its faults
        issue(notes)


def outline_of(network: NetworkSource, guide: Guide, holding_rate: float | None, **chosen: Any) -> Network:
    """`chosen` are the arguments with which `load` picks one network from a file."""
    if isinstance(network, str | Path):
        return read_outline(Path(network), guide, holding_rate, **chosen)
    if not isinstance(network, Network | Mapping):
        raise InputError(f"expected a Network, its file or its keys, not {shown(network)}")
    if any(value is not None for value in chosen.values()):
        raise InputError("chain and instance choose from a file, not from a network")
    rate = {} if holding_rate is None else {"holding_rate": holding_rate}
    if isinstance(network, Mapping):
        return Outline.from_dict(guide.completed({**network, **rate}))
    return replace(network, holding_rate=holding_rate) if rate else network


def mapped_file(table: str, guide: Guide) -> Source | None:
    """The records that a mapping file names, which lie beside it."""
    return Path(guide.source).parent / guide.titles[table] if table in guide.titles else None


def check_all_used(guide: Guide) -> None:
    if unused := guide.unused():
        raise InputError(f"--column: {'; '.join(unused)}")


def spare(outputs: list[PathLike | None], sources: list[object]) -> None:
    paths = [Path(path).resolve() for path in outputs if path is not None]
    if len(set(paths)) < len(paths):
        raise InputError("-o and --report name the same file")
    for source in sources:
        if isinstance(source, str | Path) and source and Path(source).resolve() in paths:
            raise InputError("is an input, and would be overwritten", str(source))
