"""The networks of a batch, each under a name of its own."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ssplace.errors import InputError, listing
from ssplace.io.networks import load_all
from ssplace.io.networks.finding import table_files
from ssplace.io.networks.vocabulary import TABLE_ALIASES, TABLES
from ssplace.io.reading import muted
from ssplace.io.tables import grids, mapping
from ssplace.jobs.batches.result_folder import Parts, saved_result
from ssplace.network.model import Network
from ssplace.network.numbers import folded


class _Loaded(NamedTuple):
    path: Path
    # The network's name within its source, if that holds several.
    name: str | None
    network: Network | InputError

    @property
    def short_name(self) -> str:
        return self.name or self.path.stem

    @property
    def full_name(self) -> str:
        return f"{self.path}: {self.name}" if self.name else str(self.path)


def parts_of(sources: Any, output: Path, **reading: Any) -> Parts:
    """The networks among the sources of `batch`. The batch's own results in `output` are passed over.

    `reading` has the arguments of `load` that say how tables are read.
    """
    reading = {name: value for name, value in reading.items() if value}
    if isinstance(sources, Mapping):
        if not all(isinstance(network, Network | InputError) for network in sources.values()):
            raise InputError("sources that are given by name must be networks, as from ssplace.load(path)")
        if reading:
            raise InputError(f"{listing(reading)} can only say how files are read, and these are networks")
        return {str(name): network for name, network in sources.items()}

    # A fault in the options or the mapping is the batch's, and not each network's.
    with muted():
        guide = mapping.guide_for(
            None, *map(reading.get, ("mapping", "column", "where")), encoding=reading.get("encoding")
        )
    reading["where"] = guide.filters
    items = guide.titles.get("stages")
    paths = [path for source in _listed(sources) for path in _network_paths(source, output, items)]
    loaded = []
    for path in dict.fromkeys(paths):
        is_mapping = bool(guide.source) and path.resolve() == Path(guide.source).resolve()
        if not is_mapping and not _is_own_result(path, output):
            loaded += _load(path, reading)
    if any(isinstance(each.network, Network) for each in loaded):
        guide.filters.check_all_used()
    if not loaded:
        raise InputError("there is no network among the sources")
    return _by_name(loaded)


def _listed(sources: Any) -> list[Path]:
    if isinstance(sources, str) or not isinstance(sources, Iterable):
        sources = [sources]
    listed = list(sources)
    if not all(isinstance(source, str | os.PathLike) for source in listed):
        raise InputError("sources must be paths, or a dict of networks by name")
    return [Path(source) for source in listed]


def _is_own_result(path: Path, output: Path) -> bool:
    return path.parent.resolve() == output.resolve() and "batch" in (saved_result(path) or {})


def _load(path: Path, reading: Mapping[str, Any]) -> list[_Loaded]:
    try:
        return [_Loaded(path, name, network) for name, network in load_all(path, **reading).items()]
    except InputError as error:
        return [_Loaded(path, None, error)]


def _by_name(loaded: list[_Loaded]) -> Parts:
    """Networks whose short names are the same go by their full ones."""
    uses = Counter(each.short_name for each in loaded)
    parts = {}
    for each in loaded:
        name = each.short_name if uses[each.short_name] == 1 else each.full_name
        parts[name] = each.network
    return parts


def table_of(path: Path) -> str | None:
    """The table that a CSV file is named for, as stages.csv or parts.csv is."""
    if path.suffix.lower() not in grids.DELIMITED:
        return None
    key = grids.key_of(path.stem)
    return TABLES.get(key) or TABLE_ALIASES.get(key)


def _network_paths(source: Path, output: Path, items: str | None) -> list[Path]:
    """What to load for one source: the source itself, the folder that it is a table of, or what it holds.

    `items` is the file that a mapping names for the items, which marks a folder as one network.
    """
    if source.suffix.lower() == ".csv" and grids.key_of(source.stem) in TABLES:
        return [source.parent]
    if (
        not source.is_dir()
        or _holds(source, items)
        or table_files(source)
        or (source / mapping.FILE_NAME).is_file()
    ):
        return [source]
    inside = [path for path in sorted(source.iterdir()) if path.resolve() != output.resolve()]
    networks = [path for path in inside if _looks_like_a_network(path, items)]
    if not networks and _has_tables(source):
        return [source]
    return networks


def _holds(folder: Path, title: str | None) -> bool:
    spellings = (
        spelling for path in folder.iterdir() if path.is_file() for spelling in (path.name, path.stem)
    )
    return title is not None and folded(title) in map(folded, spellings)


def _looks_like_a_network(path: Path, items: str | None) -> bool:
    is_hidden_or_a_lock = path.name.startswith((".", "~"))
    if is_hidden_or_a_lock or not os.access(path, os.R_OK):
        return False
    if path.is_dir():
        return _has_tables(path) or _holds(path, items)
    return path.suffix.lower() in (".toml", ".json", *grids.WORKBOOKS)


def _has_tables(folder: Path) -> bool:
    return any(table_of(path) for path in folder.iterdir())
