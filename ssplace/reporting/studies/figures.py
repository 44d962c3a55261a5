"""A study's rows, and the figures that sum them up: mean times, gaps and performance profiles."""

import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable
from enum import StrEnum
from typing import Any, NamedTuple

# One solver's turn in one trial, by the keys of `COLUMNS`. None stands for a figure that it does not have.
StudyRow = dict[str, Any]

COLUMNS = (
    "network", "shape", "seed", "stages", "links", "resolution", "tightness", "measure", "cap",
    "method", "status", "objective", "bound", "gap", "relaxation",
    "rows", "variables", "constraints", "nonzeros", "nodes",
    "table_seconds", "build_seconds", "solve_seconds", "seconds", "message",
)  # fmt: skip

# A time below this is rounded up to it, so that it has a logarithm and a ratio.
_SHORTEST = 1e-6


class Contender(StrEnum):
    """The values are those of the column `method`."""

    DP = "dp"
    LAGRANGIAN = "lagrangian"
    MIP = "mip"
    PRUNED_MIP = "pruned-mip"


NAMES = {
    Contender.DP: "DP",
    Contender.LAGRANGIAN: "Lagrangian DP",
    Contender.MIP: "MIP",
    Contender.PRUNED_MIP: "MIP, pruned by the DP",
}


def grouped(rows: Iterable[StudyRow], key: Callable[[StudyRow], Any]) -> dict[Any, list[StudyRow]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return dict(groups)


def by_trial(rows: Iterable[StudyRow]) -> list[dict[Contender, StudyRow]]:
    """Each trial's rows by their solver. Trials in which no solver ran are left out."""
    turns = (row for row in rows if row["method"])
    trials = grouped(turns, lambda row: (row["network"], row["resolution"], row["tightness"]))
    return [{Contender(row["method"]): row for row in trial} for trial in trials.values()]


def by_kind(rows: Iterable[StudyRow]) -> dict[str, list[StudyRow]]:
    """Under a heading each, the trials in which the same solvers took part."""
    kinds: dict[str, list[StudyRow]] = {"No cap": [], "Under a cap": [], "Under service groups": []}
    for trial in by_trial(rows):
        if Contender.DP in trial:
            kinds["No cap"] += trial.values()
        elif Contender.LAGRANGIAN in trial:
            kinds["Under a cap"] += trial.values()
        else:
            kinds["Under service groups"] += trial.values()
    return {heading: own for heading, own in kinds.items() if own}


def by_contender(rows: Iterable[StudyRow]) -> dict[Contender, list[StudyRow]]:
    return grouped(rows, lambda row: Contender(row["method"]))


def is_proven(row: StudyRow) -> bool:
    return row["status"] == "optimal"


def geometric_mean(rows: Iterable[StudyRow], column: str) -> float | None:
    """Over the rows that have the figure."""
    values = [max(row[column], _SHORTEST) for row in rows if row[column] is not None]
    return statistics.geometric_mean(values) if values else None


class Gaps(NamedTuple):
    """Shares of the best plan's objective in one trial. None where a figure is missing."""

    # Any row of the trial, for its settings.
    row: StudyRow
    # How far below it the LP relaxation and the DP's bound lie, and how far above it the DP's plan.
    relaxation: float | None
    dp_bound: float | None
    dp_plan: float | None


def gaps_of(rows: Iterable[StudyRow]) -> list[Gaps]:
    """For each trial with a plan."""
    found = []
    for trial in by_trial(rows):
        objectives = [row["objective"] for row in trial.values() if row["objective"]]
        if not objectives:
            continue
        best = min(objectives)
        mip = trial[Contender.MIP]
        dp = trial.get(Contender.DP) or trial.get(Contender.LAGRANGIAN) or {}
        figures = (mip["relaxation"], dp.get("bound"), dp.get("objective"))
        found.append(Gaps(mip, *(_distance(figure, best) for figure in figures)))
    return found


def _distance(value: float | None, best: float) -> float | None:
    if value is None:
        return None
    # Rounded, so that a solver's tolerance is no gap.
    return round(abs(value - best) / best, 8)


def performance_profiles(rows: Iterable[StudyRow]) -> dict[Contender, list[tuple[float, float]]]:
    """Dolan and Moré's: the share of trials that each solver proved within a multiple of the quickest proof.

    Each pair is such a multiple, and the share from there on. All of `rows` must have the same solvers.
    """
    trials = by_trial(rows)
    ratios: dict[Contender, list[float]] = {contender: [] for trial in trials for contender in trial}
    for trial in trials:
        times = {who: max(row["seconds"], _SHORTEST) for who, row in trial.items() if is_proven(row)}
        for contender, seconds in times.items():
            ratios[contender].append(seconds / min(times.values()))
    return {
        contender: [(ratio, count / len(trials)) for count, ratio in enumerate(sorted(own), 1)]
        for contender, own in ratios.items()
    }
