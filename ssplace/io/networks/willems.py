"""The 38 company supply chains of Willems (2008), from the published workbook or its sheets as CSV."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from ssplace.errors import Fault, InputError
from ssplace.io.reading import warn
from ssplace.io.tables import grids
from ssplace.io.tables.columns import Columns
from ssplace.io.tables.grids import Grid
from ssplace.io.tables.workbooks import Workbook
from ssplace.io.vocabulary import Kind, Layout
from ssplace.network.checks import listing

DEFAULT_HOLDING_RATE = 0.25
SHEET = re.compile(r"(\d+)_(SD|LL)", re.IGNORECASE)

_POINTS = [(f"stageTime_{i}", f"stageTime_%_{i}") for i in range(1, 7)]
_STAGES: dict[str, Kind] = {
    "Stage Name": "text",
    **dict.fromkeys(("stageCost", "avgDemand", "stdDevDemand", "maxServiceTime", "stageTime"), "number"),
    **{"serviceLevel": "share", "stdDev stageTime": "number"},
    **{value: "number" for value, _ in _POINTS},
    **{chance: "share" for _, chance in _POINTS},
    **dict.fromkeys(("relDepth", "stageClassification", "xPosition", "yPosition"), "ignored"),
}
_LINKS: dict[str, Kind] = {"sourceStage": "text", "destinationStage": "text"}


def chain_sheets(titles: list[str], chain: str | int | None, source: Path) -> tuple[str, str]:
    """The titles of one chain's stage and link sheets."""
    found = {
        (int(match[1]), match[2].upper()): title for title in titles if (match := SHEET.fullmatch(title))
    }
    numbers = sorted({number for number, _ in found})
    if not numbers:
        raise InputError("has no sheets such as 07_SD and 07_LL, so there is no chain to choose", str(source))
    if chain is None and len(numbers) == 1:
        chain = numbers[0]
    if not str(chain).isdecimal() or int(str(chain)) not in numbers:
        problem = "holds several chains" if chain is None else f"has no chain {chain}"
        raise InputError(
            f"{problem}; choose one from {numbers[0]:02} to {numbers[-1]:02} with --chain", str(source)
        )
    number = int(str(chain))
    for kind in ("SD", "LL"):
        if (number, kind) not in found:
            raise InputError(f"has no {number:02}_{kind} to go with the chain's other sheet", str(source))
    return found[number, "SD"], found[number, "LL"]


def read_chain(
    source: Workbook | Path, chain: str | int | None, holding_rate: float | None
) -> dict[str, Any]:
    """`source` is the workbook, the folder of CSV sheets, or either sheet of the pair."""
    if isinstance(source, Workbook):
        found = {title: source.grid(title) for title in chain_sheets(source.titles, chain, source.path)}
    else:
        path, keys = source, set(map(grids.key_of, (*_STAGES, *_LINKS)))
        if (named := SHEET.fullmatch(path.stem)) and not path.is_dir():
            path, chain = path.parent, named[1] if chain is None else chain
        files = {file.stem: file for file in path.iterdir() if file.suffix.lower() in grids.DELIMITED}
        found = {
            t: grids.read_csv(files[t], lambda cell: grids.key_of(cell) in keys)
            for t in chain_sheets(list(files), chain, path)
        }
    (title, stage_grid), (_, link_grid) = found.items()
    if holding_rate is None:
        warn(
            stage_grid.source,
            f"gives no holding rate; using {DEFAULT_HOLDING_RATE}. Set one with --holding-rate",
        )
    return {
        "name": f"Willems (2008), chain {title.partition('_')[0]}",
        "time_unit": "day",
        "holding_rate": DEFAULT_HOLDING_RATE if holding_rate is None else holding_rate,
        **_stages_and_links(stage_grid, link_grid),
    }


def _stages_and_links(stage_grid: Grid, link_grid: Grid) -> dict[str, Any]:
    faults: list[Fault] = []
    # In these headings the percent sign tells a probability from its value.
    rows = {
        n: [c.replace("%", "share") if isinstance(c, str) and "time" in c.casefold() else c for c in row]
        for n, row in stage_grid.rows.items()
    }
    kinds = {name.replace("%", "share"): kind for name, kind in _STAGES.items()}
    layout = Layout(kinds, ("Stage Name", "stageCost", "stageTime"), screen="nothing")
    columns = Columns(replace(stage_grid, rows=rows), layout)
    records = [columns.record(number, faults) for number in columns.body]
    columns = Columns(link_grid, Layout(_LINKS, tuple(_LINKS), screen="nothing"))
    pairs = [columns.record(number, faults) for number in columns.body]
    if faults:
        raise InputError(faults)

    stages = [_stage(record, stage_grid.source) for record in records]
    links = [{"from": pair.get("sourceStage"), "to": pair.get("destinationStage")} for pair in pairs]
    suppliers = {link["from"] for link in links}
    for names, oddity in (
        (
            [s["name"] for s in stages if s["name"] not in suppliers and not s["demand_rate"]],
            "end stages have no demand, and get no stock",
        ),
        (
            [s["name"] for s in stages if s["processing_time"] == 0],
            "stages take no time (a stageTime of zero)",
        ),
    ):
        if names:
            warn(stage_grid.source, f"{len(names)} {oddity}: {listing(names)}")
    return {"stages": stages, "links": links}


def _stage(record: dict[str, Any], source: str) -> dict[str, Any]:
    name, time = record.get("Stage Name"), record.get("stageTime", 0)
    points = [
        (record[value], record.get(chance.replace("%", "share"), 0))
        for value, chance in _POINTS
        if value in record
    ]
    if points:
        total = math.fsum(chance for _, chance in points)
        if 1e-6 < abs(total - 1) < 0.02:
            warn(source, f"the probabilities of {name!r} add up to {total:g}; they are scaled to 1")
            points = [(value, chance / total) for value, chance in points]
        mean = math.fsum(value * chance for value, chance in points)
        if not math.isclose(mean, time, rel_tol=0.01):
            warn(
                source,
                (
                    f"{name!r} has stageTime {time:g}, "
                    f"but its distribution has mean {mean:g}; using the distribution"
                ),
            )
        time = {"values": [value for value, _ in points], "probabilities": [chance for _, chance in points]}
    elif sd := record.get("stdDev stageTime"):
        if not time:
            warn(source, f"{name!r} has a stageTime of zero with a standard deviation of {sd:g}; using zero")
        time = time and {"mean": time, "sd": sd}
    stage = {
        "name": name,
        "added_cost": record.get("stageCost"),
        "processing_time": time,
        "demand_rate": record.get("avgDemand"),
    }
    if stage["demand_rate"]:
        keys = {
            "demand_sd": "stdDevDemand",
            "service_level": "serviceLevel",
            "service_time": "maxServiceTime",
        }
        stage |= {key: record.get(column) for key, column in keys.items()}
    return stage
