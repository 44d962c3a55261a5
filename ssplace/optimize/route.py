"""The route of a solve: all that is decided before the work starts. Nothing else decides it."""

import math
from dataclasses import dataclass, field, replace
from zlib import crc32

import numpy as np

from ssplace.errors import InputError
from ssplace.evaluators.formulas import ExactEvaluator
from ssplace.formulas.exact import unit_counts
from ssplace.models.grid import DEFAULT_RESOLUTION
from ssplace.models.guaranteed import Grain
from ssplace.models.size import row_count
from ssplace.models.tabulate import Memo
from ssplace.notes import Note, NoteKind
from ssplace.optimize.improve.candidate import Improver
from ssplace.optimize.improve.effort import is_grainy
from ssplace.optimize.improve.improvers import (
    ByCalibration,
    KeepChoiceOfCurves,
    KeepProposal,
    SeekMeasure,
    StretchTargets,
)
from ssplace.optimize.improve.least_cost import BySearch, CheckSavedPlan, FreePlanFirst
from ssplace.optimize.propose.guaranteed import ByGuaranteedService
from ssplace.optimize.propose.heuristic import spread_of
from ssplace.optimize.propose.parts.catalogue import can_be_listed, part_of
from ssplace.optimize.propose.program import ByBestMeasure, ByHighestTargets, ByProgram
from ssplace.optimize.propose.proposal import Proposer
from ssplace.optimize.propose.saved import BySavedPlan, SavedPlan, carry_over, change_of
from ssplace.optimize.propose.settings import Method, Plans, Settings
from ssplace.optimize.tuning import Thresholds, Tuning
from ssplace.problem.constraints import Constraints
from ssplace.problem.measures import seeking
from ssplace.problem.options import Measure, Options
from ssplace.problem.problem import Problem
from ssplace.simulation.simulator import Key

_USUAL_SOLVER = "highs"
_NAMES_IN_A_MESSAGE = 5
_UNUSED_CAP = (
    "max_service_time caps a promise in the guaranteed-service model, and has no effect in this one."
)
_UNUSED_START = "The start was not used: unconnected parts are planned from their curves, with no search."
_UNCALIBRATED = "The plan is program P's own: calibration needs fixed targets. Its service is simulated."


@dataclass(frozen=True)
class SharedWork:
    """What several solves of one network can share, since it depends on no target or limit."""

    # The first pass's tables, which hold for one set of stock bounds.
    tables: Memo = field(default_factory=dict)
    # The parts' curves, by their stock bounds.
    catalogues: dict = field(default_factory=dict)


@dataclass(frozen=True)
class Route:
    proposer: Proposer
    improver: Improver
    # How program P runs, wherever the route uses it.
    settings: Settings
    options: Options
    tuning: Tuning
    shared: SharedWork
    # The reasons for the route, and what it leaves unused.
    notes: tuple[Note, ...] = ()
    # Whether a search compares plans by the exact evaluation, and not by simulation.
    is_exact: bool = False
    # Whether to look for limits that would work, where these do not.
    advises: bool = False
    # Further plans to start from.
    hints: Plans = ()
    # Sets the verdict's random numbers apart, where a start was shaped by an earlier solve's.
    key: Key = ()
    # How far demand and times have drifted since the plan was last searched for. None where a later solve
    # could not carry this one's plan over.
    drift: float | None = None


def choose_route(
    problem: Problem,
    options: Options,
    saved: SavedPlan | None = None,
    shared: SharedWork | None = None,
    tuning: Tuning | None = None,
    settings: Settings | None = None,
) -> Route:
    """What proposes a plan, what improves it, and why. Options that contradict each other are refused.

    `settings` are for a caller that runs program P in a way of its own, as `compare` does.
    """
    options.check_combination()
    if saved and (options.is_guaranteed or options.calibrate or not options.refine):
        raise InputError(
            "start is for the search on simulation, so not for refine=False, calibrate or guaranteed service"
        )
    tuning = tuning or Tuning()
    shared = shared or SharedWork()
    reason = ""
    if settings is None:
        settings, reason = _program_settings(problem, options, tuning)
        settings = replace(settings, memo=shared.tables)

    # The plainest route: program P's own plan, simulated as it is.
    route = Route(ByProgram(settings), KeepProposal(), settings, options, tuning, shared)
    if options.is_guaranteed:
        route = replace(route, proposer=ByGuaranteedService(settings, grain_of(options)))
        return _noted(route, NoteKind.METHOD, reason)

    if np.isfinite(problem.constraints.max_service_time).any():
        route = _noted(route, NoteKind.ASSUMPTION, _UNUSED_CAP)
    if _suits_curves(problem, options, tuning.thresholds):
        route = _by_curves(route)
        return _noted(route, NoteKind.ASSUMPTION, _UNUSED_START) if saved else route

    route = _noted(route, NoteKind.METHOD, reason)
    if options.refine:
        route = replace(route, is_exact=suits_exact_search(problem, tuning.thresholds))
    if options.measure:
        route = _for_best_service(route, options.measure)
    elif options.refine:
        route = _for_least_cost(route, problem)
    if saved:
        route = _from_saved_plan(route, problem, saved)
    return route


def grain_of(options: Options) -> Grain:
    return Grain(float(options.time_step), bool(options.mean_times))


def rows_left_out(problem: Problem, options: Options, thresholds: Thresholds | None = None) -> int:
    """The rows of the tables, if they are too many to put into a model for a user to edit; or else 0."""
    if options.is_guaranteed:
        return 0
    rows = row_count(problem, options.resolution or DEFAULT_RESOLUTION)
    return rows if rows > (thresholds or Thresholds()).model_rows else 0


def is_too_large_for_rounds(problem: Problem, route: Route) -> bool:
    """Whether placing the grid under limits would take several solves of a MIP that is slow to branch."""
    if route.options.is_guaranteed or not problem.chain.loop_links:
        return False
    return row_count(problem, route.settings.resolution) > route.tuning.thresholds.mip_rows


def _noted(route: Route, kind: NoteKind, text: str) -> Route:
    if not text:
        return route
    return replace(route, notes=(*route.notes, Note(kind, text)))


# What proposes, and what improves


def _for_least_cost(route: Route, problem: Problem) -> Route:
    shares = route.tuning.shares
    if route.options.calibrate:
        return replace(
            route, proposer=ByProgram(route.settings, shares.program), improver=ByCalibration(route.settings)
        )

    def starter(own: Problem, settings: Settings) -> ByProgram:
        owes_little = settings.is_start and not own.constraints.has_shared
        return ByProgram(settings, shares.free_program if owes_little else shares.program)

    route = replace(route, proposer=starter(problem, route.settings), improver=BySearch(), advises=True)
    if problem.stated:
        free = problem.stated.without_rules()
        settings, _ = _program_settings(free, route.options, route.tuning)
        return replace(route, improver=FreePlanFirst(starter(free, settings)))
    if not (problem.constraints.has_shared or problem.constraints.caps_delay):
        return replace(route, drift=0.0)
    return route


def _for_best_service(route: Route, measure: Measure) -> Route:
    options = route.options
    shares = route.tuning.shares
    shifts = route.tuning.improvers
    searches = options.refine and not options.calibrate
    if options.refine and options.calibrate:
        route = _noted(route, NoteKind.ASSUMPTION, _UNCALIBRATED)

    if measure is not Measure.LOWEST:
        program = ByProgram(route.settings, shares.program if options.refine else 1)
        improver = SeekMeasure(measure) if searches else KeepProposal()
        return replace(route, proposer=ByBestMeasure(program, measure), improver=improver)
    if searches:
        proposer = ByHighestTargets(route.settings, shares.targets_for_a_start, shifts.rough_shift)
        return replace(route, proposer=proposer, improver=StretchTargets())
    return replace(route, proposer=ByHighestTargets(route.settings, shares.targets, shifts.fine_shift))


def _suits_curves(problem: Problem, options: Options, thresholds: Thresholds) -> bool:
    """Whether the parts' curves are a better way to the plan than one search over the whole network."""
    constraints = problem.constraints
    # They stand in for program P and the search alike, so they are for those who ask for neither.
    if options.method != "auto" or not options.refine or options.calibrate or options.paper:
        return False
    pools_service = options.measure in (Measure.OVERALL, Measure.BACKORDERS) or bool(constraints.groups)
    if constraints.rules or not (pools_service or constraints.caps):
        return False
    parts = part_of(problem).max() + 1
    if parts >= thresholds.many_parts:
        return True
    return pools_service and can_be_listed(problem, parts)


def _by_curves(route: Route) -> Route:
    from ssplace.optimize.propose.parts.proposer import ByCurves

    options = route.options
    proposer = ByCurves(
        route.settings,
        options.measure,
        route.shared.catalogues,
        int(options.seed),
        options.executor,
        options.workers,
        route.tuning,
    )
    seeks_targets = options.measure is None
    return replace(
        route, proposer=proposer, improver=KeepChoiceOfCurves(proposer, seeks_targets), advises=seeks_targets
    )


def suits_exact_search(problem: Problem, thresholds: Thresholds) -> bool:
    if len(problem.chain) > thresholds.exact_stages or ExactEvaluator().refusal(problem):
        return False
    return bool(unit_counts(problem).max() <= thresholds.exact_units)


def _from_saved_plan(route: Route, problem: Problem, saved: SavedPlan) -> Route:
    """Carries the plan over to today's demand and times. If that is not enough, it is one more start."""
    route = replace(route, key=(crc32(saved.levels.tobytes()),))
    levels = saved.levels
    if route.drift is None:
        reason = "limits, caps on delay, rules, groups and best service all call for that"
    elif not saved.has_basis:
        reason = "it is not the saved JSON result of a whole solve that met its targets"
    elif saved.sizing is None:
        reason = "more than demand and times has changed"
    else:
        now = carry_over(problem, saved.levels, saved.sizing)
        levels = now.levels
        # Slight changes add up, until a search has made the plan good again.
        drift = float(np.hypot(saved.drift, change_of(problem.chain, now, saved.sizing)))
        reason = _why_search_again(route, problem, now.levels, now.sd, drift)
        if not reason:
            notes = tuple(note for note in route.notes if note.kind is not NoteKind.METHOD)
            proposer = BySavedPlan(route.settings, levels)
            return replace(route, proposer=proposer, improver=CheckSavedPlan(), notes=notes, drift=drift)

    hint = np.clip(levels, problem.constraints.min_stock, problem.constraints.max_stock)
    text = f"The search ran in full, with the saved plan as one more start: {reason}."
    return _noted(replace(route, hints=(hint,)), NoteKind.ROUTE, text)


def _why_search_again(
    route: Route, problem: Problem, levels: np.ndarray, sd: np.ndarray, drift: float
) -> str:
    """Why a plan that was carried over will not do, or nothing. `sd` is that of each lead-time demand."""
    constraints = problem.constraints
    options = route.options
    if drift > route.tuning.thresholds.slight_change:
        return f"demand and times have changed by {drift:.0%} since the last search"
    if ((constraints.target > 0) & (levels + sd >= constraints.max_stock)).any():
        return "a demand stage is near its max_stock"
    if route.is_exact or is_grainy(problem, spread_of(problem, levels), route.tuning.search):
        return "single units matter in this network"
    if options.method != "auto" or options.paper or options.resolution or options.solver != _USUAL_SOLVER:
        return "a method, solver or form of program P was asked for"
    return ""


# How program P runs


def _program_settings(problem: Problem, options: Options, tuning: Tuning) -> tuple[Settings, str]:
    """Also gives the reason for the method, where `auto` chose one that needs explaining."""
    thresholds = tuning.thresholds
    solver = str(options.solver).lower()
    if solver != _USUAL_SOLVER:
        from ssplace.solvers.backend import check_installed

        check_installed(solver)

    problem = _as_solved(problem, options)
    resolution = int(options.resolution or DEFAULT_RESOLUTION)
    method, reason = _choose_method(problem, options, resolution, solver, thresholds)
    settings = Settings(
        method,
        resolution,
        options.paper,
        solver,
        options.accelerate,
        effort=_dp_effort(options, thresholds),
        is_thorough=not options.refine,
        first_rung=DEFAULT_RESOLUTION,
        tuning=tuning.program,
    )
    if options.method == "auto" and solver == _USUAL_SOLVER:
        settings = _with_mip_allowance(settings, problem, options, thresholds)
    if problem.constraints.is_ruled:
        # There the MIP has the last word whatever the method, if its tables are small enough.
        return settings, ""
    free_method, _ = _choose_method(problem.with_caps(), options, resolution, solver, thresholds)
    return replace(settings, free_method=free_method), reason


def _as_solved(problem: Problem, options: Options) -> Problem:
    """With the constraints as the solver will see them."""
    if options.measure in (Measure.OVERALL, Measure.BACKORDERS):
        return seeking(problem, Measure(options.service_measure))
    if options.is_guaranteed:
        return problem.constrained(groups=())
    return problem


def _dp_effort(options: Options, thresholds: Thresholds) -> float:
    if options.method == "auto" and not options.is_guaranteed:
        return thresholds.dp_effort
    if options.time_limit is None:
        return thresholds.asked_dp_effort
    return math.inf


def _with_mip_allowance(
    settings: Settings, problem: Problem, options: Options, thresholds: Thresholds
) -> Settings:
    """A MIP that nobody asked for gets only so much effort, and less if its plan is the start of a search."""
    is_start = not _program_is_final(options)
    if is_start:
        effort = thresholds.mip_effort_for_a_start
        rule_rows = thresholds.rule_rows_for_a_start
    else:
        effort = thresholds.mip_effort
        rule_rows = thresholds.rule_rows
    # The guaranteed-service model's plan is never a start, and no other method backs its MIP up.
    if options.is_guaranteed:
        effort = thresholds.asked_dp_effort
    has_loops = settings.method is not Method.DP and _dp_branches(problem, options)
    if not (problem.constraints.is_ruled or has_loops):
        effort = math.inf
    return replace(settings, mip_effort=effort, rule_rows=rule_rows, is_start=is_start)


def _choose_method(
    problem: Problem, options: Options, resolution: int, solver: str, thresholds: Thresholds
) -> tuple[Method, str]:
    constraints = problem.constraints
    if options.method == Method.DP:
        _refuse_what_the_dp_cannot_honour(constraints)
        return Method.DP, ""
    if options.method == Method.MIP:
        return Method.MIP, ""
    if solver != _USUAL_SOLVER:
        return Method.MIP, "Used the MIP, as a solver was given."

    # Under rules the DP leads the way, unless it has to branch.
    needs_mip = bool(constraints.caps) or (constraints.is_ruled and _dp_branches(problem, options))
    if problem.chain.loop_links and not options.is_guaranteed:
        rows = row_count(problem, resolution)
        is_for_the_dp = _program_is_final(options) and not needs_mip
        if rows > (thresholds.dp_rows if is_for_the_dp else thresholds.mip_rows):
            return Method.HEURISTIC, (
                f"The network is not a tree, and its tables would have about {rows:,} rows. "
                "The plan starts from a heuristic and has no bound; the method dp gives one."
            )
    if needs_mip:
        return Method.MIP, "Used the MIP, as the DP cannot honour limits."
    return Method.DP, ""


def _program_is_final(options: Options) -> bool:
    """Whether the answer will be one of program P's own plans."""
    return options.calibrate or not options.refine


def _dp_branches(problem: Problem, options: Options) -> bool:
    return bool(problem.chain.loop_links) or options.is_guaranteed


def _refuse_what_the_dp_cannot_honour(constraints: Constraints) -> None:
    lifted_rules = [cap.name for cap in constraints.caps if cap.is_rule]
    lifted_rules += [group.name for group in constraints.groups if group.is_rule]
    names_by_kind = {
        "limits": [cap.name for cap in constraints.caps if not cap.is_rule],
        "service groups": [group.name for group in constraints.groups if not group.is_rule],
        "rules": list(dict.fromkeys([*lifted_rules, *constraints.rules.names])),
    }
    held = [
        f"{kind}: {', '.join(names[:_NAMES_IN_A_MESSAGE])}" for kind, names in names_by_kind.items() if names
    ]
    if constraints.rules.has_objective:
        held.append("an objective: one other than the cost")
    if held:
        raise InputError(f"the DP cannot honour {'; '.join(held)}. Use the method mip or auto.")
