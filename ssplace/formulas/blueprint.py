"""All that the formulas take from a network's structure. It is worked out once, and serves every plan."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import wraps
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ssplace.formulas import noise, pairing
from ssplace.formulas.cases import Cases
from ssplace.formulas.demand import outside_skews
from ssplace.formulas.exposure import Exposure
from ssplace.formulas.hurdle import Hurdle
from ssplace.formulas.kits import Arrival
from ssplace.formulas.moments import Moments, Skewed
from ssplace.formulas.pairing import Join
from ssplace.formulas.views import CustomerView, views_of
from ssplace.network.chain import Chain
from ssplace.network.rate_errors import RateError, rate_errors
from ssplace.network.times import Time

# Stands for the supplier of outside supply.
OUTSIDE = -1
# A stage's own time has at most this many cases. Each costs as much work as the paper's whole lead time.
_MOST_CASES = 4
# A factor with less variance than this is lost in rounding error.
_KNOWN = 1e-12
_NO_TIME = Skewed(*np.zeros(3))

_Built = TypeVar("_Built")


class Source(NamedTuple):
    """Where one of a stage's inputs comes from, and how long it takes from there."""

    supplier: int
    time: Time
    # The holding cost of these parts, for each unit of time that every one of them waits for its kit.
    waiting_cost: float
    view: CustomerView = CustomerView()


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
        return self._cases_with(self._delay_in(lead))

    def exposed_cases(self, lead: Moments, exposure: Exposure, within: float | None) -> tuple[Cases, Skewed]:
        """The same under an uncertain rate, with its factor in each case of the kit.

        They are those of a random moment, or else of a random unit that is due `within` a time.
        """
        after = float(self.prompt.mean[0]) - (within or 0.0)
        private = float(self.kit.private)
        delay, factor = exposure.split(self._delay_in(lead), private, after, by_unit=within is not None)
        if not delay.chance.any():
            factor = Skewed(*(part[:1] for part in factor))
        return self._cases_with(delay), factor

    def _cases_with(self, delay: Hurdle) -> Cases:
        kit = np.empty((len(Cases._fields), 2, len(delay.mean)))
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
    """One stage's. The defaults are those of the paper's formulas, where every lead time is one gamma."""

    sources: list[Source]
    joins: list[Join]
    lead: LeadShape | None = None
    # The third central moment of the demand on the stage in one unit of time.
    demand_third: float = 0.0
    # Whether some customer waits behind the lumps of another.
    has_bystanders: bool = False
    # None where the rate of all its demand is known.
    exposure: Exposure | None = None


def kept_with_the_chain(build: Callable[[Chain, bool], _Built]) -> Callable[[Chain, bool], _Built]:
    """Remember what `build` gives for a chain and a choice of formulas, for as long as the chain lives."""
    known: WeakKeyDictionary[Chain, dict[bool, _Built]] = WeakKeyDictionary()

    @wraps(build)
    def recall(chain: Chain, paper: bool) -> _Built:
        by_formulas = known.setdefault(chain, {})
        if paper not in by_formulas:
            by_formulas[paper] = build(chain, paper)
        return by_formulas[paper]

    return recall


@kept_with_the_chain
def blueprints_of(chain: Chain, paper: bool) -> list[Blueprint]:
    """Each stage's blueprint."""
    if not paper:
        return list(_with_shapes(chain))
    blueprints = []
    for k, error in enumerate(rate_errors(chain)):
        sources = _sources(chain, k)
        exposure = _exposure(chain, k, error, noise.QUIET)
        blueprints.append(Blueprint(sources, pairing.in_turn(len(sources)), exposure=exposure))
    return blueprints


def _exposure(chain: Chain, k: int, error: RateError, kit: noise.Noise) -> Exposure | None:
    if error.variance < _KNOWN:
        return None
    outside = {int(chain.demand.group[k]): float(chain.demand.cv[k])}
    return Exposure(error.variance, error.third, error.covariance(outside), kit.correlation_with(error))


def _sources(chain: Chain, k: int) -> list[Source]:
    sources = []
    if chain.supply[k].mean or not chain.inbound[k]:
        sources.append(Source(OUTSIDE, chain.supply[k], 0.0))
    for arc in chain.inbound[k]:
        waiting_cost = chain.holding[arc.supplier] * arc.quantity * chain.rate[k]
        sources.append(Source(arc.supplier, arc.time, waiting_cost))
    return sources


def _with_shapes(chain: Chain) -> Iterator[Blueprint]:
    demand = noise.demand_noise(chain)
    skews = outside_skews(chain.demand)
    errors = rate_errors(chain)
    # What each stage passes on to its customers.
    noises = {OUTSIDE: noise.QUIET}
    views: dict[int, dict[int, CustomerView]] = {OUTSIDE: defaultdict(CustomerView)}
    for k, rate in enumerate(chain.rate):
        sources = [source._replace(view=views[source.supplier][k]) for source in _sources(chain, k)]
        own, transits = _own_time_and_transits(chain.processing[k], sources)
        paired = pairing.most_alike_first(transits, [noises[source.supplier] for source in sources])
        whole = own.whole()
        prompt = Skewed(*np.add(paired.kit.prompt, whole))
        own = own.thinned(_blur(chain, k, prompt) + float(paired.kit.prompt.variance), _MOST_CASES)
        lead = LeadShape(
            kit=paired.kit,
            own=own.as_column(),
            own_mean=float(whole.mean),
            own_variance=float(whole.variance),
            batch_time=_batch_time(chain, k),
        )

        third = sum(skews[stage] * (rate * sd) ** 3 for stage, sd in demand[k].items())
        views[k] = {}
        if chain.outbound[k]:
            noises[k] = paired.noise.through(k, prompt, demand[k], errors[k])
            views[k] = views_of(chain, k, noises[k], third, errors)
        has_bystanders = any(view.bystanding for view in views[k].values())
        exposure = _exposure(chain, k, errors[k], paired.noise)
        yield Blueprint(sources, paired.joins, lead, third, has_bystanders, exposure)


def _own_time_and_transits(processing: Time, sources: list[Source]) -> tuple[Cases, list[Skewed]]:
    """A single input's transit counts as the stage's own time, and so keeps its shape."""
    own = Cases.of(processing)
    if len(sources) > 1:
        return own, [Cases.of(source.time).whole() for source in sources]
    return own.plus(Cases.of(sources[0].time)), [_NO_TIME]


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
