"""All that the formulas take from a network's structure. It is worked out once, and serves every plan."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ssplace.formulas import noise, pairing
from ssplace.formulas.cases import Cases
from ssplace.formulas.demand import outside_skews
from ssplace.formulas.hurdle import Hurdle
from ssplace.formulas.kits import Arrival
from ssplace.formulas.moments import Moments, Skewed
from ssplace.formulas.pairing import Join
from ssplace.formulas.views import View, views_of
from ssplace.network.chain import Chain
from ssplace.network.times import Time

# Stands for the supplier of outside supply.
OUTSIDE = -1
# A stage's own time has at most this many cases. Each costs as much work as the paper's whole lead time.
_MOST_CASES = 4
_NO_TIME = Skewed(*np.zeros(3))


class Source(NamedTuple):
    """Where one of a stage's inputs comes from, and how long it takes from there."""

    supplier: int
    time: Time
    # The holding cost of these parts, for each unit of time that every one of them waits for its kit.
    waiting_cost: float
    view: View = View()


class LeadShape(NamedTuple):
    """A stage's lead time, as the wait for its kit plus a time of its own that is known in full."""

    kit: Arrival
    # As [case, 1]. With one input it includes that input's transit, and the kit is only the supplier's delay.
    own: Cases
    own_mean: float
    own_variance: float
    # The time that the stage's suppliers take to sell as much as one of its batches.
    batch_time: float

    @property
    def prompt(self) -> Moments:
        """The lead time if no supplier is short, in arrays of one entry."""
        kit = self.kit.prompt
        return Moments(np.array([kit.mean + self.own_mean]), np.array([kit.variance + self.own_variance]))

    def cases(self, lead: Moments) -> Cases:
        """The distribution of lead times with these moments, as [case, lead time]."""
        delay = self._delay_in(lead)
        kit = np.empty((len(Cases._fields), 2, len(lead.mean)))
        kit[0] = 1 - delay.chance, delay.chance
        kit[1:, 0] = np.array(self.kit.prompt)[:, None]
        if not delay.chance.any():
            return Cases(*kit[:, :1]).plus(self.own)
        kit[1:, 1] = self.kit.held_up(delay)
        return Cases(*kit).plus(self.own)

    def hidden_misses(self, lead: Moments, within: float) -> np.ndarray | float:
        """The units that miss the service time, as a multiple of those that `cases` shows.

        It is above 1 only if the stage's own time uses up its service time, so that any delay at all counts.
        """
        is_tight = math.isclose(self.own_mean + self.kit.prompt.mean, within)
        if not is_tight or self.own_variance or self.kit.prompt.variance:
            return 1.0
        delay = self._delay_in(lead)
        return np.minimum(delay.swelling(self.batch_time), 1 / (delay.chance + 1e-200))

    def _delay_in(self, lead: Moments) -> Hurdle:
        return self.kit.delay_in(Moments(lead.mean - self.own_mean, lead.variance - self.own_variance))


class Blueprint(NamedTuple):
    """Each list has an entry a stage."""

    sources: list[list[Source]]
    joins: list[list[Join]]
    # Empty under the paper's formulas, where every lead time is one gamma.
    leads: list[LeadShape]
    # The stages with a customer that waits behind another's lumps.
    with_bystanders: set[int]
    # The third central moment of the demand on the stage in one unit of time. The paper has no use for it.
    demand_thirds: list[float]


_KNOWN: WeakKeyDictionary[Chain, dict[bool, Blueprint]] = WeakKeyDictionary()


def blueprint_of(chain: Chain, paper: bool = False) -> Blueprint:
    known = _KNOWN.setdefault(chain, {})
    if paper not in known:
        sources = [_sources(chain, k) for k in range(len(chain))]
        if paper:
            known[paper] = Blueprint(
                sources, [pairing.in_turn(len(some)) for some in sources], [], set(), [0.0] * len(chain)
            )
        else:
            known[paper] = _with_shapes(chain, sources)
    return known[paper]


def _sources(chain: Chain, k: int) -> list[Source]:
    sources = []
    if chain.supply[k].mean or not chain.inbound[k]:
        sources.append(Source(OUTSIDE, chain.supply[k], 0.0))
    for arc in chain.inbound[k]:
        sources.append(
            Source(arc.supplier, arc.time, chain.holding[arc.supplier] * arc.quantity * chain.rate[k])
        )
    return sources


def _with_shapes(chain: Chain, sources: list[list[Source]]) -> Blueprint:
    blueprint = Blueprint([], [], [], set(), [])
    demand = noise.demand_noise(chain)
    skews = outside_skews(chain.demand)
    for rate, loadings in zip(chain.rate, demand, strict=True):
        blueprint.demand_thirds.append(sum(skews[stage] * (rate * sd) ** 3 for stage, sd in loadings.items()))
    noises = {OUTSIDE: noise.QUIET}
    views = {OUTSIDE: dict.fromkeys(range(len(chain)), View())}
    for k, inputs in enumerate(sources):
        blueprint.sources.append([source._replace(view=views[source.supplier][k]) for source in inputs])
        own = Cases.of(chain.processing[k])
        if len(inputs) == 1:
            own = own.plus(Cases.of(inputs[0].time))
            transits = [_NO_TIME]
        else:
            transits = [Cases.of(source.time).whole() for source in inputs]
        joins, kit, kit_noise = pairing.most_alike_first(
            transits, [noises[source.supplier] for source in inputs]
        )

        whole = own.whole()
        prompt = Skewed(*np.add(kit.prompt, whole))
        if chain.outbound[k]:
            noises[k] = kit_noise.through(k, prompt, demand[k])
            views[k] = views_of(chain, k, noises[k], blueprint.demand_thirds[k])
            if any(view.bystanding for view in views[k].values()):
                blueprint.with_bystanders.add(k)
        own = own.thinned(_blur(chain, k, prompt) + float(kit.prompt.variance), _MOST_CASES)
        blueprint.joins.append(joins)
        blueprint.leads.append(
            LeadShape(kit, own.as_column(), float(whole.mean), float(whole.variance), _batch_time(chain, k))
        )
    return blueprint


def _batch_time(chain: Chain, k: int) -> float:
    arcs = chain.inbound[k]
    if not arcs:
        return 0.0
    batch = max(chain.variance[k] / chain.rate[k] - 1, 0)
    return batch * sum(arc.quantity / chain.rate[arc.supplier] for arc in arcs) / len(arcs)


def _blur(chain: Chain, k: int, prompt: Skewed) -> float:
    """The variance of the time that stage k's stock lasts. It hides small differences between lead times."""
    if not chain.rate[k]:
        return np.inf
    covered = max(float(prompt.mean) - chain.service_time[k], 0)
    return chain.variance[k] / chain.rate[k] ** 2 * covered
