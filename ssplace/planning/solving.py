"""`solve`, and the same job in two steps: `build_model` and `solve_model`."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

from ssplace.clock import Clock, Progress
from ssplace.errors import InputError
from ssplace.files.atomic import PathLike, check_writable
from ssplace.models.grid import DEFAULT_RESOLUTION
from ssplace.models.tables import Tables
from ssplace.network.chain import Chain
from ssplace.network.model import Network
from ssplace.planning import arguments
from ssplace.planning.job import Job
from ssplace.planning.maximize import run_for_best_service
from ssplace.result import Result
from ssplace.solvers.conflicts import with_second_try
from ssplace.solvers.program import Customize, Outcome, Settings, choose_method, place_for_model

METHODS = ("auto", "dp", "mip")


def solve(
    network: Network,
    *,
    method: str = "auto",
    paper: bool = False,
    resolution: int | None = None,
    refine: bool = True,
    calibrate: bool = False,
    budget: float | None = None,
    max_units: float | None = None,
    maximize_service: bool = False,
    customize: Customize | None = None,
    solver: str = "highs",
    accelerate: bool = True,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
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
        seed: fixes all random numbers; the result is the same for any number of `threads`.
        progress: called with a line of text at each step.
    """
    arguments.check(time_limit=time_limit, seed=seed, threads=threads)
    clock = Clock(time_limit, progress)
    chain = arguments.chain_of(network, budget, max_units)
    settings, reason = settings_for(chain, method, resolution, paper, solver, accelerate, customize)
    refinement = ("calibrate" if calibrate or customize else "search") if refine else None
    job = Job(chain, settings, clock, refinement, int(seed), threads, [reason] if reason else [])
    with clock.catching_interrupts():
        return run_for_best_service(job) if maximize_service else job.run()


def settings_for(
    chain: Chain,
    method: str,
    resolution: int | None,
    paper: bool,
    solver: str = "highs",
    accelerate: bool = True,
    customize: Customize | None = None,
) -> tuple[Settings, str]:
    """The checked settings, and why `auto` chose its method."""
    arguments.check({"method": (method, METHODS)}, resolution=resolution)
    if customize is not None and not callable(customize):
        raise InputError("customize must be a function that takes the Pyomo model")
    if (solver := str(solver).lower()) != "highs":
        from ssplace.solvers.backend import check_installed

        check_installed(solver)
    size = int(resolution or DEFAULT_RESOLUTION)
    chosen, reason = choose_method(
        chain, method, size, customize is not None or (solver != "highs" and method != "dp")
    )
    optional = method == "auto" and chain.loop_links and customize is None and solver == "highs"
    return Settings(chosen, size, paper, solver, accelerate, customize, 20 if optional else math.inf), reason


@dataclass(frozen=True)
class _Origin:
    """What a built model came from."""

    tables: Tables
    settings: Settings
    seconds: dict[str, float]

    def __deepcopy__(self, _: object) -> "_Origin":
        return self


def build_model(
    network: Network,
    *,
    paper: bool = False,
    resolution: int | None = None,
    budget: float | None = None,
    max_units: float | None = None,
) -> Any:
    """Program P as a Pyomo model, to read, edit and pass to `solve_model` or `export`."""
    return _built(arguments.chain_of(network, budget, max_units), paper, resolution, spare_levels=True)


def _built(chain: Chain, paper: bool, resolution: int | None, spare_levels: bool) -> Any:
    from ssplace.models.formulation import formulate

    settings, clock = settings_for(chain, "mip", resolution, paper)[0], Clock()
    with clock.timing("tables"):
        place = partial(place_for_model, chain, settings, clock, spare_levels)
        tables = with_second_try(chain, settings, clock, place).tables
    assert tables
    with clock.timing("build"):
        model = formulate(tables)
    model._ssplace = _Origin(tables, settings, clock.seconds)
    return model


def _origin_of(model: Any) -> _Origin:
    if not isinstance(origin := getattr(model, "_ssplace", None), _Origin):
        raise InputError("expected a model from ssplace.build_model")
    return origin


def solve_model(
    model: Any,
    *,
    refine: bool = True,
    solver: str = "highs",
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Solve a model from `build_model` as it now stands. Its variables then hold the returned plan.

    Refinement is by calibration, which here can only tighten the tables' targets, caps and lowest levels.
    """
    from ssplace.solvers.editing import EditedModel

    arguments.check(time_limit=time_limit, seed=seed, threads=threads)
    origin, clock = _origin_of(model), Clock(time_limit, progress)
    clock.seconds.update(origin.seconds)
    settings = settings_for(
        origin.tables.chain, "mip", origin.settings.resolution, origin.settings.paper, solver
    )[0]
    edited = EditedModel(model, origin.tables, settings.solver, clock)
    job = Job(edited.chain, settings, clock, "calibrate" if refine else None, int(seed), threads)
    with clock.catching_interrupts():
        with clock.share(0.7 if refine else 1):
            solution = edited.solve()
        result = job.finish(Outcome(solution, origin.tables, model=model), edited.solve_tightened)
    if result.status == "solved":
        edited.restore(edited.chain.levels(result.base_stock))
    return result


def export(
    source: Any,
    path: PathLike,
    *,
    paper: bool = False,
    resolution: int | None = None,
    budget: float | None = None,
    max_units: float | None = None,
) -> None:
    """Write the MIP of a network, or a model from `build_model`, as an .lp or .mps file."""
    from ssplace.models.export import check_suffix, write_model
    from ssplace.solvers.matrix import compile_model

    check_suffix(path)
    check_writable(path)
    if isinstance(source, Network):
        model = _built(arguments.chain_of(source, budget, max_units), paper, resolution, spare_levels=False)
    elif _origin_of(source) and (paper, resolution, budget, max_units) != (False, None, None, None):
        raise InputError("these options shape a model as it is built: give them to build_model")
    else:
        compile_model(model := source.clone())
    write_model(model, path)
