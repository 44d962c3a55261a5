"""Choosing the reader for a network's file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ssplace.errors import InputError
from ssplace.io.atomic import PathLike
from ssplace.io.networks import sheets, stockpyl, willems
from ssplace.io.networks.finding import NOT_A_NETWORK
from ssplace.io.networks.sheets import Networks
from ssplace.io.networks.vocabulary import TABLES
from ssplace.io.reading import issue, reading, warn
from ssplace.io.tables import grids
from ssplace.io.tables.filters import Where
from ssplace.io.tables.guide import Guide
from ssplace.io.tables.mapping import ColumnNames, guide_for
from ssplace.io.tables.workbooks import Workbook
from ssplace.io.text import read_document
from ssplace.network.model import Network, Outline
from ssplace.plans.policies import LEVEL_KEYS

_WRONG_CHOICE = "chain is for the Willems workbook or its sheets, and instance for Stockpyl's JSON"


def load(
    path: PathLike,
    *,
    chain: str | int | None = None,
    instance: str | None = None,
    holding_rate: float | None = None,
    ignore: Sequence[str] = (),
    column: ColumnNames = None,
    mapping: PathLike | None = None,
    vendors: str | None = None,
    where: Where = None,
    encoding: str | None = None,
) -> Network:
    """Read a network from TOML, JSON, a workbook, a CSV file or a folder of them.

    What was assumed, converted or left out is issued as InputWarnings, and kept in the network's `warnings`.

    Args:
        chain: which of the chains of Willems (2008) to read from its workbook or CSV sheets.
        instance: which instance to read from a Stockpyl file.
        holding_rate: takes the place of the file's own, or supplies one where it has none.
        ignore: names of columns and sheets to leave unread, even if they would change the plan.
        column: headings that cannot be guessed, as in `{"quantity": "Order Qty"}`.
        mapping: a file that names an export's tables, columns and units; by default a folder's mapping.toml.
        vendors: "preferred" or "pooled", for items that have several.
        where: conditions that keep rows of any table with that heading, as in `["Status!=Obsolete"]`.
        encoding: of the text files that are not Unicode, such as "cp1251".
    """
    found = load_all(
        path,
        chain=chain,
        instance=instance,
        holding_rate=holding_rate,
        ignore=ignore,
        column=column,
        mapping=mapping,
        vendors=vendors,
        where=where,
        encoding=encoding,
    )
    return _only(found, path)


def load_all(
    source: PathLike,
    *,
    chain: str | int | None = None,
    instance: str | None = None,
    holding_rate: float | None = None,
    ignore: Sequence[str] = (),
    column: ColumnNames = None,
    mapping: PathLike | None = None,
    vendors: str | None = None,
    where: Where = None,
    encoding: str | None = None,
) -> Networks:
    """Every network in the source, by the value in its `network` column, or its one network under None."""
    path = Path(source)
    notes: list[str] = []
    found: Networks = {}
    try:
        with reading(path, ignore) as notes, _placing_faults(path):
            guide = guide_for(path, mapping, column, where, vendors=vendors, encoding=encoding)
            found = _Loader(guide, holding_rate, chain, instance, Network).read(path)
            guide.check_filters()
            for remark in guide.unused():
                warn(path, remark)
    finally:
        # How a file was read may explain its faults.
        networks = [network for network in found.values() if isinstance(network, Network)]
        issue([*notes, *(note for network in networks for note in network.warnings)])

    for name, network in found.items():
        if isinstance(network, Network):
            found[name] = network.with_warnings(*notes)
    return found


def read_outline(
    path: Path, guide: Guide, holding_rate: float | None, chain: str | int | None, instance: str | None
) -> Network:
    """A network that may lack its demand. Call it inside a `reading`, which collects the warnings."""
    with _placing_faults(path):
        found = _Loader(guide, holding_rate, chain, instance, Outline).read(path)
    return _only(found, path)


def _only(found: Networks, path: PathLike) -> Network:
    if len(found) > 1:
        cause = f"holds {len(found):,} networks in its network column; solve them with batch"
        raise InputError(cause, str(path))
    (network,) = found.values()
    if isinstance(network, InputError):
        raise network
    return network


@contextmanager
def _placing_faults(path: Path) -> Iterator[None]:
    """Errors that name no file yet get this one."""
    try:
        yield
    except InputError as error:
        # A fault in a table names its own file, which may be one beside the given one.
        is_in_table = any(fault.place and not fault.path for fault in error.faults)
        if error.source or is_in_table:
            raise
        raise InputError(error.faults, str(path)) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", str(path)) from None


@dataclass(frozen=True)
class _Loader:
    """What the user has said about a file, and the class of network to make of it."""

    guide: Guide
    holding_rate: float | None
    chain: str | int | None
    instance: str | None
    network_class: type[Network]

    def read(self, path: Path) -> Networks:
        if not path.exists():
            raise InputError("no such file or folder", str(path))
        grids.check_readable(path)
        if path.is_dir() or grids.is_table(path):
            return self._from_tables(path)
        return self._from_document(path)

    def _from_tables(self, path: Path) -> Networks:
        if self.instance is not None:
            raise InputError(_WRONG_CHOICE)
        source = _table_source(path)
        if self.chain is None and not willems.holds_chains(source):
            return sheets.read_networks(source, self.holding_rate, self.guide, self.network_class)
        return self._built(willems.read_chain(source, self.chain, self.holding_rate))

    def _from_document(self, path: Path) -> Networks:
        if self.chain is not None:
            raise InputError(_WRONG_CHOICE)
        document = read_document(path)
        if stockpyl.is_stockpyl(document):
            return self._built(stockpyl.read_instance(document, self.instance, path))
        if self.instance is not None:
            raise InputError("is not a Stockpyl file, so it has no instance to choose")
        if isinstance(document, dict) and document.keys() & LEVEL_KEYS:
            raise InputError(NOT_A_NETWORK)
        return self._built(document)

    def _built(self, document: Any) -> Networks:
        if isinstance(document, dict):
            if self.holding_rate is not None:
                document["holding_rate"] = self.holding_rate
            document = self.guide.completed(document)
        return {None: self.network_class.from_dict(document)}


def _table_source(path: Path) -> Workbook | Path:
    """A workbook, a folder or one CSV file. A file that is named as a table stands for its folder."""
    if path.is_dir():
        return path
    if path.suffix.lower() in grids.WORKBOOKS:
        return Workbook(path)
    if grids.key_of(path.stem) in TABLES:
        return path.parent
    return path
