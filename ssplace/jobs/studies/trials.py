"""What a study's workers do: find the range of an instance's cap, and run the solvers of a trial."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from ssplace.errors import InputError, SolverError
from ssplace.jobs.arguments import STEADY_ONLY
from ssplace.jobs.cap_ranges import CapRange, new_cap, range_of, usual_caps, with_cap
from ssplace.jobs.random_networks import NetworkShape, random_network
from ssplace.jobs.studies.design import Conditions, Instance, Trial
from ssplace.optimize.contest import Contest
from ssplace.optimize.lots.solve import refuse_order_costs
from ssplace.optimize.propose.settings import Plans
from ssplace.problem.building import build_problem
from ssplace.problem.options import Options
from ssplace.problem.problem import Problem
from ssplace.reporting.studies.figures import COLUMNS, Contender, StudyRow
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.solvers.solution import Solution, Status

# The range of an instance's cap is found once, at this resolution.
_RANGE_RESOLUTION = 8
_NO_RANGE = "no plan was found that needs less than the cheapest one, so no cap can bind"
_TOO_LARGE = "the model would not fit in the memory, or be built in the time"


class Failure(NamedTuple):
    """What was wrong with an instance, or with the work on it."""

    cause: str


def _steady_problem(instance: Instance) -> Problem:
    """A trial has one set of tables, so it can neither follow a forecast nor choose lots."""
    if instance.network.forecast:
        raise InputError(STEADY_ONLY, "forecast")
    problem = build_problem(instance.network)
    refuse_order_costs(problem, "a study")
    return problem


def find_range(instance: Instance, conditions: Conditions) -> CapRange | Failure:
    try:
        problem = _steady_problem(instance)
        caps = [new_cap(problem, conditions.measure)] if conditions.measure else usual_caps(problem)
        options = Options(resolution=_RANGE_RESOLUTION, paper=conditions.paper, refine=False)
        return range_of(problem, caps, options, Context())
    except (InputError, SolverError) as error:
        return Failure(str(error))


def run_trial(trial: Trial, span: CapRange | None) -> list[StudyRow] | Failure:
    """A row for each solver that can honour the trial's problem. `span` is None where there is no cap."""
    try:
        problem = _steady_problem(trial.instance)
        _warm_up(bool(problem.chain.loop_links))
        if span is None:
            return [row_of(trial, **figures) for figures in _turns(_contest(problem, trial))]
        return _under_a_cap(problem, trial, span)
    except (InputError, SolverError) as error:
        return Failure(str(error))


def _under_a_cap(problem: Problem, trial: Trial, span: CapRange) -> list[StudyRow]:
    """If the trial's own tables have a free optimum within the cap, the range is cut to end there."""
    while span.can_bind:
        value = span.at(trial.tightness)
        contest = _contest(with_cap(problem, span.cap, value), trial, span.plans)
        rows = None
        if contest.placed.outcome.tables and not problem.constraints.has_shared:
            rows = contest.by_dp_if_not_run().rows
        if rows is None or not contest.tables.within_limits(rows):
            return [row_of(trial, measure=span.cap.measure, cap=value, **turn) for turn in _turns(contest)]
        (used,) = contest.tables.usage(rows).tolist()
        span = span._replace(free=used, plans=(contest.tables.levels(rows), *span.plans))
    return [row_of(trial, status="skipped", message=_NO_RANGE)]


def row_of(trial: Trial, **figures: Any) -> StudyRow:
    instance = trial.instance
    return dict.fromkeys(COLUMNS) | {
        "network": instance.name,
        "shape": instance.shape,
        "seed": instance.seed,
        "stages": len(instance.network.stages),
        "links": len(instance.network.links),
        "resolution": trial.resolution,
        "tightness": trial.tightness,
        **figures,
    }


@cache
def _warm_up(has_loops: bool) -> None:
    """Loads the libraries, and off a tree the compiled code, so that no solver's time holds that."""
    shape = NetworkShape.GENERAL if has_loops else NetworkShape.SERIAL
    problem = build_problem(random_network(3, shape))
    contest = Contest(problem, Options(resolution=2), Context())
    contest.by_dp()
    contest.by_mip()
    import scipy.optimize  # noqa: F401


def _contest(problem: Problem, trial: Trial, hints: Plans = ()) -> Contest:
    conditions = trial.conditions
    options = Options(
        resolution=trial.resolution,
        time_limit=conditions.time_limit,
        solver=conditions.solver,
        paper=conditions.paper,
        # The longer search for a plan that is final has been made already where there are hints.
        refine=bool(hints),
    )
    return Contest(problem, options, Context(options.time_limit), hints)


def _turns(contest: Contest) -> list[dict[str, Any]]:
    outcome = contest.placed.outcome
    if outcome.tables is None:
        return [
            {"status": outcome.solution.status.value, "message": outcome.reason or "no tables were built"}
        ]

    turns = []
    for contender, solve in _contenders(contest).items():
        solution = solve()
        figures = {"method": contender.value, "rows": outcome.tables.rows} | _figures(
            solution, contest.context
        )
        if solution and contender is Contender.MIP:
            figures["relaxation"] = contest.relaxation(solution)
        turns.append(figures)
    return turns


def _contenders(contest: Contest) -> dict[Contender, Callable[[], Solution | None]]:
    constraints = contest.problem.constraints
    if constraints.is_ruled:
        return {Contender.MIP: contest.by_mip}
    if not constraints.caps:
        return {Contender.DP: contest.by_dp, Contender.MIP: contest.by_mip}
    return {
        Contender.LAGRANGIAN: contest.by_prices,
        Contender.MIP: contest.by_mip,
        Contender.PRUNED_MIP: contest.by_pruned_mip,
    }


def _figures(solution: Solution | None, context: Context) -> dict[str, Any]:
    if solution is None:
        return {"status": Status.NO_SOLUTION.value, "message": _TOO_LARGE}
    seconds = context.stopwatch.seconds
    return {
        "status": solution.status.value,
        "objective": _number(solution.objective),
        "bound": _number(solution.bound),
        "gap": solution.gap,
        "variables": solution.variables,
        "constraints": solution.constraints,
        "nonzeros": solution.nonzeros,
        "nodes": solution.nodes,
        "table_seconds": round(seconds[Phase.TABLES], 6),
        "build_seconds": round(seconds[Phase.BUILD], 6),
        "solve_seconds": round(seconds[Phase.SOLVE], 6),
        "seconds": round(seconds[Phase.BUILD] + seconds[Phase.SOLVE], 6),
    }


def _number(value: float | None) -> float | None:
    return None if value is None else float(value)
