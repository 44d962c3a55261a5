"""`solve` in two steps, with the Pyomo model in the user's hands between them; and that model as a file."""

import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ssplace.errors import InputError, InputWarning
from ssplace.io.atomic import PathLike, check_writable
from ssplace.jobs import arguments
from ssplace.jobs.handing_over import hand_over, open_promises
from ssplace.jobs.posing import pose, with_fixed_lots
from ssplace.models.export import check_suffix, write_model
from ssplace.models.formulation import complete, legend_of
from ssplace.models.plan import Model, set_bounds
from ssplace.models.tables import InfeasibleStageError
from ssplace.network.model import Network
from ssplace.optimize.explain.advice import with_advice
from ssplace.optimize.method import rows_left_out
from ssplace.optimize.propose.for_model import OnOpenTables
from ssplace.optimize.propose.program import solve_or_explain
from ssplace.optimize.propose.settings import Method, Plans
from ssplace.optimize.propose.solving import solve_program, tables_for_model
from ssplace.optimize.route import Route, choose_route
from ssplace.optimize.solve import follow_up
from ssplace.problem.lifting import lifted
from ssplace.problem.options import Job, Options, taking
from ssplace.problem.problem import Problem
from ssplace.reporting.building.report import report
from ssplace.result import Result
from ssplace.rules.linear import linearise
from ssplace.rules.reading import check_internals, customized, read
from ssplace.running.context import Context

# A model's tables are built around this many of the plans that keep its rules.
_PINNED = 2


@dataclass(frozen=True)
class _Origin:
    """What a built model came from. It travels with the model, and with the model's clones."""

    problem: Problem
    options: Options
    # The plans that its first tables were built around.
    pins: Plans = ()

    def __deepcopy__(self, _: object) -> "_Origin":
        return self


@taking(Job.BUILD_MODEL)
def build_model(network: Network, **options: Any) -> Any:
    """Program P as a Pyomo model, to read, edit and pass to `solve_model` or `export`.

    Of a very large network it holds the named expressions and the limits, and the tables come on export.
    """
    model = _small_model(network, Options(**options))
    origin = _origin_of(model)
    rows = rows_left_out(origin.problem, origin.options)
    if rows:
        message = f"the model leaves out its {rows:,} rows of tables; only solve_model and export can use it"
        warnings.warn(message, InputWarning, stacklevel=3)
    else:
        _add_tables(model, read(model, origin.problem).problem, spare_levels=True)
    return model


@taking(Job.SOLVE_MODEL)
def solve_model(model: Any, **options: Any) -> Result:
    """Solve with the rules and the objective that a model from `build_model` now has, as `solve` would.

    The model's variables and expressions then hold the plan. Where finer tables give program P a better
    optimum under those rules, the model gets those tables, so that any solver finds that optimum in it.
    """
    origin = _origin_of(model)
    check_internals(model, origin.problem)
    chosen = replace(origin.options, **options)
    reading = read(model, origin.problem)
    problem = pose(origin.problem, chosen, reading).problem
    # The best service is another question than the one that the model states.
    is_as_stated = legend_of(model) is not None and not chosen.maximize_service
    route = _route_on_tables(model, problem, chosen) if is_as_stated else choose_route(problem, chosen)

    context = Context(chosen.time_limit, chosen.progress)
    with context.deadline.catching_interrupts():
        proposal = route.proposer.propose(problem, context)
        answer = with_advice(follow_up(problem, route, proposal, context), context)
        result = report(answer, context, reading)
    if is_as_stated:
        hand_over(reading, answer)
    return result


def _route_on_tables(model: Model, problem: Problem, options: Options) -> Route:
    """The usual route, with program P solved on tables that the model can hold."""
    usual = choose_route(problem, options)
    route = usual
    if not options.refine and options.method == "auto":
        route = choose_route(problem, replace(options, method="mip"))
    if options.is_guaranteed:
        return route

    # On a tree with no shared constraints the DP finds the MIP's optimum sooner. But if time ran out, its
    # answer would stand in place of the MIP's.
    is_plain = not (problem.chain.loop_links or problem.constraints.has_shared)
    from_scratch = usual.proposer if is_plain and options.time_limit is None else route.proposer
    legend = legend_of(model)
    assert legend
    proposer = OnOpenTables(from_scratch, route.settings, legend.tables, _origin_of(model).pins)
    return replace(route, proposer=proposer)


@taking(Job.BUILD_MODEL)
def export(source: Any, path: PathLike, **options: Any) -> None:
    """Write the MIP of a network, or a model from `build_model` as it stands, as an .lp or .mps file.

    The options are for a network. A model has had its own from `build_model`.
    """
    check_suffix(path)
    check_writable(path)
    chosen = Options(**options)
    is_built = not isinstance(source, Network)
    if not is_built:
        source = _small_model(source, chosen)
    origin = _origin_of(source)
    if is_built and chosen != Options():
        raise InputError("these options shape a model as it is built: give them to build_model")

    stated = read(source, origin.problem).problem
    model = linearise(source, stated, with_tables=True).model
    if legend_of(model) is None:
        _add_tables(model, stated, spare_levels=stated.constraints.is_ruled)
    write_model(model, path)


def _small_model(network: Network, options: Options) -> Model:
    """The named expressions, the limits and the user's rules, with no tables."""
    options.check_combination()
    problem = with_fixed_lots(arguments.problem_for(network, options), options)
    model = customized(problem, options.customize or (lambda _: None))
    model._ssplace = _Origin(problem, replace(options, customize=None))
    return model


def _add_tables(model: Model, stated: Problem, spare_levels: bool) -> None:
    """The grid is placed for the rules that the model has by now, which `stated` holds."""
    origin = _origin_of(model)
    set_bounds(model, stated)
    if origin.options.is_guaranteed:
        try:
            complete(model, open_promises(lifted(stated), origin.options, spare_levels).tables)
        except InfeasibleStageError as error:
            raise InputError(f"there is no model to build. {error}") from None
        return

    settings = choose_route(origin.problem, replace(origin.options, method="mip", refine=False)).settings
    context = Context()
    pins: Plans = ()
    if stated.constraints.is_ruled:
        by_heuristic = replace(settings, method=Method.HEURISTIC, rule_rows=0)
        pins = solve_program(stated, by_heuristic, context).pins[:_PINNED]
    plain = stated.without_rules().constrained(groups=())
    attempt = partial(tables_for_model, spare_levels=spare_levels, pins=pins)
    outcome = solve_or_explain(plain, settings, context, attempt).outcome
    assert outcome.tables
    complete(model, outcome.tables)
    known = [plan for plan in (outcome.solution.levels, *outcome.pins) if plan is not None]
    model._ssplace = replace(origin, pins=tuple(known[:_PINNED]))


def _origin_of(model: Any) -> _Origin:
    origin = getattr(model, "_ssplace", None)
    if not isinstance(origin, _Origin):
        raise InputError("expected a model from ssplace.build_model")
    return origin
