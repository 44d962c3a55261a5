"""One stage whose Poisson demand has a gamma rate, in closed form."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from ssplace import Network, Stage


@dataclass(frozen=True)
class OneStage:
    """Demand during a time is negative binomial. A unit meets a gamma with one more in its shape."""

    rate: float
    lead: float
    cv: float
    lot: int = 1
    service_time: float = 0

    def stage(self, name="A", **keys):
        return Stage(
            name,
            supply_time=self.lead,
            demand_rate=self.rate,
            forecast_cv=self.cv,
            order_quantity=self.lot,
            service_time=self.service_time,
            **{"holding_cost": 1, "service_level": 0.95} | keys,
        )

    def network(self, **keys):
        return Network([self.stage(**keys)])

    def _demand(self, time, by_unit=False):
        shape = self.cv**-2
        return stats.nbinom(shape + by_unit, shape / (shape + self.rate * time))

    def fill_rate(self, level):
        positions = level - np.arange(self.lot)
        return self._demand(self.lead - self.service_time, by_unit=True).cdf(positions - 1).mean()

    def on_hand(self, level):
        below = np.cumsum(self._demand(self.lead).cdf(np.arange(level)))
        return below[-self.lot :].mean()

    def mean_delay(self, level):
        net = level - (self.lot - 1) / 2 - self.rate * self.lead
        return (self.on_hand(level) - net) / self.rate

    def level_for(self, target):
        return next(level for level in range(self.lot, 10**5) if self.fill_rate(level) >= target)
