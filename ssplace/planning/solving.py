"""`solve`, and the same job in two steps: `build_model` and `solve_model`."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

from ssplace.clock import Clock
from ssplace.errors import InputError
from ssplace.files.atomic import PathLike, check_writable
from ssplace.models.tables import Tables
from ssplace.network.model import Network
from ssplace.pipeline import arguments
from ssplace.pipeline.options import SHAPING, Keywords, Options, taking
from ssplace.pipeline.problem import problem_of
from ssplace.pipeline.steps import solve_problem
from ssplace.program.conflicts import solve_or_explain
from ssplace.program.solving import tables_for_model
from ssplace.result import Result


@taking()
def solve(network: Network, **options: Unpack[Keywords]) -> Result:
    """The base-stock levels that meet the service targets at the least cost found.

    Solves program P, refines its plan on simulation, and verifies the outcome on fresh random numbers.
    Limits that cannot be met give a result with the status "infeasible", not an exception.

    Args:
        method: "dp", "mip", or "auto" to pick one that can honour the network and its limits.
        paper: use the paper's service constraint (41) and its state of the mean alone.
        resolution: how fine the tables are: about this many states at each junction.
        refine: False keeps program P's own plan, which often misses its targets.
        calibrate: refine only by section 6.1's calibration, as happens anyway with `customize`.
        budget: a cap on total investment, on top of the network's limits.
        max_units: a cap on the sum of all levels, likewise.
        maximize_service: find the best service that the limits allow.
        customize: called with the Pyomo model before each solve, to add constraints or set an objective.
        solver: "highs", or any MIP solver that Pyomo finds.
        accelerate: let the DP bound, start and shrink a MIP with limits. The optimum is the same.
        time_limit: seconds after which the best plan so far is returned. Ctrl-C does the same.
        seed: fixes all random numbers.
        threads: for simulation, by default one a core. The result is the same for any number.
        progress: called with a line of text at each step.
    """
    chosen = Options(**options)
    clock = Clock(chosen.time_limit, chosen.progress)
    problem = problem_of(arguments.chain_of(network, chosen.budget, chosen.max_units), chosen)
    with clock.catching_interrupts():
        return solve_problem(problem, clock)


@dataclass(frozen=True)
class _Origin:
    """What a built model came from."""

    tables: Tables
    options: Options
    seconds: dict[str, float]

    def __deepcopy__(self, _: object) -> "_Origin":
        return self


@taking(*SHAPING)
def build_model(network: Network, **options: Unpack[Keywords]) -> Any:
    """Program P as a Pyomo model, to read, edit and pass to `solve_model` or `export`."""
    return _built(network, Options(**options), spare_levels=True)


def _built(network: Network, options: Options, spare_levels: bool) -> Any:
    from ssplace.models.formulation import formulate

    chain, clock = arguments.chain_of(network, options.budget, options.max_units), Clock()
    settings = problem_of(chain, replace(options, method="mip")).settings
    with clock.timing("tables"):
        tables = solve_or_explain(
            chain, settings, clock, partial(tables_for_model, spare_levels=spare_levels)
        ).tables
    assert tables
    with clock.timing("build"):
        model = formulate(tables)
    model._ssplace = _Origin(tables, options, clock.seconds)
    return model


def _origin_of(model: Any) -> _Origin:
    if not isinstance(origin := getattr(model, "_ssplace", None), _Origin):
        raise InputError("expected a model from ssplace.build_model")
    return origin


@taking(but=(*SHAPING, "method", "customize", "accelerate", "calibrate", "maximize_service"))
def solve_model(model: Any, **options: Unpack[Keywords]) -> Result:
    """Solve a model from `build_model` as it now stands. Its variables then hold the returned plan.

    Refinement is by calibration, which here can only tighten the tables' targets, caps and lowest levels.
    """
    from ssplace.program.editing import EditedModel

    origin = _origin_of(model)
    chosen = replace(origin.options, **options | {"method": "mip", "calibrate": True})
    clock = Clock(chosen.time_limit, chosen.progress)
    clock.seconds.update(origin.seconds)
    edited = EditedModel(model, origin.tables, str(chosen.solver).lower())
    problem = problem_of(edited.chain, chosen)
    with clock.catching_interrupts():
        result = solve_problem(replace(problem, settings=replace(problem.settings, edited=edited)), clock)
    if result.status == "solved":
        edited.restore(edited.chain.levels(result.base_stock))
    return result


@taking(*SHAPING)
def export(source: Any, path: PathLike, **options: Unpack[Keywords]) -> None:
    """Write the MIP of a network, or a model from `build_model`, as an .lp or .mps file."""
    from ssplace.models.export import check_suffix, write_model
    from ssplace.solvers.matrix import compile_model

    check_suffix(path)
    check_writable(path)
    if isinstance(source, Network):
        model = _built(source, Options(**options), spare_levels=False)
    elif _origin_of(source) and Options(**options) != Options():
        raise InputError("these options shape a model as it is built: give them to build_model")
    else:
        compile_model(model := source.clone())
    write_model(model, path)
