"""`solve(start=...)`: what a result keeps for it, and what a new solve makes of that."""

from dataclasses import replace
from zlib import crc32

import numpy as np

from ssplace.errors import InputError
from ssplace.network import numbers
from ssplace.network.chain import Chain
from ssplace.pipeline import arguments
from ssplace.pipeline.problem import Problem
from ssplace.refinement.refiners import BySearch
from ssplace.refinement.resuming import Carried, Resumed, carry_over, change_of, fingerprint
from ssplace.refinement.tuning import SEARCH_TUNING
from ssplace.result import Basis, Result

_IN_FULL = "The search ran in full, with the saved plan as one more start: {}."


def _is_plain(problem: Problem) -> bool:
    chain = problem.chain
    return type(problem.refiner) in (BySearch, Resumed) and not (chain.caps or chain.is_ruled)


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


def starting_from(problem: Problem, start: arguments.Plan) -> Problem:
    chain, options = problem.chain, problem.options
    if options.grain or options.calibrate or not options.refine:
        raise InputError(
            "start is for the search on simulation, so not for refine=False, calibrate or guaranteed service"
        )
    levels, basis = arguments.planned(chain, start)[1], start.basis if isinstance(start, Result) else None
    problem = replace(problem, key=(crc32(levels.tobytes()),))
    if not _is_plain(problem):
        reason = "limits, rules, groups, unconnected parts and best service all call for that"
    elif not basis:
        reason = "it is not the saved JSON result of a whole solve that met its targets"
    elif basis.fingerprint != fingerprint(chain, levels):
        reason = "more than demand and times has changed"
    else:
        before, drift = _saved(chain, levels, basis)
        now = carry_over(chain, levels, before)
        # Slight changes add up, until a search has made the plan good again.
        levels, change = now.levels, float(np.hypot(drift, change_of(chain, now, before)))
        if change <= SEARCH_TUNING.slight_change and options.method == "auto":
            return replace(problem, refiner=Resumed(levels, change), notes=())
        reason = f"demand and times have changed by {change:.0%} since the last search"
        reason = reason if options.method == "auto" else f"the method {options.method} was asked for"
    hint = np.clip(levels, chain.min_stock, chain.max_stock)
    return replace(problem, hints=(hint,), notes=(*problem.notes, _IN_FULL.format(reason)))
