"""Stages, links, limits and service groups: plain records, which a `Network` checks all at once."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from ssplace.network.times import Time

TimeSpec = float | Mapping[str, Any] | Time

MEASURES = ("investment", "units", "stocked_stages", "holding_cost")


@dataclass(frozen=True)
class Stage:
    """A processor and the stock point behind it. The fields are the keys of a network file.

    In the paper's letters: `holding_cost` is h, `processing_time` P, `supply_time` S, `demand_rate`
    lambda, `service_level` alpha, `service_time` tau, `max_mean_delay` Q and `max_delay_variance` sigma^2.
    A time is a number or a dict such as `{"mean": 10, "sd": 3}`.

    The true rate is `demand_rate` times a gamma factor with mean 1 and a coefficient of variation of
    `forecast_cv`. Stages with the same `forecast_group` are off by the same quantile.

    `order_cost` is that of placing one order. A solve then chooses the lot, a multiple of `order_quantity`.

    `doubts` are sentences on why the stage's figures may mislead, such as those that `fit` leaves. They
    change no plan, and every result shows them among its warnings. Nor do a `description` and a `location`,
    which go with the stage into results. A name such as "Lamp @ York" gives a location too.
    """

    name: str
    _: KW_ONLY
    holding_cost: float | None = None
    added_cost: float | None = None
    unit_value: float | None = None
    processing_time: TimeSpec = 0
    supply_time: TimeSpec = 0
    demand_rate: float = 0
    demand_sd: float | None = None
    service_level: float | None = None
    service_time: float = 0
    backorder_cost: float | None = None
    max_mean_delay: float | None = None
    max_delay_variance: float | None = None
    min_stock: int = 0
    max_stock: int | None = None
    order_quantity: int = 1
    review_period: float = 0
    max_service_time: float | None = None
    doubts: Sequence[str] = field(default=(), compare=False)
    forecast_cv: float | None = None
    forecast_group: str | None = None
    order_cost: float | None = None
    description: str | None = field(default=None, compare=False)
    location: str | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Link:
    """`source` supplies `target`, `quantity` units for each of the target's. Files say `from` and `to`."""

    source: str
    target: str
    _: KW_ONLY
    transit_time: TimeSpec = 0
    quantity: float = 1


@dataclass(frozen=True)
class Limit:
    """A cap on `investment`, `units`, `stocked_stages` or `holding_cost`, over `stages` (default: all)."""

    measure: str
    max: float
    _: KW_ONLY
    name: str | None = None
    stages: Sequence[str] | None = None


@dataclass(frozen=True)
class ServiceGroup:
    """A target for the fill rate of `stages` together, weighted by demand (default: all demand stages)."""

    name: str
    service_level: float
    _: KW_ONLY
    stages: Sequence[str] | None = None
