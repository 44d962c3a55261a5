"""Every route upstream from the stages that the simulator starts at, as visits."""

import numpy as np

from ssplace.errors import InputError
from ssplace.network.chain import Arc, Chain
from ssplace.network.times import ZERO
from ssplace.simulation.records import Visit
from ssplace.simulation.tuning import TUNING


class Trees:
    """The visits, root by root, each root's in preorder. Every stage is measured at exactly one visit."""

    def __init__(
        self,
        chain: Chain,
        transit: dict[tuple[int, int], int],
        inflow_of: dict[tuple[int, int], int],
        window: np.ndarray,
        gridded: np.ndarray,
    ) -> None:
        self.chain, self.transit, self.inflow_of = chain, transit, inflow_of
        size = np.ones(len(chain))
        for k, inbound in enumerate(chain.inbound):
            size[k] = min(1 + sum(size[arc.supplier] for arc in inbound), 1e18)
        if (routes := size[chain.customers].sum()) > TUNING.most_visits:
            raise InputError(
                f"the network has {routes:,.0f} routes from its customers back to their suppliers; "
                f"the simulator follows at most {TUNING.most_visits:,}"
            )
        self.size: list[int] = size.astype(np.int64).tolist()
        self.stock_roots: list[int] = []
        self.measured_by: dict[int, int] = {}
        age, spare = np.zeros(len(chain)), TUNING.spare_visits * routes + TUNING.free_visits
        for k in reversed(np.flatnonzero(chain.rate > 0).tolist()):
            ways = [(age[c] + chain.processing[c].mean + time.mean, c) for _, c, time, _ in chain.outbound[k]]
            age[k], self.measured_by[k] = min(ways, default=(0, -1))
            # Cells widen with age, so a busy stage far upstream is measured from a root of its own.
            if not ways or (gridded[k] and age[k] > window[k] * (1 + 1e-9) and size[k] <= spare):
                spare -= size[k] * bool(ways)
                age[k], self.measured_by[k] = 0, -1
                self.stock_roots.append(k)
        self.visits: list[Visit] = []
        self.first = {k: self._add(k) for k in sorted({*self.stock_roots, *chain.customers.tolist()})}

    def offset(self, arc: Arc) -> int:
        """From any visit of the link's customer to its supplier's."""
        inbound = self.chain.inbound[arc.customer]
        return 1 + sum(self.size[other.supplier] for other in inbound[inbound.index(arc) + 1 :])

    def _add(self, root: int) -> int:
        chain, first = self.chain, len(self.visits)
        stack = [(Arc(root, -1, ZERO, 1), -1, self.measured_by[root] < 0, 1.0)]
        found, usage = list[tuple[Arc, int, bool]](), dict[int, float]()
        while stack:
            arc, parent, measured, units = stack.pop()
            k, here = arc.supplier, first + len(found)
            usage[k] = usage.get(k, 0) + units
            found.append((arc, parent, measured))
            for up in chain.inbound[k]:
                stack.append((up, here, measured and self.measured_by[up.supplier] == k, up.quantity * units))
        for here, (arc, parent, measured) in enumerate(found, first):
            k, customer, _, quantity = arc
            by_link, later = quantity * usage.get(customer, 1), 0.0
            if by_link < usage[k]:
                later = sum(q * usage.get(c, 0) for _, c, _, q in chain.outbound[k] if c < customer)
            transit, inflow = self.transit.get(arc[:2], 0), self.inflow_of.get(arc[:2], -1)
            place = k, transit, parent, here + self.size[k], inflow, measured
            self.visits.append(Visit(*place, quantity, chain.holding[k] * quantity, usage[k], by_link, later))
        return first
