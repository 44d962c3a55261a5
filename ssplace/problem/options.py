"""The options of a solve. Every job that solves takes them by keyword, and passes them on as one value."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypedDict, TypeVar

from ssplace.errors import InputError
from ssplace.jobs.arguments import check
from ssplace.models.guaranteed import Grain
from ssplace.problem.measures import MEASURES
from ssplace.running.progress import Listener

Customize = Callable[[Any], object]
MODELS = ("stochastic-service", "guaranteed-service")
Job = TypeVar("Job", bound=Callable[..., Any])


@dataclass(frozen=True, kw_only=True)
class Options:
    """`solve` explains each."""

    method: str = "auto"
    paper: bool = False
    resolution: int | None = None
    refine: bool = True
    calibrate: bool = False
    budget: float | None = None
    max_units: float | None = None
    maximize_service: bool = False
    customize: Customize | None = None
    solver: str = "highs"
    accelerate: bool = True
    time_limit: float | None = None
    seed: int = 0
    threads: int | None = None
    progress: Listener | None = None
    service_measure: str = "lowest"
    workers: int | None = None
    executor: Any = None
    model: str = MODELS[0]
    time_step: float = 1
    mean_times: bool = False

    def __post_init__(self) -> None:
        words = {
            "method": (self.method, ("auto", "dp", "mip")),
            "service_measure": (self.service_measure, MEASURES),
            "model": (self.model, MODELS),
        }
        numbers = (
            "resolution",
            "budget",
            "max_units",
            "time_limit",
            "seed",
            "threads",
            "workers",
            "time_step",
        )
        check(words, **{key: vars(self)[key] for key in numbers})
        if self.customize is not None and not callable(self.customize):
            raise InputError("customize must be a function that takes the Pyomo model")

    @property
    def grain(self) -> Grain | None:
        """Of the guaranteed-service model, or None under the other. Each refuses the other's options."""
        is_guaranteed, usual = self.model == MODELS[1], Options()
        foreign = (
            ("paper", "resolution", "calibrate", "maximize_service")
            if is_guaranteed
            else ("time_step", "mean_times")
        )
        if given := [name for name in foreign if getattr(self, name) != getattr(usual, name)]:
            raise InputError(f"{' and '.join(given)}: for the model {MODELS[not is_guaranteed]} only")
        return Grain(float(self.time_step), bool(self.mean_times)) if is_guaranteed else None

    @property
    def measure(self) -> str | None:
        """The service that is sought, or None where it is the least cost."""
        if self.service_measure != "lowest" and not self.maximize_service:
            raise InputError("service_measure is for maximize_service, or for a frontier over budget")
        return self.service_measure if self.maximize_service else None


class Keywords(TypedDict, total=False):
    """The same, as editors and type checkers need them."""

    method: str
    paper: bool
    resolution: int | None
    refine: bool
    calibrate: bool
    budget: float | None
    max_units: float | None
    maximize_service: bool
    customize: Customize | None
    solver: str
    accelerate: bool
    time_limit: float | None
    seed: int
    threads: int | None
    progress: Listener | None
    service_measure: str
    workers: int | None
    executor: Any
    model: str
    time_step: float
    mean_times: bool


# The options that shape a model as it is built.
SHAPING = ("paper", "resolution", "budget", "max_units", "customize", "model", "time_step", "mean_times")


def taking(*only: str, but: tuple[str, ...] = ()) -> Callable[[Job], Job]:
    """Spells out a job's `**options` in its signature, and refuses those that make no sense for it."""
    every = inspect.signature(Options).parameters
    taken = [every[name] for name in only or every if name not in but]

    def decorate(job: Job) -> Job:
        own = inspect.signature(job)
        signature = own.replace(parameters=[*list(own.parameters.values())[:-1], *taken])

        @wraps(job)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            for name in keywords.keys() - signature.parameters.keys():
                raise TypeError(f"{job.__name__}() got an unexpected keyword argument {name!r}")
            return job(*arguments, **keywords)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        return checked  # type: ignore[return-value]

    return decorate
