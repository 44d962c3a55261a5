"""Choosing the reader or the writer for a network's file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ssplace.errors import InputError
from ssplace.io.atomic import PathLike
from ssplace.io.networks import sheets, stockpyl, willems
from ssplace.io.reading import issue, reading, warn
from ssplace.io.tables import grids
from ssplace.io.tables.filters import Where
from ssplace.io.tables.mapping import ColumnNames, Guide, guide_for
from ssplace.io.tables.workbooks import Workbook
from ssplace.io.text import read_document
from ssplace.network.model import Network, Outline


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
    chosen: dict[str, Any] = {"chain": chain, "instance": instance, "holding_rate": holding_rate}
    chosen |= {"where": where, "encoding": encoding}
    return _only(
        load_all(path, ignore=ignore, column=column, mapping=mapping, vendors=vendors, **chosen), path
    )


def read_outline(
    path: Path, guide: Guide, holding_rate: float | None, chain: str | int | None, instance: str | None
) -> Network:
    """Inside a reading: a network that may lack its demand."""
    with _placing_faults(path):
        found = _read(path, chain, instance, holding_rate, guide, Outline)
    return _only(found, path)


def _only(found: dict[str | None, Network | InputError], path: PathLike) -> Network:
    if len(found) > 1:
        raise InputError(
            f"holds {len(found):,} networks in its network column; solve them with batch", str(path)
        )
    if isinstance(network := next(iter(found.values())), InputError):
        raise network
    return network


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
) -> dict[str | None, Network | InputError]:
    """Every network in the source, by the value in its `network` column, or its one network under None."""
    path, notes = Path(source), list[str]()
    found: dict[str | None, Network | InputError] = {}
    try:
        with reading(path, ignore) as notes, _placing_faults(path):
            guide = guide_for(path, mapping, column, where, vendors=vendors, encoding=encoding)
            found = _read(path, chain, instance, holding_rate, guide, Network)
            guide.check_filters()
            for remark in guide.unused():
                warn(path, remark)
    finally:  # how a file was read may explain its faults
        issue([*notes, *(note for each in found.values() for note in getattr(each, "warnings", ()))])
    return {name: n.with_warnings(*notes) if isinstance(n, Network) else n for name, n in found.items()}


@contextmanager
def _placing_faults(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        # A fault in a table names its own file, which may be one beside the given one.
        is_placed = error.source or any(not fault.path and fault.place for fault in error.faults)
        raise (error if is_placed else InputError(error.faults, str(path))) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", str(path)) from None


def _read(
    path: Path,
    chain: str | int | None,
    instance: str | None,
    holding_rate: float | None,
    guide: Guide,
    kind: type[Network],
) -> dict[str | None, Network | InputError]:
    suffix = "" if path.is_dir() else path.suffix.lower()
    if not path.exists():
        raise InputError("no such file or folder", str(path))
    grids.check_readable(path)
    if suffix in (".csv", ".tsv") and grids.key_of(path.stem) in sheets.TABLES:
        path = path.parent
    tabular = path.is_dir() or suffix in (*grids.WORKBOOKS, ".csv", ".tsv")
    if (chain is not None and not tabular) or (instance is not None and tabular):
        raise InputError("chain is for the Willems workbook or its sheets, and instance for Stockpyl's JSON")
    if tabular:
        source = Workbook(path) if suffix in grids.WORKBOOKS else path
        if chain is None and not _holds_chains(source):
            return sheets.read_networks(source, holding_rate, guide, kind)
        document = willems.read_chain(source, chain, holding_rate)
    elif stockpyl.is_stockpyl(document := read_document(path)):
        document = stockpyl.read_instance(document, instance, path)
    elif instance is not None:
        raise InputError("is not a Stockpyl file, so it has no instance to choose")
    elif isinstance(document, dict) and document.keys() & {"base_stock", "reorder_point"}:
        raise InputError("is a plan or a result, not a network")
    if holding_rate is not None and isinstance(document, dict):
        document["holding_rate"] = holding_rate
    return {None: kind.from_dict(guide.completed(document) if isinstance(document, dict) else document)}


def _holds_chains(source: Workbook | Path) -> bool:
    if isinstance(source, Workbook):
        titles = source.titles
    else:
        titles = [file.stem for file in source.iterdir()] if source.is_dir() else [source.stem]
    return any(map(willems.SHEET.fullmatch, titles)) and "stages" not in map(grids.key_of, titles)
