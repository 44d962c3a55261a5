"""The route of a solve: all that is decided before the work starts. `method.py` decides program P's part."""

from dataclasses import dataclass, field, replace
from zlib import crc32

import numpy as np

from ssplace.errors import InputError
from ssplace.evaluators.formulas import ExactEvaluator
from ssplace.evaluators.simulation import SimulationEvaluator
from ssplace.formulas.exact import unit_counts
from ssplace.models.guaranteed import Grain
from ssplace.models.tabulate import Memo
from ssplace.notes import Note, NoteKind
from ssplace.optimize.improve.candidate import Bench, Improver
from ssplace.optimize.improve.effort import is_grainy
from ssplace.optimize.improve.improvers import (
    ByCalibration,
    KeepChoiceOfCurves,
    KeepProposal,
    SeekMeasure,
    StretchTargets,
)
from ssplace.optimize.improve.least_cost import BySearch, CheckSavedPlan, FreePlanFirst
from ssplace.optimize.method import USUAL_SOLVER, program_settings
from ssplace.optimize.propose.guaranteed import ByGuaranteedService
from ssplace.optimize.propose.heuristic import spread_of
from ssplace.optimize.propose.parts.catalogue import can_be_listed, part_of
from ssplace.optimize.propose.program import ByBestMeasure, ByHighestTargets, ByProgram
from ssplace.optimize.propose.proposal import Proposer
from ssplace.optimize.propose.saved import BySavedPlan, SavedPlan, carry_over, change_of
from ssplace.optimize.propose.settings import Plans, Settings
from ssplace.optimize.tuning import SOLVE_TUNING, Thresholds, Tuning
from ssplace.problem.options import Measure, Options
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.simulation.simulator import Key

_UNUSED_CAP = (
    "max_service_time caps a promise in the guaranteed-service model, and has no effect in this one."
)
_UNUSED_START = "The start was not used: unconnected parts are planned from their curves, with no search."
_UNUSED_TABLE_OPTIONS = (
    "resolution and acceleration are for program P's tables, and had no effect: unconnected parts are "
    "planned from their curves. The method mip uses the tables."
)
_UNUSED_CALIBRATION = "calibrate had no effect: it is a way to refine, and refinement was switched off."
_UNCALIBRATED = "The plan is program P's own: calibration needs fixed targets. Its service is simulated."


@dataclass(frozen=True)
class SharedWork:
    """What several solves of one network can share, since it depends on no target or limit."""

    # The first pass's tables, which hold for one set of stock bounds.
    tables: Memo = field(default_factory=dict)
    # The parts' curves, by their stock bounds.
    catalogues: dict = field(default_factory=dict)


@dataclass(frozen=True)
class Earlier:
    """What earlier solves of the network hand on to this one."""

    # The option `start`.
    saved: SavedPlan | None = None
    # Further plans for the search to start from, and plans that program P's tables should hold exactly.
    starts: Plans = ()
    held: Plans = ()
    shared: SharedWork | None = None


NOTHING_EARLIER = Earlier()


@dataclass(frozen=True)
class Route:
    """What proposes a plan and what improves it, with all that the later steps need to know."""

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
    # Whether other limits could be found that would work, where these do not.
    can_advise: bool = False
    # Further plans to start from.
    hints: Plans = ()
    # Sets the verdict's random numbers apart, where a start was shaped by an earlier solve's.
    key: Key = ()
    # How far demand and times have drifted since the plan was last searched for. None where a later solve
    # could not carry this one's plan over.
    drift: float | None = None

    @property
    def carries_over(self) -> bool:
        """Whether a saved plan is only moved to today's demand and times, with no search."""
        return isinstance(self.proposer, BySavedPlan)

    def bench(self, context: Context) -> Bench:
        evaluator = SimulationEvaluator(int(self.options.seed), self.options.threads)
        return Bench(evaluator, self.is_exact, self.hints, self.tuning, context, self.key)


def choose_route(
    problem: Problem,
    options: Options,
    earlier: Earlier = NOTHING_EARLIER,
    tuning: Tuning = SOLVE_TUNING,
    settings: Settings | None = None,
) -> Route:
    """What proposes a plan, what improves it, and why. Options that contradict each other are refused.

    `settings` are for a caller that runs program P in a way of its own, as `compare` does.
    """
    options.check_combination()
    saved = earlier.saved
    if saved and (options.is_guaranteed or options.calibrate or not options.refine):
        raise InputError(
            "start is for the search on simulation, so not for refine=False, calibrate or guaranteed service"
        )
    shared = earlier.shared or SharedWork()
    reason = ""
    if settings is None:
        settings, reason = program_settings(problem, options, tuning)
        settings = replace(settings, memo=shared.tables)

    # The plainest route: program P's own plan, simulated as it is.
    program = ByProgram(settings, held=earlier.held)
    route = Route(program, KeepProposal(), settings, options, tuning, shared, hints=earlier.starts)
    if options.is_guaranteed:
        route = replace(route, proposer=ByGuaranteedService(settings, grain_of(options)))
        return _noted(route, NoteKind.METHOD, reason)

    if np.isfinite(problem.constraints.max_service_time).any():
        route = _noted(route, NoteKind.ASSUMPTION, _UNUSED_CAP)
    if options.calibrate and not options.refine:
        route = _noted(route, NoteKind.ASSUMPTION, _UNUSED_CALIBRATION)
    if _suits_curves(problem, options, tuning.thresholds):
        return _by_curves(route, saved)

    route = _noted(route, NoteKind.METHOD, reason)
    if options.refine:
        route = replace(route, is_exact=suits_exact_search(problem, tuning.thresholds))
    if options.measure:
        route = _for_best_service(route, options.measure)
    elif options.refine:
        route = _for_least_cost(route, problem, earlier.held)
    # Saved levels say nothing of other lots.
    if saved and np.array_equal(saved.lots, problem.chain.lot):
        route = _from_saved_plan(route, problem, saved)
    return route


def grain_of(options: Options) -> Grain:
    return Grain(float(options.time_step), bool(options.mean_times))


def _noted(route: Route, kind: NoteKind, text: str) -> Route:
    if not text:
        return route
    return replace(route, notes=(*route.notes, Note(kind, text)))


def _for_least_cost(route: Route, problem: Problem, held: Plans) -> Route:
    shares = route.tuning.shares
    if route.options.calibrate:
        program = ByProgram(route.settings, shares.program, held)
        return replace(route, proposer=program, improver=ByCalibration(route.settings))

    def starter(own: Problem, settings: Settings, held: Plans = ()) -> ByProgram:
        owes_little = settings.is_start and not own.constraints.has_shared
        return ByProgram(settings, shares.free_program if owes_little else shares.program, held)

    route = replace(
        route, proposer=starter(problem, route.settings, held), improver=BySearch(), can_advise=True
    )
    if problem.stated:
        free = problem.stated.without_rules()
        settings, _ = program_settings(free, route.options, route.tuning)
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


def _by_curves(route: Route, saved: SavedPlan | None) -> Route:
    from ssplace.optimize.propose.parts.proposer import ByCurves

    options = route.options
    if saved:
        route = _noted(route, NoteKind.ASSUMPTION, _UNUSED_START)
    if options.resolution or not options.accelerate:
        route = _noted(route, NoteKind.ASSUMPTION, _UNUSED_TABLE_OPTIONS)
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
        route,
        proposer=proposer,
        improver=KeepChoiceOfCurves(proposer, seeks_targets),
        can_advise=seeks_targets,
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
    return _noted(replace(route, hints=(*route.hints, hint)), NoteKind.ROUTE, text)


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
    if (
        options.method != "auto"
        or options.paper
        or options.resolution
        or route.settings.solver != USUAL_SOLVER
    ):
        return "a method, solver or form of program P was asked for"
    return ""
