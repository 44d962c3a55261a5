"""The legs of the scenarios of a rare shortage, as records: whose demand surges, and how it is weighed."""

import numpy as np

from ssplace.network.demand import Demand
from ssplace.simulation.layout import KernelLayout
from ssplace.simulation.records import LegRow, Member, dtype_of
from ssplace.simulation.scenarios import RareScenario, Sharers
from ssplace.simulation.tuning import RareTuning

# Tabled tilts, as shares of the largest. Steps are a tenth of the way to the nearer end.
_TILTS = np.append(0, 1 / (1 + np.geomspace(1e7, 1e-4, 255)))
_TABLE_ROWS = 3
# Stands for the supplier of a near leg, which has none.
_NEAR = -1


class SurgeLegs:
    """The arrays `legs`, `members` and `tables` of `Surges`. Equal legs share their members and table."""

    def __init__(
        self, demand: Demand, layout: KernelLayout, scenarios: list[RareScenario], tuning: RareTuning
    ) -> None:
        self._demand = demand
        self._layout = layout
        self._tuning = tuning
        self._members: list[tuple[int, float]] = []
        self._tables: list[np.ndarray] = []

        known: dict[tuple[int, Sharers], np.ndarray] = {}
        self.legs = np.zeros((len(scenarios), 2), dtype_of(LegRow))
        for row, scenario in zip(self.legs, scenarios, strict=True):
            near = (_NEAR, ((scenario.customer, 1.0),))
            far = (scenario.supplier, scenario.sharers)
            for side, key in enumerate((near, far)):
                if key not in known:
                    known[key] = self._new_leg(*key)
                row[side] = known[key]
        self.members = np.array(self._members, dtype_of(Member))
        self.tables = np.array(self._tables).reshape(-1, _TABLE_ROWS, len(_TILTS))

    def _new_leg(self, supplier: int, sharers: Sharers) -> np.ndarray:
        stages = self._layout.records.stages
        customers = np.array([k for k, _ in sharers], int)
        parts = np.array([units for _, units in sharers])
        if supplier != _NEAR:
            parts = parts / stages["scale"][supplier]
        rate = self._demand.rate[customers]
        dispersion = self._demand.variance[customers] / rate
        variance = parts**2 * rate * dispersion
        third_cumulant = variance @ (parts * np.maximum(2 * dispersion - 1, dispersion))

        leg = np.zeros((), dtype_of(LegRow))
        leg["far"] = supplier != _NEAR
        leg["variance"] = variance.sum()
        leg["skew"] = third_cumulant / (6 * variance.sum() or 1)
        leg["merged"] = -1 if self._layout.records.has_lots else stages["stream"][supplier]

        # A table of tilts holds only for Poisson or lumpy demand at a known rate.
        regular = (dispersion < 1) | (self._demand.cv[customers] > 0)
        are_few = len(sharers) <= self._tuning.most_apart
        is_mostly_regular = variance @ regular > variance.sum() / 2
        if supplier == _NEAR or regular.all() or (are_few and is_mostly_regular):
            # Each member is weighed by itself.
            leg["table"] = -1
            surging = np.flatnonzero((dispersion > 0) & are_few)
            steady = surging[:0]
        else:
            leg["table"] = len(self._tables)
            surging = np.flatnonzero(~regular)
            steady = np.flatnonzero(regular)
            table = _tilts(rate[surging], dispersion[surging], parts[surging], self._tuning.most_tilt)
            self._tables.append(table)

        leg["first"] = len(self._members)
        leg["regular"] = len(self._members) + len(surging)
        self._members.extend((stages["source"][customers[i]], parts[i]) for i in (*surging, *steady))
        leg["last"] = len(self._members)
        return leg


def _tilts(rate: np.ndarray, dispersion: np.ndarray, parts: np.ndarray, most: float) -> np.ndarray:
    """Exponential tilts of a sum of Poisson and negative binomial demands. Rows are as in `Surges.tables`."""
    excess = np.maximum(dispersion - 1, 1e-100)
    # Past this tilt, a lumpy stream's mean is infinite.
    bound = np.log1p(1 / excess)
    tilts = _TILTS * (np.minimum(bound, most) / parts).min()
    grown = np.expm1(np.outer(tilts, parts))
    cumulant = -np.log1p(-excess * grown) / excess @ rate
    mean = (1 + grown) / (1 - excess * grown) @ (rate * parts)
    return np.array([tilts, cumulant, tilts * mean - cumulant])
