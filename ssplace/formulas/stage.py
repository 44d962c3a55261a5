"""One stage on its own: the functions H_k and f_k of equations (39) and (40), and its constraints."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.formulas import counts, service
from ssplace.formulas.blueprint import Blueprint, blueprints_of
from ssplace.formulas.cases import Cases
from ssplace.formulas.demand import StageDemand, in_real_time, own_batch
from ssplace.formulas.moments import Moments, Skewed
from ssplace.formulas.roots import ENDLESS, lowest_roots
from ssplace.problem.problem import Problem

# Lets a plan that meets a constraint exactly keep doing so after a change of units.
SLACK = 1e-10
# Stands for a delay whose chance has underflowed. Under random demand no level rules a delay out.
LEAST_DELAY = 1e-250
# A search's first stride is this share of a standard deviation.
_FIRST_STRIDE = 1 / 16
# It starts at no lower quantile of demand than this, whose normal score is finite.
_LEAST_QUANTILE = 1e-6

# Whether each level will do, given each lead time, or by what margin. It must do from some level upwards.
Enough = Callable[[Moments, np.ndarray], np.ndarray]


class Response(NamedTuple):
    """What a stage makes of a lead time and a level: its customers' delay, and its own stock."""

    delay: Moments
    on_hand: np.ndarray


@dataclass(frozen=True)
class StageModel:
    """A stage that orders each unit at once. Methods take lead times and levels of one length."""

    problem: Problem
    stage: int
    paper: bool = False

    @property
    def pack(self) -> float:
        """Levels count in multiples of this. Any remainder lies idle."""
        return self.problem.chain.pack[self.stage]

    @cached_property
    def blueprint(self) -> Blueprint:
        return blueprints_of(self.problem.chain, self.paper)[self.stage]

    @cached_property
    def units(self) -> StageDemand:
        """The demand on the stage, in its own units and with any lumps."""
        exposure = self.blueprint.exposure
        factor = exposure.factor if exposure else None
        return StageDemand.at(self.problem.chain, self.stage, self.blueprint.demand_third, factor)

    @cached_property
    def orders(self) -> StageDemand:
        """The demand on the stage, in packs."""
        return self.units.in_packs(self.pack)

    @property
    def batch(self) -> float:
        """The packs that come together with any one of them."""
        return max(self.orders.dispersion - 1, 0)

    def demand(self, lead: Moments) -> Moments:
        """What the level has to cover, in packs: here, the lead-time demand."""
        return self.orders.during(lead)

    def respond(self, lead: Moments, level: np.ndarray) -> Response:
        """The delay and the stock on hand."""
        if not self.orders.rate:
            return Response(Moments(0 * level, 0 * level), level)
        packs = level // self.pack
        stocked = packs > 0
        cases, factor = self.cases(lead)
        orders = self.orders.under(factor)
        demand = orders.skewed_during(cases)
        each_level = np.broadcast_to(packs, cases.mean.shape)
        short = counts.shortfall(demand.mean, demand.variance, each_level, self._shift(demand))
        short = short.mixed(cases.chance)
        # Backorders are the demand during the delay, so their moments give the delay's.
        backorders = Moments(short.mean, short.variance)
        delay = orders.time_behind(backorders)
        if factor is not None:
            delay = in_real_time(delay, orders.factor_in_shortage(cases, backorders, packs))
        delay = self._never_zero(delay, lead.mean > 0)
        on_hand = short.on_hand * stocked * self.pack + level - packs * self.pack
        return Response(delay.where(stocked, lead), on_hand)

    def bystander_delay(self, lead: Moments, level: np.ndarray) -> Moments:
        """The delay of a unit that is asked for at a random moment. With no lumps, it is that of any unit."""
        return self.respond(lead, level).delay

    def fill_rate(self, lead: Moments, level: np.ndarray, within: float | None = None) -> np.ndarray:
        """The share of units delivered `within` a time: by default, the stage's service time."""
        if within is None:
            within = self.problem.chain.service_time[self.stage]
        shape = self.blueprint.lead
        if shape is None:
            orders = self.orders.under(self._units_factor)
            return service.normal_fill_rate(lead, level // self.pack, orders, within)
        cases, factor = self.cases(lead, within)
        missed = service.missed(cases, level // self.pack, self.orders.under(factor), self._own_batch, within)
        return np.clip(1 - missed * shape.hidden_misses(lead, within), 0, 1)

    def prompt_lead(self) -> Moments:
        """The lead time if no supplier is short, in arrays of one entry."""
        shape = blueprints_of(self.problem.chain, False)[self.stage].lead
        assert shape
        return shape.prompt

    def cases(self, lead: Moments, within: float | None = None) -> tuple[Cases, Skewed | None]:
        """The lead times' distributions, as [case, lead time], and the factor on an uncertain rate in them.

        They are those of a random moment, or else of an outside customer's unit that is due `within` a time.
        """
        shape = self.blueprint.lead
        exposure = self.blueprint.exposure
        if shape is None:
            return Cases.gamma(lead), self.units.factor
        if exposure is None:
            return shape.cases(lead), None
        if not exposure.with_lateness:
            return shape.cases(lead), self.units.factor if within is None else self._units_factor
        return shape.exposed_cases(lead, exposure, within)

    def within_caps(self, delay: Moments) -> np.ndarray:
        """Whether each delay keeps E(X) <= Q and V(X) <= sigma^2."""
        return (delay.mean <= self._most_mean) & (delay.variance <= self._most_variance)

    def level_for(self, lead: Moments, share: float, within: float | None = None) -> np.ndarray:
        """The lowest level whose `fill_rate` is at least this share, whatever the stage's constraints."""

        def margin(lead: Moments, level: np.ndarray) -> np.ndarray:
            return _score(self.fill_rate(lead, level, within)) - _score(share)

        return self._lowest_root(lead, margin, max(share, _LEAST_QUANTILE))

    def floor(self, lead: Moments) -> np.ndarray:
        """The lowest level that meets the service target, the cap on the mean delay and `min_stock`."""
        constraints = self.problem.constraints
        target = constraints.target[self.stage]

        def is_quick(lead: Moments, level: np.ndarray) -> np.ndarray:
            return self.respond(lead, level).delay.mean <= self._most_mean

        level = np.full(len(lead.mean), constraints.min_stock[self.stage])
        if target:
            level = np.maximum(level, self.level_for(lead, target - SLACK))
        if np.isfinite(self._most_mean):
            level = np.maximum(level, self._lowest(lead, is_quick))
        return level

    def steady_level(self, lead: Moments) -> np.ndarray:
        """A level from which the cap on the delay's variance holds.

        It is no floor: under a constant lead time, holding no stock also gives a delay with no variance.
        """

        def is_steady(lead: Moments, level: np.ndarray) -> np.ndarray:
            return (self.respond(lead, level).delay.variance <= self._most_variance) & (level > 0)

        return self._lowest(lead, is_steady)

    def newsvendor_level(self, lead: Moments) -> np.ndarray:
        """The level with the least holding and backorder cost at this stage."""
        chain = self.problem.chain
        holding = chain.holding[self.stage]
        backorder = chain.backorder[self.stage]
        critical = np.clip(backorder / (holding + backorder), 1e-9, 1 - 1e-9)

        def next_unit_mostly_lies(lead: Moments, level: np.ndarray) -> np.ndarray:
            more_stock = self.respond(lead, level + 1).on_hand - self.respond(lead, level).on_hand
            return more_stock >= critical - SLACK

        def next_unit_saves_little(lead: Moments, level: np.ndarray) -> np.ndarray:
            less_delay = self.respond(lead, level).delay.mean - self.respond(lead, level + 1).delay.mean
            return less_delay <= holding / (holding + backorder) / chain.rate[self.stage]

        if 0 < holding < 1e-6 * backorder:
            # So far out in the tail, a unit's effect shows in the backorders and is lost in the stock.
            return self._lowest(lead, next_unit_saves_little, critical)
        return self._lowest(lead, next_unit_mostly_lies, critical)

    def why_infeasible(self, lead: Moments) -> str:
        """A sentence for a stage that no allowed level serves, under any of these lead times."""
        constraints = self.problem.constraints
        name = self.problem.chain.names[self.stage]
        target = constraints.target[self.stage]
        caps = {
            "max_mean_delay": constraints.max_mean_delay[self.stage],
            "max_delay_variance": constraints.max_delay_variance[self.stage],
        }
        wishes = [f"{key} {cap:g}" for key, cap in caps.items() if np.isfinite(cap)]
        if target:
            wishes.insert(0, f"service_level {target:g}")
        wanted = " and ".join(wishes)

        need = self.floor(lead)
        if np.isfinite(self._most_variance):
            need = np.maximum(need, self.steady_level(lead))
        if need.min() > ENDLESS:
            return (
                f"Stage {name!r} cannot meet its {wanted} at any level: "
                "random demand always leaves some chance of a delay."
            )
        return (
            f"No plan was found in which stage {name!r} meets its {wanted} with "
            f"max_stock {constraints.max_stock[self.stage]:g}; "
            f"by its formulas, program P needs {need.min():.0f}."
        )

    def _lowest(self, lead: Moments, enough: Enough, quantile: float = 0.5) -> np.ndarray:
        """The lowest level at which `enough` holds. The search starts near this `quantile` of demand."""

        def margin(lead: Moments, level: np.ndarray) -> np.ndarray:
            return enough(lead, level) - 0.5

        return self._lowest_root(lead, margin, quantile)

    def _lowest_root(self, lead: Moments, margin: Enough, quantile: float) -> np.ndarray:
        """The lowest level at which `margin` is not negative. The straighter it is, the quicker."""
        # Neighbouring plans mostly give a stage the same lead time.
        distinct, place = np.unique(lead.mean + 1j * lead.variance, return_inverse=True)
        lead = Moments(distinct.real, distinct.imag)
        demand = self.demand(lead)
        stride = np.ceil(np.sqrt(demand.variance) * _FIRST_STRIDE + 1e-9)

        def margins(rows: np.ndarray, packs: np.ndarray) -> np.ndarray:
            return margin(lead.take(rows), packs * self.pack)

        return lowest_roots(margins, self._guess(demand, quantile), stride)[place] * self.pack

    def _guess(self, demand: Moments, quantile: float) -> np.ndarray:
        """About this quantile of demand, by Cornish and Fisher, less what the service time covers."""
        score = special.ndtri(quantile)
        sd = np.sqrt(demand.variance)
        skew = (score * score - 1) / 6 * (2 * demand.variance / np.maximum(demand.mean, 1e-100) - 1)
        covered = self.orders.rate * self.problem.chain.service_time[self.stage]
        guess = demand.mean + score * sd + np.clip(skew, -sd, sd) - covered
        return np.maximum(np.ceil(guess + 0.5), 1)

    def _shift(self, demand: Skewed) -> np.ndarray | float:
        """The part of the demand that is taken to be certain, so that the rest has the right skewness."""
        if self.paper:
            return 0.0
        return np.maximum(counts.shift_for(*demand), 0)

    def _never_zero(self, delay: Moments, takes_time: np.ndarray) -> Moments:
        least = np.where(takes_time & (self.orders.dispersion > 0), LEAST_DELAY, 0)
        return Moments(np.maximum(delay.mean, least), np.maximum(delay.variance, least))

    @cached_property
    def _units_factor(self) -> Skewed | None:
        """The factor on an uncertain rate, as an outside customer's unit meets it."""
        exposure = self.blueprint.exposure
        return exposure.met_by_a_unit(exposure.factor) if exposure else None

    @cached_property
    def _own_batch(self) -> np.ndarray:
        """Three moments of the units that are ahead of an outside customer's unit in its own order."""
        outside = self.problem.chain.demand
        return own_batch(StageDemand(outside.rate[self.stage], outside.variance[self.stage]).dispersion)

    @property
    def _most_mean(self) -> float:
        return self.problem.constraints.max_mean_delay[self.stage] * (1 + SLACK)

    @property
    def _most_variance(self) -> float:
        return self.problem.constraints.max_delay_variance[self.stage] * (1 + SLACK)


def _score(share: np.ndarray | float) -> np.ndarray:
    """The normal score of a fill rate, which rises about evenly with the level."""
    return special.ndtri(np.minimum(np.maximum(share, 1e-300), 1 - 1e-16))
