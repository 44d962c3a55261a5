"""`solve` in two steps, with the Pyomo model in the user's hands between them; and that model as a file."""

import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

from ssplace.errors import InputError, InputWarning
from ssplace.io.atomic import PathLike, check_writable
from ssplace.jobs import arguments
from ssplace.models.export import check_suffix, write_model
from ssplace.models.formulation import complete
from ssplace.models.grid import DEFAULT_RESOLUTION
from ssplace.models.guaranteed import tabulate_promises
from ssplace.models.plan import Model
from ssplace.models.size import row_count
from ssplace.models.tables import InfeasibleStageError
from ssplace.network.model import Network
from ssplace.optimize.explain.conflicts import solve_or_explain
from ssplace.optimize.propose.guaranteed import guaranteed
from ssplace.optimize.propose.settings import TUNING, Method
from ssplace.optimize.propose.solving import solve_program, tables_for_model
from ssplace.optimize.route import setup_of
from ssplace.optimize.solve import solve_problem
from ssplace.problem.options import SHAPING, Keywords, Options, taking
from ssplace.problem.problem import Problem
from ssplace.result import Result
from ssplace.rules.linear import linearise
from ssplace.rules.reading import customized, read
from ssplace.running.context import Context


@dataclass(frozen=True)
class _Origin:
    """What a built model came from."""

    problem: Problem
    options: Options

    def __deepcopy__(self, _: object) -> "_Origin":
        return self


@taking(*SHAPING)
def build_model(network: Network, **options: Unpack[Keywords]) -> Any:
    """Program P as a Pyomo model, to read, edit and pass to `solve_model` or `export`.

    Of a very large network it holds the named expressions and the limits, and the tables come on export.
    """
    model, origin = _small_model(network, Options(**options))
    rows = (
        0
        if origin.options.grain
        else row_count(origin.problem, origin.options.resolution or DEFAULT_RESOLUTION)
    )
    if rows <= TUNING.model_rows:
        _add_tables(model, model, spare_levels=True)
    else:
        message = f"the model leaves out its {rows:,} rows of tables; only solve_model and export can use it"
        warnings.warn(message, InputWarning, stacklevel=3)
    return model


@taking(but=SHAPING)
def solve_model(model: Any, **options: Unpack[Keywords]) -> Result:  # type: ignore[misc]
    """Solve with the rules and the objective that a model from `build_model` now has, as `solve` would.

    The model's variables and expressions then hold the plan.
    """
    origin = _origin_of(model)
    chosen = replace(origin.options, **options)
    if not chosen.refine and chosen.method == "auto" and model.component("ssplace_tables") is not None:
        chosen = replace(chosen, method="mip")
    context = Context(chosen.time_limit, chosen.progress)
    setup = setup_of(origin.problem, chosen, read(model, origin.problem))
    with context.deadline.catching_interrupts():
        return solve_problem(setup, context)


@taking(*SHAPING)
def export(source: Any, path: PathLike, **options: Unpack[Keywords]) -> None:
    """Write the MIP of a network, or a model from `build_model`, as an .lp or .mps file."""
    check_suffix(path)
    check_writable(path)
    if isinstance(source, Network):
        source = _small_model(source, Options(**options))[0]
    elif _origin_of(source) and Options(**options) != Options():
        raise InputError("these options shape a model as it is built: give them to build_model")
    ruled = read(source, _origin_of(source).problem).problem.constraints.is_ruled
    model = linearise(source, with_tables=True).model
    if model.component("ssplace_tables") is None:
        _add_tables(model, source, spare_levels=ruled)
    write_model(model, path)


def _small_model(network: Network, options: Options) -> tuple[Model, _Origin]:
    problem = arguments.problem_of(network, options.budget, options.max_units)
    model = customized(problem, options.customize or (lambda _: None))
    model._ssplace = _Origin(problem, replace(options, customize=None))
    return model, model._ssplace


def _add_tables(model: Model, source: Model, spare_levels: bool) -> None:
    """The grid is placed for the rules that `source` has by now."""
    origin = _origin_of(source)
    settings = setup_of(origin.problem, replace(origin.options, method="mip")).settings
    stated, context = read(source, origin.problem).problem, Context()
    if grain := origin.options.grain:
        try:
            complete(model, tabulate_promises(guaranteed(stated), grain, spare_levels).tables)
        except InfeasibleStageError as error:
            raise InputError(f"there is no model to build. {error}") from None
        return
    pins = (
        solve_program(stated, replace(settings, method=Method.HEURISTIC, rule_rows=0), context).pins[:2]
        if stated.constraints.is_ruled
        else ()
    )
    plain = stated.without_rules().constrained(groups=())
    attempt = partial(tables_for_model, spare_levels=spare_levels, pins=pins)
    tables = solve_or_explain(plain, settings, context, attempt).tables
    assert tables
    complete(model, tables)


def _origin_of(model: Any) -> _Origin:
    if not isinstance(origin := getattr(model, "_ssplace", None), _Origin):
        raise InputError("expected a model from ssplace.build_model")
    return origin
