"""`solve(start=...)`: what a result keeps for it, and what a new solve makes of that."""

from dataclasses import replace
from zlib import crc32

import numpy as np

from ssplace.errors import InputError
from ssplace.jobs import arguments
from ssplace.network import numbers
from ssplace.optimize.improve.effort import is_grainy
from ssplace.optimize.improve.resuming import Carried, Resumed, carry_over, change_of, fingerprint
from ssplace.optimize.improve.search import is_exact
from ssplace.optimize.improve.tuning import SEARCH_TUNING
from ssplace.optimize.propose.heuristic import spread_of
from ssplace.optimize.refiners import BySearch
from ssplace.optimize.route import UNUSED_CAP, Setup
from ssplace.problem.problem import Problem
from ssplace.result import Basis, Result

_IN_FULL = "The search ran in full, with the saved plan as one more start: {}."
_UNUSED = "The start was not used: unconnected parts are planned from their curves, with no search."


def _is_plain(setup: Setup) -> bool:
    problem = setup.problem
    return type(setup.refiner) in (BySearch, Resumed) and not (
        problem.constraints.caps or problem.constraints.is_ruled or problem.constraints.caps_delay
    )


def with_basis(result: Result, setup: Setup) -> Result:
    if not (_is_plain(setup) and result.targets_met):
        return result
    problem = setup.problem
    found = carry_over(problem, problem.chain.levels(result.base_stock))
    change = setup.refiner.change if isinstance(setup.refiner, Resumed) else 0.0
    moments = (problem.chain.by_name(values) for values in found[1:])
    return replace(result, basis=Basis(fingerprint(problem, found.levels), change, *moments))


def _saved(problem: Problem, levels: np.ndarray, basis: Basis) -> tuple[Carried, float]:
    try:
        columns = (basis.mean, basis.sd, basis.fill_rate)
        saved = (
            np.array([numbers.amount(values[name]) for name in problem.chain.names], float)
            for values in columns
        )
        return Carried(levels, *saved), numbers.amount(basis.change)
    except (KeyError, TypeError, ValueError):
        raise InputError(
            "the start's basis is damaged; remove it from the file, or solve without a start"
        ) from None


def _levels(problem: Problem, start: arguments.Plan) -> tuple[Problem, np.ndarray]:
    # Stages may have come or gone since a result was saved.
    if isinstance(start, Result) and not start.base_stock.keys().isdisjoint(problem.chain.names):
        start = replace(
            start, base_stock={name: start.base_stock.get(name, 0) for name in problem.chain.names}
        )
    try:
        return arguments.planned(problem, start)
    except InputError as error:
        raise InputError(error.faults, "the start") from None


def _carried(setup: Setup, levels: np.ndarray, basis: Basis | None) -> tuple[Resumed, str]:
    """The plan as near to what it was as the changes allow, and why it needs a search, if it does."""
    problem, options, saved = setup.problem, setup.options, Resumed(levels, 0)
    if not _is_plain(setup):
        return saved, "limits, caps on delay, rules, groups and best service all call for that"
    if not basis:
        return saved, "it is not the saved JSON result of a whole solve that met its targets"
    if basis.fingerprint != fingerprint(problem, levels):
        return saved, "more than demand and times has changed"
    before, drift = _saved(problem, levels, basis)
    now = carry_over(problem, levels, before)
    # Slight changes add up, until a search has made the plan good again.
    resumed = Resumed(now.levels, float(np.hypot(drift, change_of(problem, now, before))))
    if resumed.change > SEARCH_TUNING.slight_change:
        return resumed, f"demand and times have changed by {resumed.change:.0%} since the last search"
    if ((problem.constraints.target > 0) & (now.levels + now.sd >= problem.constraints.max_stock)).any():
        return resumed, "a demand stage is near its max_stock"
    if is_exact(problem) or is_grainy(problem, spread_of(problem, now.levels)):
        return resumed, "single units matter in this network"
    if options.method != "auto" or options.paper or options.resolution or options.solver != "highs":
        return resumed, "a method, solver or form of program P was asked for"
    return resumed, ""


def starting_from(setup: Setup, start: arguments.Plan) -> Setup:
    options = setup.options
    if options.grain or options.calibrate or not options.refine:
        raise InputError(
            "start is for the search on simulation, so not for refine=False, calibrate or guaranteed service"
        )
    problem, levels = _levels(setup.problem, start)
    setup = replace(setup, problem=problem, key=(crc32(levels.tobytes()),))
    if not setup.refiner.takes_starts:
        return replace(setup, notes=(*setup.notes, _UNUSED))
    resumed, reason = _carried(setup, levels, start.basis if isinstance(start, Result) else None)
    if not reason:
        return replace(setup, refiner=resumed, notes=tuple(n for n in setup.notes if n == UNUSED_CAP))
    hint = np.clip(resumed.levels, problem.constraints.min_stock, problem.constraints.max_stock)
    return replace(setup, hints=(hint,), notes=(*setup.notes, _IN_FULL.format(reason)))
