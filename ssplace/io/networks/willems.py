"""The 38 company supply chains of Willems (2008), from the published workbook or its sheets as CSV."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from ssplace.errors import Fault, InputError, listing
from ssplace.io.networks.unread import misspelling
from ssplace.io.reading import warn
from ssplace.io.tables import grids
from ssplace.io.tables.columns import Columns
from ssplace.io.tables.grids import TableGrid
from ssplace.io.tables.schema import Kind, Schema
from ssplace.io.tables.workbooks import Workbook
from ssplace.network.numbers import folded

DEFAULT_HOLDING_RATE = 0.25

# A chain has a sheet of stage data, such as 07_SD, and a list of links, 07_LL.
_SHEET = re.compile(r"(?P<chain>\d+)_(?P<table>SD|LL)", re.IGNORECASE)
# The headings of a time's possible values, each with that of its probability. Headings are matched without
# their signs, so the sheet's "%" is spelt out before it is read.
_POINTS = {f"stageTime_{i}": f"stageTime_share_{i}" for i in range(1, 7)}
# Published probabilities are rounded. Those that add up to within this of 1 are scaled.
_ROUNDING_OF_PROBABILITIES = 0.02

_STAGE_COLUMNS: dict[str, Kind] = {
    "Stage Name": "text",
    "stageCost": "number",
    "avgDemand": "number",
    "stdDevDemand": "number",
    "maxServiceTime": "number",
    "stageTime": "number",
    "serviceLevel": "share",
    "stdDev stageTime": "number",
    **dict.fromkeys(_POINTS, "number"),
    **dict.fromkeys(_POINTS.values(), "share"),
    **dict.fromkeys(("relDepth", "stageClassification", "xPosition", "yPosition"), "ignored"),
}
_LINK_COLUMNS: dict[str, Kind] = {"sourceStage": "text", "destinationStage": "text"}
_STAGES = Schema(_STAGE_COLUMNS, ("Stage Name", "stageCost", "stageTime"))
_LINKS = Schema(_LINK_COLUMNS, tuple(_LINK_COLUMNS))
_HEADING_KEYS = {grids.key_of(heading) for heading in (*_STAGE_COLUMNS, *_LINK_COLUMNS)}


def holds_chains(source: Workbook | Path) -> bool:
    """Whether a workbook, a folder or a file has sheets named as Willems's are, and no table of stages."""
    if isinstance(source, Workbook):
        titles = source.titles
    elif source.is_dir():
        titles = [file.stem for file in source.iterdir()]
    else:
        titles = [source.stem]
    return any(map(_SHEET.fullmatch, titles)) and "stages" not in map(grids.key_of, titles)


def read_chain(
    source: Workbook | Path, chain: str | int | None, holding_rate: float | None
) -> dict[str, Any]:
    """The keys of a network file. `source` is the workbook, the folder of CSV sheets, or either sheet."""
    sheets = _sheets(source, chain)
    stage_title, _ = sheets
    stage_grid, link_grid = sheets.values()
    if holding_rate is None:
        holding_rate = DEFAULT_HOLDING_RATE
        warn(stage_grid.source, f"gives no holding rate; using {holding_rate}. Set one with --holding-rate")

    faults: list[Fault] = []
    stage_records = _records(_with_shares_spelt_out(stage_grid), _STAGES, faults)
    # A link has no number, so only its names tell it from a note.
    names = {folded(record.get("Stage Name") or "") for record in stage_records}
    link_records = _records(link_grid, _LINKS, faults, names)
    if faults:
        raise InputError(faults)

    stages = [_stage(record, stage_grid.source) for record in stage_records]
    links = [{"from": link.get("sourceStage"), "to": link.get("destinationStage")} for link in link_records]
    _report_oddities(stages, links, stage_grid.source)
    return {
        "name": f"Willems (2008), chain {stage_title.partition('_')[0]}",
        "time_unit": "day",
        "holding_rate": holding_rate,
        "stages": stages,
        "links": links,
    }


def _sheets(source: Workbook | Path, chain: str | int | None) -> dict[str, TableGrid]:
    """One chain's stages and then its links, by their titles."""
    if isinstance(source, Workbook):
        return {title: source.grid(title) for title in _titles(source.titles, chain, source.path)}

    folder = source
    named = _SHEET.fullmatch(source.stem)
    if named and not source.is_dir():
        folder = source.parent
        if chain is None:
            chain = named["chain"]
    files = {file.stem: file for file in folder.iterdir() if file.suffix.lower() in grids.DELIMITED}
    titles = _titles(list(files), chain, folder)
    return {title: grids.read_csv(files[title], _is_heading) for title in titles}


def _is_heading(cell: str) -> bool:
    return grids.key_of(cell) in _HEADING_KEYS


def _titles(titles: list[str], chain: str | int | None, source: Path) -> tuple[str, str]:
    """The titles of one chain's stage and link sheets."""
    chains: dict[int, dict[str, str]] = {}
    for title in titles:
        match = _SHEET.fullmatch(title)
        if match:
            chains.setdefault(int(match["chain"]), {})[match["table"].upper()] = title

    number = _chosen(sorted(chains), chain, source)
    for table in ("SD", "LL"):
        if table not in chains[number]:
            raise InputError(f"has no {number:02}_{table} to go with the chain's other sheet", str(source))
    return chains[number]["SD"], chains[number]["LL"]


def _chosen(numbers: list[int], chain: str | int | None, source: Path) -> int:
    if not numbers:
        raise InputError("has no sheets such as 07_SD and 07_LL, so there is no chain to choose", str(source))
    if chain is None and len(numbers) == 1:
        return numbers[0]
    if str(chain).isdecimal() and int(str(chain)) in numbers:
        return int(str(chain))
    cause = "holds several chains" if chain is None else f"has no chain {chain}"
    advice = f"choose one from {numbers[0]:02} to {numbers[-1]:02} with --chain"
    raise InputError(f"{cause}; {advice}", str(source))


def _with_shares_spelt_out(grid: TableGrid) -> TableGrid:
    def spelt_out(cell: object) -> object:
        if isinstance(cell, str) and "time" in cell.casefold():
            return cell.replace("%", "share")
        return cell

    return replace(grid, rows={number: list(map(spelt_out, row)) for number, row in grid.rows.items()})


def _records(
    grid: TableGrid, schema: Schema, faults: list[Fault], names: set[str] | None = None
) -> list[dict[str, Any]]:
    columns = Columns(grid, schema, names, misspelling)
    return [columns.record(number, faults) for number in columns.body]


def _stage(record: dict[str, Any], source: str) -> dict[str, Any]:
    stage = {
        "name": record.get("Stage Name"),
        "added_cost": record.get("stageCost"),
        "processing_time": _time(record, source),
        "demand_rate": record.get("avgDemand"),
    }
    if stage["demand_rate"]:
        stage["demand_sd"] = record.get("stdDevDemand")
        stage["service_level"] = record.get("serviceLevel")
        stage["service_time"] = record.get("maxServiceTime")
    return stage


def _time(record: dict[str, Any], source: str) -> Any:
    """Discrete where points are given, gamma where only a standard deviation is, and otherwise constant."""
    if record.keys() & _POINTS:
        return _discrete_time(record, source)
    mean = record.get("stageTime", 0)
    sd = record.get("stdDev stageTime")
    if sd and mean:
        return {"mean": mean, "sd": sd}
    if sd:
        name = record.get("Stage Name")
        warn(source, f"{name!r} has a stageTime of zero with a standard deviation of {sd:g}; using zero")
    return mean


def _discrete_time(record: dict[str, Any], source: str) -> dict[str, list[float]]:
    name = record.get("Stage Name")
    headings = [heading for heading in _POINTS if heading in record]
    values = [record[heading] for heading in headings]
    chances = [record.get(_POINTS[heading], 0) for heading in headings]

    total = math.fsum(chances)
    if 1e-6 < abs(total - 1) < _ROUNDING_OF_PROBABILITIES:
        warn(source, f"the probabilities of {name!r} add up to {total:g}; they are scaled to 1")
        chances = [chance / total for chance in chances]

    stated = record.get("stageTime", 0)
    mean = math.fsum(value * chance for value, chance in zip(values, chances, strict=True))
    if not math.isclose(mean, stated, rel_tol=0.01):
        conflict = f"{name!r} has stageTime {stated:g}, but its distribution has mean {mean:g}"
        warn(source, f"{conflict}; using the distribution")
    return {"values": values, "probabilities": chances}


def _report_oddities(stages: list[dict[str, Any]], links: list[dict[str, Any]], source: str) -> None:
    suppliers = {link["from"] for link in links}
    idle = [stage["name"] for stage in stages if stage["name"] not in suppliers and not stage["demand_rate"]]
    if idle:
        warn(source, f"{len(idle)} end stages have no demand, and get no stock: {listing(idle)}")
    instant = [stage["name"] for stage in stages if stage["processing_time"] == 0]
    if instant:
        warn(source, f"{len(instant)} stages take no time (a stageTime of zero): {listing(instant)}")
