"""`solve` in two steps, with the Pyomo model in the user's hands between them; and that model as a file."""

import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ssplace.errors import InputError, InputWarning
from ssplace.io.atomic import PathLike, check_writable
from ssplace.jobs import arguments
from ssplace.jobs.posing import pose, solved
from ssplace.models.export import check_suffix, write_model
from ssplace.models.formulation import complete
from ssplace.models.guaranteed import tabulate_promises
from ssplace.models.plan import Model
from ssplace.models.tables import InfeasibleStageError, Tables
from ssplace.network.model import Network
from ssplace.optimize.propose.guaranteed import as_guaranteed
from ssplace.optimize.propose.program import solve_or_explain
from ssplace.optimize.propose.settings import Method, Plans
from ssplace.optimize.propose.solving import solve_program, tables_for_model
from ssplace.optimize.route import choose_route, grain_of, rows_left_out
from ssplace.problem.options import Job, Options, taking
from ssplace.problem.problem import Problem
from ssplace.result import Result
from ssplace.rules.linear import linearise
from ssplace.rules.reading import customized, read
from ssplace.running.context import Context


@dataclass(frozen=True)
class _Origin:
    """What a built model came from. It travels with the model, and with the model's clones."""

    problem: Problem
    options: Options

    def __deepcopy__(self, _: object) -> "_Origin":
        return self


@taking(Job.BUILD_MODEL)
def build_model(network: Network, **options: Any) -> Any:
    """Program P as a Pyomo model, to read, edit and pass to `solve_model` or `export`.

    Of a very large network it holds the named expressions and the limits, and the tables come on export.
    """
    model = _small_model(network, Options(**options))
    origin = _origin_of(model)
    if rows := rows_left_out(origin.problem, origin.options):
        message = f"the model leaves out its {rows:,} rows of tables; only solve_model and export can use it"
        warnings.warn(message, InputWarning, stacklevel=3)
    else:
        complete(model, _tables_for(model, spare_levels=True))
    return model


@taking(Job.SOLVE_MODEL)
def solve_model(model: Any, **options: Any) -> Result:
    """Solve with the rules and the objective that a model from `build_model` now has, as `solve` would.

    The model's variables and expressions then hold the plan.
    """
    origin = _origin_of(model)
    chosen = replace(origin.options, **options)
    if not chosen.refine and chosen.method == "auto" and _has_tables(model):
        chosen = replace(chosen, method="mip")
    context = Context(chosen.time_limit, chosen.progress)
    posed = pose(origin.problem, chosen, read(model, origin.problem))
    with context.deadline.catching_interrupts():
        return solved(posed, chosen, context)


@taking(Job.BUILD_MODEL)
def export(source: Any, path: PathLike, **options: Any) -> None:
    """Write the MIP of a network, or a model from `build_model`, as an .lp or .mps file."""
    check_suffix(path)
    check_writable(path)
    chosen = Options(**options)
    is_built = not isinstance(source, Network)
    if not is_built:
        source = _small_model(source, chosen)
    origin = _origin_of(source)
    if is_built and chosen != Options():
        raise InputError("these options shape a model as it is built: give them to build_model")

    is_ruled = read(source, origin.problem).problem.constraints.is_ruled
    model = linearise(source, with_tables=True).model
    if not _has_tables(model):
        complete(model, _tables_for(source, spare_levels=is_ruled))
    write_model(model, path)


def _small_model(network: Network, options: Options) -> Model:
    """The named expressions, the limits and the user's rules, with no tables."""
    options.check_combination()
    problem = arguments.problem_of(network, options.budget, options.max_units)
    model = customized(problem, options.customize or (lambda _: None))
    model._ssplace = _Origin(problem, replace(options, customize=None))
    return model


def _has_tables(model: Model) -> bool:
    return model.component("ssplace_tables") is not None


def _tables_for(model: Model, spare_levels: bool) -> Tables:
    """The grid is placed for the rules that the model has by now."""
    origin = _origin_of(model)
    stated = read(model, origin.problem).problem
    if origin.options.is_guaranteed:
        try:
            return tabulate_promises(as_guaranteed(stated), grain_of(origin.options), spare_levels).tables
        except InfeasibleStageError as error:
            raise InputError(f"there is no model to build. {error}") from None

    settings = choose_route(origin.problem, replace(origin.options, method="mip", refine=False)).settings
    context = Context()
    pins: Plans = ()
    if stated.constraints.is_ruled:
        by_heuristic = replace(settings, method=Method.HEURISTIC, rule_rows=0)
        pins = solve_program(stated, by_heuristic, context).pins[:2]
    plain = stated.without_rules().constrained(groups=())
    attempt = partial(tables_for_model, spare_levels=spare_levels, pins=pins)
    tables = solve_or_explain(plain, settings, context, attempt).outcome.tables
    assert tables
    return tables


def _origin_of(model: Any) -> _Origin:
    origin = getattr(model, "_ssplace", None)
    if not isinstance(origin, _Origin):
        raise InputError("expected a model from ssplace.build_model")
    return origin
