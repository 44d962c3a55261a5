"""A study in a few tables."""

import statistics
from pathlib import Path
from typing import Any

from ssplace.errors import listing
from ssplace.reporting.sheets import Alarm, Column, Sheet, View, count, figure, filled
from ssplace.reporting.studies.figures import (
    NAMES,
    Contender,
    Gaps,
    StudyRow,
    by_contender,
    by_kind,
    by_trial,
    gaps_of,
    geometric_mean,
    grouped,
    is_proven,
)

# Proven optima that differ by less than this share agree.
_SAME = 1e-6
_SHOWN_SIZES = 20


def _seconds(value: float) -> str:
    return f"{value:.3g}" if value < 100 else count(value)


def _share(value: float) -> str:
    return f"{value:.2%}"


def study_view(rows: list[StudyRow], table: Path) -> View:
    facts = [
        ("Networks", f"{len(_names(rows)):,}"),
        ("Trials", f"{len(by_trial(rows)):,}"),
        *_agreement(rows),
        ("Full table", str(table)),
    ]
    sheets = filled([_solvers(rows), _growth(rows), _gaps(rows)])
    return View("Study: DP against MIP", facts, sheets, _notes(rows))


def _agreement(rows: list[StudyRow]) -> list[tuple[str, str]]:
    """Whether solvers that proved an optimum of the same tables found the same one."""
    optima = [[row["objective"] for row in trial.values() if is_proven(row)] for trial in by_trial(rows)]
    shared = [own for own in optima if len(own) > 1]
    if not shared:
        return []
    differing = sum(max(own) - min(own) > _SAME * max(own) for own in shared)
    if differing:
        return [("Proven optima", Alarm(f"differ in {differing:,} of {len(shared):,} trials"))]
    return [("Proven optima", f"agree in all {len(shared):,} trials that have several")]


def _solvers(rows: list[StudyRow]) -> Sheet:
    columns = [
        Column("trials", "Trials"),
        Column("method", "Solver"),
        Column("proven", "Proven", str),
        Column("seconds", "Seconds", _seconds),
        Column("most_seconds", "At most", _seconds),
        Column("most_nodes", "Nodes, at most", count),
    ]
    lines = []
    for heading, of_kind in by_kind(rows).items():
        for contender, own in by_contender(of_kind).items():
            proven = f"{sum(map(is_proven, own)):,} of {len(own):,}"
            figures = [geometric_mean(own, "seconds"), _most(own, "seconds"), _most(own, "nodes")]
            lines.append([heading, NAMES[contender], proven, *figures])
    caption = "Seconds are geometric means, with the building of a model and without that of the tables."
    return Sheet("solvers", "Solvers", columns, lines, caption=caption)


def _most(rows: list[StudyRow], column: str) -> float | None:
    return max((row[column] for row in rows if row[column] is not None), default=None)


def _growth(rows: list[StudyRow]) -> Sheet:
    series = {
        f"{NAMES[contender]}, {heading.lower()}" if contender is Contender.MIP else NAMES[contender]: own
        for heading, of_kind in by_kind(rows).items()
        for contender, own in by_contender(of_kind).items()
    }
    columns = [
        Column("stages", "Stages", count),
        Column("resolution", "Resolution", count),
        Column("rows", "Rows", count),
        Column("nonzeros", "Nonzeros", count),
        *(Column(name, name, _seconds) for name in series),
    ]
    by_size = {name: grouped(own, _size) for name, own in series.items()}
    lines = []
    for size, mips in sorted(grouped((row for row in rows if row["method"] == Contender.MIP), _size).items()):
        times = [geometric_mean(own.get(size, []), "seconds") for own in by_size.values()]
        lines.append([*size, geometric_mean(mips, "rows"), geometric_mean(mips, "nonzeros"), *times])
    return Sheet("growth", "Size and seconds", columns, lines, most=_SHOWN_SIZES)


def _size(row: StudyRow) -> tuple[int, int]:
    return row["stages"], row["resolution"]


def _gaps(rows: list[StudyRow]) -> Sheet:
    columns = [
        Column("networks", "Networks"),
        Column("tightness", "Tightness", figure),
        Column("relaxation", "LP below", _share),
        Column("most_relaxation", "At most", _share),
        Column("dp_bound", "DP's bound below", _share),
        Column("most_dp_bound", "At most", _share),
        Column("dp_plan", "DP's plan above", _share),
        Column("most_dp_plan", "At most", _share),
    ]
    groups: dict[tuple[float, str], list[Gaps]] = {}
    for gaps in gaps_of(rows):
        groups.setdefault((gaps.row["tightness"], gaps.row["shape"] or "all"), []).append(gaps)
    lines = []
    for tightness, shape in sorted(groups, key=lambda key: key[0]):
        _, *kinds = zip(*groups[tightness, shape], strict=True)
        lines.append([shape, tightness, *(figure for kind in kinds for figure in _mean_and_most(kind))])
    caption = "Means, as shares of the best plan's objective. Under a cap, the DP is the Lagrangian one."
    return Sheet("gaps", "Gaps", columns, lines, caption=caption)


def _mean_and_most(values: tuple[Any, ...]) -> tuple[float | None, float | None]:
    known = [value for value in values if value is not None]
    if not known:
        return None, None
    return statistics.fmean(known), max(known)


def _notes(rows: list[StudyRow]) -> list[str]:
    notes = []
    by_measure = grouped((row for row in rows if row["measure"]), lambda row: row["measure"])
    if by_measure:
        counts = [f"{measure} in {len(_names(own)):,}" for measure, own in by_measure.items()]
        notes.append(
            "A cap's tightness is its share of the way from what the free optimum uses to the least that a "
            f"plan can use. It is on {', '.join(counts)} of the networks."
        )
    for message, own in grouped((row for row in rows if row["message"]), lambda row: row["message"]).items():
        notes.append(f"{listing(_names(own))}: {message}")
    return notes


def _names(rows: list[StudyRow]) -> list[str]:
    return list(dict.fromkeys(row["network"] for row in rows))
