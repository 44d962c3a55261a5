"""What `fit` and `replay` share: one reading of their files, and a network that may still lack its demand."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ssplace.errors import CaveatKind, InputError
from ssplace.io.atomic import PathLike
from ssplace.io.networks import read_outline
from ssplace.io.networks.exports.layouts import columns_in
from ssplace.io.places import Stages
from ssplace.io.reading import issue, reading, warn
from ssplace.io.records.calendar import Span, unit_days
from ssplace.io.tables import cells
from ssplace.io.tables.guide import Guide
from ssplace.io.tables.sources import Source
from ssplace.network.model import Network, Outline
from ssplace.network.names import NameIndex, item_and_location
from ssplace.network.numbers import folded, shown

# A network, its file, or the keys of one.
NetworkSource = Network | PathLike | Mapping[str, Any]


@dataclass(frozen=True)
class Inputs:
    """The network that records are read for, and what the user has said about them."""

    outline: Network
    guide: Guide
    span: Span
    # Whether each line of demand is the total of its week or month.
    are_totals: bool
    # Whether the user expects most of the lines to be left out.
    is_subset: bool

    @cached_property
    def stages(self) -> Stages:
        return Stages(stage.name for stage in self.outline.stages)

    @cached_property
    def unit(self) -> float:
        """The days in the network's unit of time."""
        return unit_days(self.outline.time_unit)

    @property
    def date_order(self) -> str | None:
        return self.guide.settings.get("date_order")

    @cached_property
    def homes(self) -> dict[int, str]:
        """The location that the table of items gives for each stage whose name has none."""
        found = {self.stages.named(item): place for item, place in self._of_items("location").items()}
        return {stage: place for stage, place in found.items() if stage is not None}

    @cached_property
    def stock_units(self) -> dict[int, str]:
        """The unit of measure that the table of items gives for each stage's item."""
        by_item = self._of_items("stock_unit")
        items = NameIndex(by_item)
        found = {}
        for stage, name in enumerate(self.stages.names):
            item = items.meant(name) or items.meant(item_and_location(name)[0])
            if item:
                found[stage] = by_item[item]
        return found

    @cached_property
    def dropped_items(self) -> NameIndex:
        """Those in the table of items that a filter or a status kept out of the network."""
        kept = {folded(item_and_location(name)[0]) for name in self.stages.names}
        return NameIndex(item for item in self._of_items("item") if folded(item) not in kept)

    def _of_items(self, key: str) -> dict[str, str]:
        """A column of the network's own table that the network does not keep, by item."""
        grid = self.guide.grids.get("stages")
        columns = columns_in(grid, "stages", self.guide) if grid else {}
        pairs = zip(columns.get("item", ()), columns.get(key, ()), strict=False)
        return {cells.text_of(item): cells.text_of(cell) for item, cell in pairs if not cells.is_empty(cell)}


@contextmanager
def reading_all(ignore: Sequence[str]) -> Iterator[list[str]]:
    """Gives the list of the warnings of all that is read inside, and issues them at the end."""
    notes: list[str] = []
    try:
        with reading("the input", ignore) as notes:
            yield notes
    finally:  # how a file was read may explain its faults
        issue(notes)


def outline_of(
    network: NetworkSource,
    guide: Guide,
    holding_rate: float | None,
    chain: str | int | None,
    instance: str | None,
) -> Network:
    """The network, which may lack its demand. `chain` and `instance` pick one from a file."""
    if isinstance(network, str | Path):
        return read_outline(Path(network), guide, holding_rate, chain, instance)
    if not isinstance(network, Network | Mapping):
        raise InputError(f"expected a Network, its file or its keys, not {shown(network)}")
    if chain is not None or instance is not None:
        raise InputError("chain and instance choose from a file, not from a network")
    if isinstance(network, Mapping):
        rate = {} if holding_rate is None else {"holding_rate": holding_rate}
        return Outline.from_dict(guide.completed({**network, **rate}))
    return network if holding_rate is None else replace(network, holding_rate=holding_rate)


def mapped_file(table: str, guide: Guide) -> Source | None:
    """The records that a mapping file names, which lie beside it."""
    return Path(guide.source).parent / guide.titles[table] if table in guide.titles else None


def check_all_used(guide: Guide) -> None:
    """Once every table is read: each heading and each condition of the options must have met one."""
    if unused := guide.unused():
        raise InputError(f"--column: {'; '.join(unused)}")
    guide.check_filters()
    for condition in guide.conditions:
        if condition.table is None and condition not in guide.filters.used:
            warn(guide.source, f"no table has a column for the condition {condition}", CaveatKind.DOUBT)


def spare(outputs: Sequence[PathLike | None], sources: Sequence[object]) -> None:
    """Refuses to write two outputs to one file, or any over an input."""
    paths = [Path(path).resolve() for path in outputs if path is not None]
    if len(set(paths)) < len(paths):
        raise InputError("-o and --report name the same file")
    for source in sources:
        if isinstance(source, str | Path) and source and Path(source).resolve() in paths:
            raise InputError("is an input, and would be overwritten", str(source))
