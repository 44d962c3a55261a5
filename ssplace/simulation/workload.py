"""How long a replication takes, from the steps that the kernel counts in a few small trials.

Sample sizes follow from this and not from a clock, so that a seed repeats a result on any machine.
"""

from functools import cached_property

import numpy as np

from ssplace.network.chain import Chain
from ssplace.simulation.loops.draws import VECTOR
from ssplace.simulation.runner import BlockRunner
from ssplace.simulation.tallies import Request, SampleKind
from ssplace.simulation.tuning import WorkTuning


class ReplicationWork:
    """All figures are rough seconds of one core for one replication. Each trial is run when first needed.

    `with_futures` says by stage whether its service can be measured on futures.
    """

    def __init__(
        self, chain: Chain, runner: BlockRunner, with_futures: np.ndarray, tuning: WorkTuning
    ) -> None:
        self._runner = runner
        self._with_futures = with_futures
        self._tuning = tuning
        layout = runner.layout
        self._size = int(np.clip(tuning.trial_visits / len(layout.records.visits), 2, tuning.longest_trial))
        # A typical plan: each stage covers the mean demand in its own lead time, and its lot.
        self._plan = np.ceil(chain.rate * layout.spans.window + chain.lot - 1)

        # By demand stage. Regular demand that is slow enough to be drawn by order is drawn gap by gap.
        sources = layout.streams[layout.records.stages["source"]]
        is_slow_and_regular = (sources["by_order"] == 1) & (sources["dispersion"] < 1)
        lookups = np.where(is_slow_and_regular, tuning.slow_future_lookups, tuning.future_lookups)
        self._a_future = (tuning.lookup_seconds * lookups * with_futures)[chain.customers]

    def seconds(self, plans: int, stock_share: float, futures: bool) -> float:
        """With so many plans, and stock measured in this share of the replications."""
        if futures:
            # Each plan is then followed on its own.
            following = self._following + self.futures * float(self._a_future.sum())
            service = self.drawing + plans * following
        else:
            service = self._one_plan + (plans - 1) * self._another_plan
        if not stock_share:
            return service
        return service + stock_share * (self.stock + (plans - 1) * self._another_plan)

    @cached_property
    def futures(self) -> int:
        """How many each customer can afford in a replication."""
        tuning = self._tuning
        affordable = tuning.futures_share * self._one_plan / (self._a_future.sum() or 1)
        return VECTOR * round(np.clip(affordable, tuning.fewest_futures, tuning.most_futures) / VECTOR)

    @cached_property
    def following_by_customer(self) -> np.ndarray:
        """What following each demand stage on futures takes, for one plan."""
        records = self._runner.layout.records
        first = records.demand_roots["first"]
        visits = records.visits["end"][first] - first
        return self._following * visits / visits.sum() + self.futures * self._a_future

    @cached_property
    def drawing(self) -> float:
        """The part that is the same for any number of plans."""
        return self._on_futures - self._following

    @cached_property
    def stock(self) -> float:
        """What measuring the stock of one plan adds."""
        request = self._runner.request(SampleKind.CURVES, self._plan[None])
        return self._trial(request._replace(stock_replications=self._size)) - self._one_plan

    @cached_property
    def _one_plan(self) -> float:
        return self._trial(self._runner.request(SampleKind.CURVES, self._plan[None]))

    @cached_property
    def _another_plan(self) -> float:
        """For one that differs from the first at a few stages, as the plans of a search do."""
        others = self._tuning.trial_plans
        stages = np.arange(len(self._plan))
        spacing = max(len(stages) // self._tuning.moved_stages, 1)
        moved = [self._plan + (stages % spacing == other % spacing) * (other + 1) for other in range(others)]
        request = self._runner.request(SampleKind.CURVES, np.array([self._plan, *moved]))
        return max(self._trial(request) - self._one_plan, 0.0) / others

    @cached_property
    def _on_futures(self) -> float:
        return self._trial(self._request_on_futures(plans=1))

    @cached_property
    def _following(self) -> float:
        """What one more plan adds where each is followed on its own, without its futures."""
        return self._trial(self._request_on_futures(plans=2)) - self._on_futures

    def _request_on_futures(self, plans: int) -> Request:
        request = self._runner.request(SampleKind.DELAYS, np.tile(self._plan, (plans, 1)))
        return request._replace(with_futures=self._with_futures)

    def _trial(self, request: Request) -> float:
        """All trials draw the same numbers, whatever the simulator's seed."""
        _, steps = self._runner.run(request, self._size, VECTOR, np.random.SeedSequence(0))
        tuning = self._tuning
        seconds = steps.lookups * tuning.lookup_seconds
        seconds += steps.draws * tuning.draw_seconds
        seconds += steps.sums * tuning.sum_seconds
        return seconds / self._size
