"""The networks of a batch, each under a name of its own."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ssplace.errors import InputError
from ssplace.io.networks import load_all, sheets
from ssplace.io.tables import grids, mapping
from ssplace.io.vocabulary import TABLE_ALIASES
from ssplace.jobs.batches.result_folder import Parts, saved_result
from ssplace.network.model import Network


def parts_of(sources: Any, output: Path, ignore: Sequence[str] = ()) -> Parts:
    if isinstance(sources, Mapping):
        if not all(isinstance(network, Network | InputError) for network in sources.values()):
            raise InputError("sources that are given by name must be networks, as from ssplace.load(path)")
        return {str(name): network for name, network in sources.items()}
    listed = list(sources) if isinstance(sources, Iterable) and not isinstance(sources, str) else [sources]
    if not all(isinstance(source, str | os.PathLike) for source in listed):
        raise InputError("sources must be paths, or a dict of networks by name")
    paths = [path for source in listed for path in _network_paths(Path(source), output)]
    found: list[tuple[Path, str | None, Network | InputError]] = []
    for path in dict.fromkeys(paths):
        if path.parent.resolve() == output.resolve() and "batch" in (saved_result(path) or {}):
            continue
        try:
            found += [(path, *named) for named in load_all(path, ignore=ignore).items()]
        except InputError as error:
            found.append((path, None, error))
    if not found:
        raise InputError("there is no network among the sources")
    taken = Counter(name or path.stem for path, name, _ in found)
    parts = {}
    for path, name, part in found:
        full = f"{path}: {name}" if name else str(path)
        parts[name or path.stem if taken[name or path.stem] == 1 else full] = part
    return parts


def table_of(path: Path) -> str | None:
    """The table that a CSV file is named for, as stages.csv or parts.csv is."""
    key = grids.key_of(path.stem) if path.suffix.lower() in grids.DELIMITED else ""
    return sheets.TABLES.get(key) or TABLE_ALIASES.get(key)


def _is_network(folder: Path) -> bool:
    return any(map(table_of, folder.iterdir()))


def _network_paths(path: Path, output: Path) -> list[Path]:
    if path.suffix.lower() == ".csv" and grids.key_of(path.stem) in sheets.TABLES:
        return [path.parent]
    if not path.is_dir() or sheets.table_files(path) or (path / mapping.FILE_NAME).is_file():
        return [path]
    inside = [p for p in sorted(path.iterdir()) if os.access(p, os.R_OK) and p.name[0] not in ".~"]
    suffixes = (".toml", ".json", *grids.WORKBOOKS)
    networks = (p for p in inside if (_is_network(p) if p.is_dir() else p.suffix.lower() in suffixes))
    return [p for p in networks if p.resolve() != output.resolve()] or [path] * _is_network(path)
