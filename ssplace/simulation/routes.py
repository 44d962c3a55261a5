"""Every route upstream from the stages that the simulator starts at, as rows of the layout's `VISIT`."""

import numpy as np

from ssplace.errors import InputError
from ssplace.network.chain import Arc, Chain
from ssplace.network.times import ZERO

MOST_VISITS = 5_000_000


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
        size, self.depth = np.ones(len(chain)), np.zeros(len(chain), int)
        for k, inbound in enumerate(chain.inbound):
            size[k] = min(1 + sum(size[arc.supplier] for arc in inbound), 1e18)
            self.depth[k] = max((self.depth[arc.supplier] + 1 for arc in inbound), default=0)
        if (routes := size[chain.customers].sum()) > MOST_VISITS:
            raise InputError(
                f"the network has {routes:,.0f} routes from its customers back to their suppliers; "
                f"the simulator follows at most {MOST_VISITS:,}"
            )
        self.stock_roots: list[int] = []
        self.measured_by: dict[int, int] = {}
        age, spare = np.zeros(len(chain)), 2 * routes + 2000
        for k in reversed(np.flatnonzero(chain.rate > 0).tolist()):
            ways = [(age[c] + chain.processing[c].mean + time.mean, c) for _, c, time, _ in chain.outbound[k]]
            age[k], self.measured_by[k] = min(ways, default=(0, -1))
            # Cells widen with age, so a busy stage far upstream is measured from a root of its own.
            if not ways or (gridded[k] and age[k] > window[k] * (1 + 1e-9) and size[k] <= spare):
                spare -= size[k] * bool(ways)
                age[k], self.measured_by[k] = 0, -1
                self.stock_roots.append(k)
        self.visits: list[list[float]] = []
        self.first = {k: self._add(k) for k in sorted({*self.stock_roots, *chain.customers.tolist()})}

    def _add(self, root: int) -> int:
        chain, visits, first = self.chain, self.visits, len(self.visits)
        stack: list[tuple[Arc, int, bool]] = [(Arc(root, -1, ZERO, 1), -1, self.measured_by[root] < 0)]
        arcs, units, usage = list[Arc](), list[float](), dict[int, float]()
        while stack:
            arc, parent, measured = stack.pop()
            k, here = arc.supplier, len(visits)
            units.append(arc.quantity * (units[parent - first] if parent >= 0 else 1.0))
            usage[k] = usage.get(k, 0) + units[-1]
            arcs.append(arc)
            transit, inflow = self.transit.get(arc[:2], 0), self.inflow_of.get(arc[:2], -1)
            waiting = chain.holding[k] * arc.quantity
            visits.append([k, transit, parent, here + 1, inflow, measured, arc.quantity, waiting])
            for arc in chain.inbound[k]:
                stack.append((arc, here, measured and self.measured_by[arc.supplier] == k))
        for visit in reversed(visits[first + 1 :]):
            parent_visit = visits[int(visit[2])]
            parent_visit[3] = max(parent_visit[3], visit[3])
        for arc, visit in zip(arcs, visits[first:], strict=True):
            k = arc.supplier
            block, behind = arc.quantity * usage.get(arc.customer, 1), 0.0
            if block < usage[k]:
                earlier = (other for other in chain.outbound[k] if other.customer < arc.customer)
                behind = sum(other.quantity * usage.get(other.customer, 0) for other in earlier)
            visit += [usage[k], block, behind]
        return first
