"""From a network and options to a problem: everything that is decided before the work starts."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ssplace.errors import InputError
from ssplace.models.grid import DEFAULT_RESOLUTION
from ssplace.models.size import row_count
from ssplace.optimize.propose.parts.catalogue import curves_serve
from ssplace.optimize.propose.settings import TUNING, Method, Plans, Settings
from ssplace.optimize.refiners import (
    BestService,
    ByCalibration,
    BySearch,
    Guaranteed,
    MostService,
    Refiner,
    WithinRules,
)
from ssplace.problem.lifting import lifted
from ssplace.problem.measures import seeking
from ssplace.problem.options import Options
from ssplace.problem.problem import Problem

if TYPE_CHECKING:
    from ssplace.rules.reading import Reading

UNUSED_CAP = "max_service_time caps a promise in the guaranteed-service model, and has no effect in this one."


@dataclass(frozen=True)
class Setup:
    problem: Problem
    options: Options
    settings: Settings
    refiner: Refiner
    notes: tuple[str, ...] = ()
    # Plans worth trying as starts, such as a neighbouring point's on a frontier.
    hints: Plans = ()
    # The model that the chain's rules were read from.
    reading: "Reading | None" = None
    # Whether to look for limits that would work, where these do not.
    advises: bool = True
    # Sets the verdict's random numbers apart, where a start was shaped by an earlier solve's.
    key: tuple[int, ...] = ()

    def sharing(self, earlier: "Setup") -> "Setup":
        """With the work that a solve of the same network under other targets or limits has kept."""
        return replace(self, refiner=earlier.refiner) if type(earlier.refiner) is type(self.refiner) else self


def setup_of(problem: Problem, options: Options, reading: "Reading | None" = None) -> Setup:
    if options.customize:
        from ssplace.rules.reading import customized, read

        reading = read(customized(problem, options.customize), problem)
    problem = lifted(reading.problem if reading else problem, targets=not options.maximize_service)
    settings, reason = _settings(problem, options)
    grain = options.grain
    by_parts = None if grain else _by_parts(problem, options)
    refiner = Guaranteed(grain) if grain else by_parts or _refiner(problem, options)
    notes = []
    if not grain and np.isfinite(problem.constraints.max_service_time).any():
        notes.append(UNUSED_CAP)
    if reason and not by_parts:
        notes.append(reason)
    return Setup(problem, options, settings, refiner, tuple(notes), reading=reading)


def _settings(problem: Problem, options: Options) -> tuple[Settings, str]:
    """Also gives the reason for the method, where `auto` chose it."""
    if (solver := str(options.solver).lower()) != "highs":
        from ssplace.solvers.backend import check_installed

        check_installed(solver)
    resolution = int(options.resolution or DEFAULT_RESOLUTION)
    needs_model = solver != "highs" and options.method != "dp"
    sought = seeking(problem, options.measure) if options.measure in ("overall", "backorders") else problem
    if options.grain:
        sought = sought.constrained(groups=())
    rows = row_count(problem, resolution) if problem.chain.loop_links and not options.grain else 0
    # Where a search follows, the DP's plan off a tree is no better a start than a guess.
    is_final = options.calibrate or not options.refine
    most_rows = TUNING.dp_rows if is_final else TUNING.mip_rows
    choose = partial(
        choose_method,
        method=options.method,
        rows=rows,
        most_rows=most_rows,
        needs_model=needs_model,
        branches=bool(problem.chain.loop_links or options.grain),
    )
    (method, reason), (free, _) = choose(sought), choose(problem.as_stated.without_rules())
    settings = Settings(
        method, resolution, options.paper, solver, options.accelerate, method_without_rules=free
    )
    if options.method != "auto" or options.grain:
        settings = replace(settings, effort=TUNING.dp_effort[1] if options.time_limit is None else math.inf)
    if options.method == "auto" and not needs_model:
        branches = sought.constraints.is_ruled or (
            method != "dp" and (problem.chain.loop_links or options.grain)
        )
        settings = replace(
            settings,
            patience=TUNING.mip_seconds if branches else math.inf,
            rule_rows=TUNING.rule_rows[is_final],
            is_start=not is_final,
        )
    return settings, "" if sought.constraints.is_ruled else reason


def _refiner(problem: Problem, options: Options) -> Refiner:
    by_search = WithinRules() if problem.stated else BySearch()
    refiner = (ByCalibration() if options.calibrate else by_search) if options.refine else Refiner()
    if options.measure in (None, "lowest"):
        return BestService(refiner) if options.measure else refiner
    return MostService(refiner, options.service_measure)


def _by_parts(problem: Problem, options: Options) -> Refiner | None:
    """The curves stand in for program P and the search alike, so they are for those who ask for neither."""
    unasked = options.method == "auto" and options.refine and not (options.calibrate or options.paper)
    if not (unasked and curves_serve(problem, options.measure)):
        return None

    from ssplace.optimize.propose.parts.refiner import ByParts

    return ByParts(options.measure, int(options.seed), options.executor, options.workers)


def choose_method(
    problem: Problem, method: str, rows: int, most_rows: int, needs_model: bool, branches: bool
) -> tuple[Method, str]:
    """The method to use, and why, where `auto` chose it. `rows` is 0 where no size is too large.

    `branches` says that the DP would have to, so that it cannot lead the way under rules.
    """
    if method == "dp":
        rules = [
            *(group.name for group in problem.constraints.groups if group.is_rule),
            *problem.constraints.rules.names,
        ]
        kinds = {
            "limits": [cap.name for cap in problem.constraints.caps if not cap.is_rule],
            "service groups": [group.name for group in problem.constraints.groups if not group.is_rule],
            "rules": [*(cap.name for cap in problem.constraints.caps if cap.is_rule), *rules],
            "an objective": ["one other than the cost"] * problem.constraints.rules.has_objective,
        }
        if held := [
            f"{kind}: {', '.join([*dict.fromkeys(names)][:5])}" for kind, names in kinds.items() if names
        ]:
            raise InputError(f"the DP cannot honour {'; '.join(held)}. Use the method mip or auto.")
        return Method.DP, ""
    if method == "mip":
        return Method.MIP, ""
    if needs_model:
        return Method.MIP, "Used the MIP, as a solver was given."
    by_mip = problem.constraints.caps or (problem.constraints.is_ruled and branches)
    if rows <= (TUNING.mip_rows if by_mip else most_rows):
        return (Method.MIP, "Used the MIP, as the DP cannot honour limits.") if by_mip else (Method.DP, "")
    return Method.HEURISTIC, (
        f"The network is not a tree, and its tables would have about {rows:,} rows. "
        "The plan starts from a heuristic and has no bound; the method dp gives one."
    )
