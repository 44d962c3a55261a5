"""One stage on its own: the functions H_k and f_k of equations (39) and (40), and its constraints."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.formulas import counts, service
from ssplace.formulas.clark import Moments
from ssplace.problem.problem import Problem

# Lets a plan that meets a constraint exactly keep doing so after a change of units.
SLACK = 1e-10
# A search for a level gives up here.
_ENDLESS = 1e14


class Response(NamedTuple):
    delay: Moments
    on_hand: np.ndarray


@dataclass(frozen=True)
class StageModel:
    """Every method takes the stage's lead time L and levels s as arrays of one length."""

    problem: Problem
    stage: int
    paper: bool = False

    @property
    def pack(self) -> float:
        return self.problem.chain.pack[self.stage]

    @property
    def rate(self) -> float:
        """Demand in packs: a level that is no multiple of the pack leaves the remainder idle."""
        return self.problem.chain.rate[self.stage] / self.pack

    @property
    def dispersion(self) -> float:
        return self.problem.chain.variance[self.stage] / self.pack**2 / self.rate if self.rate else 1.0

    @property
    def batch(self) -> float:
        """The packs that come together with any one of them."""
        return max(self.dispersion - 1, 0)

    def demand(self, lead: Moments) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of lead-time demand, in packs."""
        mean = self.rate * lead.mean
        return mean, self.dispersion * mean + self.rate**2 * lead.variance

    def respond(self, lead: Moments, level: np.ndarray) -> Response:
        if not self.rate:
            return Response(Moments(0 * level, 0 * level), level)
        packs = level // self.pack
        short = counts.shortfall(*self.demand(lead), packs)
        # Backorders are the demand during the delay, so their moments give the delay's.
        variance = np.maximum(short.variance - self.dispersion * short.mean, 0) / self.rate**2
        # Under random demand no level rules out a delay, though its chance may underflow.
        least = 1e-250 * (lead.mean > 0) * (self.dispersion > 0)
        mean, variance, stocked = (
            np.maximum(short.mean / self.rate, least),
            np.maximum(variance, least),
            packs > 0,
        )
        delay = Moments(np.where(stocked, mean, lead.mean), np.where(stocked, variance, lead.variance))
        return Response(delay, short.on_hand * stocked * self.pack + level - packs * self.pack)

    def fill_rate(self, lead: Moments, level: np.ndarray, within: float | None = None) -> np.ndarray:
        """The share of units delivered `within` a time: by default, the stage's service time."""
        formula = service.normal_fill_rate if self.paper else service.fill_rate
        allowed = self.problem.chain.service_time[self.stage] if within is None else within
        return formula(lead, level // self.pack, self.rate, self.dispersion, allowed)

    def within_caps(self, delay: Moments) -> np.ndarray:
        """E(X) <= Q and V(X) <= sigma^2."""
        return (delay.mean <= self.problem.constraints.max_mean_delay[self.stage] * (1 + SLACK)) & (
            delay.variance <= self.problem.constraints.max_delay_variance[self.stage] * (1 + SLACK)
        )

    def floor(self, lead: Moments) -> np.ndarray:
        """The lowest level that meets the service target, the cap on the mean delay and `min_stock`."""
        problem, k = self.problem, self.stage
        level = np.full(len(lead.mean), problem.constraints.min_stock[k])
        if target := problem.constraints.target[k]:
            serves = self.lowest(lead, lambda at, s: self.fill_rate(at, s) >= target - SLACK, target)
            level = np.maximum(level, serves)
        if np.isfinite(most := problem.constraints.max_mean_delay[k] * (1 + SLACK)):
            level = np.maximum(level, self.lowest(lead, lambda at, s: self.respond(at, s).delay.mean <= most))
        return level

    def newsvendor_level(self, lead: Moments) -> np.ndarray:
        """The level with the least holding and backorder cost at this stage."""
        holding, backorder = self.problem.chain.holding[self.stage], self.problem.chain.backorder[self.stage]
        critical = np.clip(backorder / (holding + backorder), 1e-9, 1 - 1e-9)
        if 0 < holding < 1e-6 * backorder:
            # So far out in the tail, a unit's effect shows in the backorders and is lost in the stock.
            worth = holding / (holding + backorder) / self.problem.chain.rate[self.stage]

            def saves_little(at: Moments, level: np.ndarray) -> np.ndarray:
                return self.respond(at, level).delay.mean - self.respond(at, level + 1).delay.mean <= worth

            return self.lowest(lead, saves_little, critical)

        def dear_enough(at: Moments, level: np.ndarray) -> np.ndarray:
            return self.respond(at, level + 1).on_hand - self.respond(at, level).on_hand >= critical - SLACK

        return self.lowest(lead, dear_enough, critical)

    def why_infeasible(self, lead: Moments) -> str:
        problem, k = self.problem, self.stage
        wanted = [f"service_level {problem.constraints.target[k]:g}"] if problem.constraints.target[k] else []
        for key in ("max_mean_delay", "max_delay_variance"):
            if np.isfinite(cap := getattr(problem, key)[k]):
                wanted.append(f"{key} {cap:g}")
        need = self.floor(lead)
        if np.isfinite(problem.constraints.max_delay_variance[k]):
            need = np.maximum(need, self.steady_level(lead))
        start = f"Stage {problem.chain.names[k]!r} cannot meet its {' and '.join(wanted)}"
        if need.min() > _ENDLESS:
            return f"{start} at any level: random demand always leaves some chance of a delay."
        return (
            f"No plan was found in which stage {problem.chain.names[k]!r} "
            f"meets its {' and '.join(wanted)} with "
            f"max_stock {problem.constraints.max_stock[k]:g}; "
            f"by its formulas, program P needs {need.min():.0f}."
        )

    def steady_level(self, lead: Moments) -> np.ndarray:
        """A level from which the cap on the delay's variance holds.

        It is no floor: under a constant lead time, holding no stock also gives a delay with no variance.
        """
        most = self.problem.constraints.max_delay_variance[self.stage] * (1 + SLACK)
        return self.lowest(lead, lambda at, s: (self.respond(at, s).delay.variance <= most) & (s > 0))

    def lowest(
        self, lead: Moments, enough: Callable[[Moments, np.ndarray], np.ndarray], quantile: float = 0.5
    ) -> np.ndarray:
        """The lowest level at which `enough` holds: gallop from a guess near `quantile`, then bisect."""
        mean, variance = self.demand(lead)
        score, sd = special.ndtri(quantile), np.sqrt(variance)
        skew = (score * score - 1) / 6 * (2 * variance / np.maximum(mean, 1e-100) - 1)
        guess = (
            mean
            + score * sd
            + np.clip(skew, -sd, sd)
            - self.rate * self.problem.chain.service_time[self.stage]
        )
        # The guess and the level below it, in one call, usually settle the matter.
        probe, stride, count = np.maximum(np.ceil(guess + 0.5), 1), np.ceil(sd / 16 + 1e-9), len(mean)
        both = enough(lead.take(np.arange(2 * count) % count), np.concatenate([probe - 1, probe]) * self.pack)
        ample = np.where(both[:count], probe - 1, np.where(both[count:], probe, np.inf))
        short = np.where(both[:count], -1, np.where(both[count:], probe - 1, probe))
        while len(active := np.flatnonzero(ample - short > 1)):
            low, high, step = short[active], ample[active], stride[active]
            down = np.where(low < 0, np.maximum(high - step, 0), (low + high) / 2)
            probe = np.floor(np.where(np.isinf(high), low + step, down))
            holds = enough(lead.take(active), probe * self.pack) | (probe > _ENDLESS)
            ample[active[holds]], short[active[~holds]] = probe[holds], probe[~holds]
            stride *= 2
        return ample * self.pack
