"""The options of a solve, each declared once.

A field of `Options` gives an option its keyword in every job that takes it, its line in that job's docstring,
its check and its flag. This module imports nothing heavy, so that `--help` is instant.
"""

import inspect
import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import StrEnum
from functools import partial, wraps
from numbers import Integral
from typing import Any, TypeVar

from ssplace.errors import Fault, InputError
from ssplace.network import numbers
from ssplace.running.progress import Listener

Customize = Callable[[Any], object]
# Raises ValueError, with the cause, for a value that will not do.
Check = Callable[[Any], object]
Function = TypeVar("Function", bound=Callable[..., Any])


class ServiceModel(StrEnum):
    STOCHASTIC = "stochastic-service"
    GUARANTEED = "guaranteed-service"


class Measure(StrEnum):
    """The service that a budget can be asked to buy."""

    LOWEST = "lowest"
    OVERALL = "overall"
    BACKORDERS = "backorders"


class Job(StrEnum):
    """The public functions that take options."""

    SOLVE = "solve"
    COMPARE = "compare"
    FRONTIER = "frontier"
    BATCH = "batch"
    BUILD_MODEL = "build_model"
    SOLVE_MODEL = "solve_model"


def whole(least: int) -> Check:
    return partial(numbers.whole, least=least)


def a_seed(value: object) -> None:
    # Any size will do, so it does not pass through floating point.
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise ValueError(f"must be a whole number that is not negative, not {numbers.shown(value)}")


def one_of(*words: str) -> Check:
    def check(value: object) -> None:
        if value not in words:
            raise ValueError(f"must be one of {', '.join(words)}, not {numbers.shown(value)}")

    return check


def _above_zero(value: object) -> None:
    if not numbers.amount(value):
        raise ValueError("must be above 0")


def _seconds(value: object) -> None:
    if value != math.inf:
        numbers.amount(value)


def _a_callback(value: object) -> None:
    if not callable(value):
        raise ValueError("must be a function that takes the Pyomo model")


def check_values(checked: Mapping[str, tuple[object, Check]]) -> None:
    """Raises one InputError for all the arguments, given by name, whose values fail their checks."""
    faults = []
    for name, (value, check) in checked.items():
        try:
            check(value)
        except ValueError as error:
            faults.append(Fault(name, str(error)))
    if faults:
        raise InputError(faults)


@dataclass(frozen=True)
class Declaration:
    """All that is said of an option, apart from its name, type and default."""

    # For a switch, what it does when it is not at its default.
    help: str
    # The words that it may be, or else the check of any value but a default of None.
    choices: tuple[str, ...] = ()
    check: Check | None = None
    # On the command line: the type of its value, what stands for that in the help, and a flag other than
    # its name. An option that is neither a switch nor has `choices` or `parse` is for Python alone.
    parse: type | None = None
    metavar: str | None = None
    flag: str | None = None
    # Whether the flag may be given several times, for a list.
    repeats: bool = False
    # Whether it decides what a Pyomo model holds, so that it belongs to `build_model` and not `solve_model`.
    shapes_model: bool = False
    # The jobs for which it makes no sense, and the model for which alone it does.
    not_for: tuple[Job, ...] = ()
    only_for: ServiceModel | None = None

    def is_taken_by(self, job: Job) -> bool:
        if job is Job.BUILD_MODEL:
            return self.shapes_model
        if job is Job.SOLVE_MODEL:
            return not self.shapes_model
        return job not in self.not_for


def option(default: Any, help: str, **declared: Any) -> Any:
    """A field of `Options`. The keywords are the other fields of `Declaration`."""
    return field(default=default, metadata={Declaration: Declaration(help, **declared)})


@dataclass(frozen=True, kw_only=True)
class Options:
    method: str = option(
        "auto",
        "what solves the tables; auto picks one that can honour the network and its limits",
        choices=("auto", "dp", "mip"),
        not_for=(Job.COMPARE,),
    )
    paper: bool = option(
        False,
        "use the paper's own formulas, its service constraint (41) and its state of the mean alone",
        shapes_model=True,
        only_for=ServiceModel.STOCHASTIC,
    )
    resolution: int | None = option(
        None,
        "how fine the tables are: about this many states at each junction, by default 24",
        check=whole(2),
        parse=int,
        metavar="N",
        shapes_model=True,
        only_for=ServiceModel.STOCHASTIC,
    )
    refine: bool = option(True, "keep program P's own plan, and only simulate it", flag="--no-refine")
    calibrate: bool = option(
        False,
        "refine only by the paper's calibration (section 6.1)",
        only_for=ServiceModel.STOCHASTIC,
    )
    budget: float | None = option(
        None,
        "a cap on investment, which is unit value times base stock, on top of the network's limits",
        check=numbers.amount,
        parse=float,
        metavar="X",
        shapes_model=True,
    )
    max_units: float | None = option(
        None,
        "a cap on the sum of all levels, on top of the network's limits",
        check=numbers.amount,
        parse=float,
        metavar="N",
        shapes_model=True,
    )
    maximize_service: bool = option(
        False,
        "find the best service that the limits allow",
        not_for=(Job.FRONTIER,),
        only_for=ServiceModel.STOCHASTIC,
    )
    customize: Customize | None = option(
        None,
        "a function customize(model), which adds rules or an objective to a Pyomo model of the plan",
        check=_a_callback,
        parse=str,
        metavar="FILE.py",
        shapes_model=True,
    )
    solver: str = option("highs", "any MIP solver that Pyomo finds", parse=str, metavar="NAME")
    accelerate: bool = option(
        True,
        "give a MIP with limits no bound, start or pruning from the DP; the optimum is the same",
        flag="--no-acceleration",
        not_for=(Job.COMPARE,),
    )
    time_limit: float | None = option(
        None,
        "seconds after which the best plan so far is returned; Ctrl-C does the same",
        check=_seconds,
        parse=float,
        metavar="S",
    )
    seed: int = option(0, "fixes all random numbers", check=a_seed, parse=int, metavar="N")
    threads: int | None = option(
        None,
        "for simulation, by default one a core; the result is the same for any number",
        check=whole(1),
        parse=int,
        metavar="N",
    )
    progress: Listener | None = option(None, "called with a line of text at each step")
    service_measure: str = option(
        Measure.LOWEST.value,
        "what a budget is to buy: the lowest fill rate, the overall one, or the fewest backorders",
        choices=tuple(measure.value for measure in Measure),
        not_for=(Job.COMPARE,),
    )
    workers: int | None = option(
        None,
        "local processes, for many parts or many networks",
        check=whole(1),
        parse=int,
        metavar="N",
        not_for=(Job.COMPARE,),
    )
    executor: Any = option(
        None,
        "any `concurrent.futures` executor, or a Dask client, in place of those processes",
        not_for=(Job.COMPARE,),
    )
    model: str = option(
        ServiceModel.STOCHASTIC.value,
        "guaranteed-service solves that model in program P's place, and simulates its plan as it is",
        choices=tuple(model.value for model in ServiceModel),
        shapes_model=True,
    )
    time_step: float = option(
        1,
        "the grain of guaranteed service times; constant times are rounded up to it",
        check=_above_zero,
        parse=float,
        metavar="X",
        shapes_model=True,
        only_for=ServiceModel.GUARANTEED,
    )
    mean_times: bool = option(
        False,
        "replace each random time by its mean, under guaranteed service",
        shapes_model=True,
        only_for=ServiceModel.GUARANTEED,
    )
    set: str | Sequence[str] | Mapping[str, Mapping[str, Any]] | None = option(
        None,
        "another value for a stage's key, as in Motor:supply_time=5; a link is named FROM->TO",
        parse=str,
        metavar="STAGE:KEY=VALUE",
        repeats=True,
        shapes_model=True,
    )
    service_level: float | None = option(
        None,
        "this target in place of every customer's and every service group's",
        check=numbers.share,
        parse=float,
        metavar="X",
        shapes_model=True,
    )

    def __post_init__(self) -> None:
        checked = {}
        for name, declaration in DECLARATIONS.items():
            value = getattr(self, name)
            is_left_out = value is None and DEFAULTS[name] is None
            if declaration.choices:
                checked[name] = (value, one_of(*declaration.choices))
            elif declaration.check and not is_left_out:
                checked[name] = (value, declaration.check)
        check_values(checked)

    @property
    def is_guaranteed(self) -> bool:
        return self.model == ServiceModel.GUARANTEED

    @property
    def measure(self) -> Measure | None:
        """The service that is sought, or None where it is the least cost."""
        if self.maximize_service:
            return Measure(self.service_measure)
        return None

    def check_combination(self) -> None:
        """Refuses, by name, the options that the others leave without effect."""
        foreign = [name for name in self._foreign_to(self.model) if getattr(self, name) != DEFAULTS[name]]
        if foreign:
            raise InputError(
                f"{' and '.join(foreign)}: for the model {DECLARATIONS[foreign[0]].only_for} only"
            )
        if self.service_measure != Measure.LOWEST and not self.maximize_service:
            raise InputError("service_measure is for maximize_service, or for a frontier over budget")

    def under(self, model: ServiceModel) -> "Options":
        """For this model, with the other model's options at their defaults."""
        usual = {name: DEFAULTS[name] for name in self._foreign_to(model)}
        return replace(self, model=model.value, **usual)

    @staticmethod
    def _foreign_to(model: str) -> list[str]:
        return [name for name, declared in DECLARATIONS.items() if declared.only_for not in (None, model)]


DECLARATIONS: dict[str, Declaration] = {own.name: own.metadata[Declaration] for own in fields(Options)}
DEFAULTS: dict[str, Any] = {own.name: own.default for own in fields(Options)}


def taken_by(job: Job) -> list[str]:
    return [name for name, declaration in DECLARATIONS.items() if declaration.is_taken_by(job)]


def taking(job: Job) -> Callable[[Function], Function]:
    """Gives a function's `**options` the fields of `Options` that this job takes."""
    every = inspect.signature(Options).parameters
    names = taken_by(job)
    return spelling_out([every[name] for name in names], _described(names))


def spelling_out(options: list[inspect.Parameter], described: str) -> Callable[[Function], Function]:
    """Spells out a function's `**options` in its signature and docstring, and refuses any others."""

    def decorate(function: Function) -> Function:
        own = inspect.signature(function)
        *named, _ = own.parameters.values()
        signature = own.replace(parameters=[*named, *options])

        @wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            for name in keywords:
                if name not in signature.parameters:
                    raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}")
            return function(*arguments, **keywords)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        checked.__doc__ = f"{inspect.getdoc(function)}\n\nOptions:\n{described}"
        return checked  # type: ignore[return-value]

    return decorate


def _described(names: list[str]) -> str:
    lines = []
    for name in names:
        text = DECLARATIONS[name].help
        if isinstance(DEFAULTS[name], bool):
            text = f"{not DEFAULTS[name]} to {text}"
        lines.append(
            textwrap.fill(f"{name}: {text}.", 100, initial_indent=" " * 4, subsequent_indent=" " * 8)
        )
    return "\n".join(lines)
