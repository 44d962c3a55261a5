"""`solve(start=...)`: what a result keeps for it, and what a new solve makes of that."""

from dataclasses import replace
from zlib import crc32

import numpy as np

from ssplace.errors import InputError
from ssplace.jobs import arguments
from ssplace.network import numbers
from ssplace.network.chain import Chain
from ssplace.optimize.improve.effort import is_grainy
from ssplace.optimize.improve.resuming import Carried, Resumed, carry_over, change_of, fingerprint
from ssplace.optimize.improve.search import is_exact
from ssplace.optimize.improve.tuning import SEARCH_TUNING
from ssplace.optimize.propose.heuristic import spread_of
from ssplace.optimize.refiners import BySearch
from ssplace.optimize.route import UNUSED_CAP, Problem
from ssplace.result import Basis, Result

_IN_FULL = "The search ran in full, with the saved plan as one more start: {}."
_UNUSED = "The start was not used: unconnected parts are planned from their curves, with no search."


def _is_plain(problem: Problem) -> bool:
    chain = problem.chain
    return type(problem.refiner) in (BySearch, Resumed) and not (
        chain.caps or chain.is_ruled or chain.caps_delay
    )


def with_basis(result: Result, problem: Problem) -> Result:
    if not (_is_plain(problem) and result.targets_met):
        return result
    chain = problem.chain
    found = carry_over(chain, chain.levels(result.base_stock))
    change = problem.refiner.change if isinstance(problem.refiner, Resumed) else 0.0
    moments = (chain.by_name(values) for values in found[1:])
    return replace(result, basis=Basis(fingerprint(chain, found.levels), change, *moments))


def _saved(chain: Chain, levels: np.ndarray, basis: Basis) -> tuple[Carried, float]:
    try:
        columns = (basis.mean, basis.sd, basis.fill_rate)
        saved = (
            np.array([numbers.amount(values[name]) for name in chain.names], float) for values in columns
        )
        return Carried(levels, *saved), numbers.amount(basis.change)
    except (KeyError, TypeError, ValueError):
        raise InputError(
            "the start's basis is damaged; remove it from the file, or solve without a start"
        ) from None


def _levels(chain: Chain, start: arguments.Plan) -> tuple[Chain, np.ndarray]:
    # Stages may have come or gone since a result was saved.
    if isinstance(start, Result) and not start.base_stock.keys().isdisjoint(chain.names):
        start = replace(start, base_stock={name: start.base_stock.get(name, 0) for name in chain.names})
    try:
        return arguments.planned(chain, start)
    except InputError as error:
        raise InputError(error.faults, "the start") from None


def _carried(problem: Problem, levels: np.ndarray, basis: Basis | None) -> tuple[Resumed, str]:
    """The plan as near to what it was as the changes allow, and why it needs a search, if it does."""
    chain, options, saved = problem.chain, problem.options, Resumed(levels, 0)
    if not _is_plain(problem):
        return saved, "limits, caps on delay, rules, groups and best service all call for that"
    if not basis:
        return saved, "it is not the saved JSON result of a whole solve that met its targets"
    if basis.fingerprint != fingerprint(chain, levels):
        return saved, "more than demand and times has changed"
    before, drift = _saved(chain, levels, basis)
    now = carry_over(chain, levels, before)
    # Slight changes add up, until a search has made the plan good again.
    resumed = Resumed(now.levels, float(np.hypot(drift, change_of(chain, now, before))))
    if resumed.change > SEARCH_TUNING.slight_change:
        return resumed, f"demand and times have changed by {resumed.change:.0%} since the last search"
    if ((chain.target > 0) & (now.levels + now.sd >= chain.max_stock)).any():
        return resumed, "a demand stage is near its max_stock"
    if is_exact(chain) or is_grainy(chain, spread_of(chain, now.levels)):
        return resumed, "single units matter in this network"
    if options.method != "auto" or options.paper or options.resolution or options.solver != "highs":
        return resumed, "a method, solver or form of program P was asked for"
    return resumed, ""


def starting_from(problem: Problem, start: arguments.Plan) -> Problem:
    options = problem.options
    if options.grain or options.calibrate or not options.refine:
        raise InputError(
            "start is for the search on simulation, so not for refine=False, calibrate or guaranteed service"
        )
    chain, levels = _levels(problem.chain, start)
    problem = replace(problem, chain=chain, key=(crc32(levels.tobytes()),))
    if not problem.refiner.takes_starts:
        return replace(problem, notes=(*problem.notes, _UNUSED))
    resumed, reason = _carried(problem, levels, start.basis if isinstance(start, Result) else None)
    if not reason:
        return replace(problem, refiner=resumed, notes=tuple(n for n in problem.notes if n == UNUSED_CAP))
    hint = np.clip(resumed.levels, chain.min_stock, chain.max_stock)
    return replace(problem, hints=(hint,), notes=(*problem.notes, _IN_FULL.format(reason)))
