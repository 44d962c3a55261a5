"""Every route upstream from the stages that the simulator starts at, as visits."""

from typing import NamedTuple

import numpy as np

from ssplace.errors import InputError
from ssplace.network.chain import Arc, Chain
from ssplace.network.times import ZERO
from ssplace.simulation.records import VisitRow
from ssplace.simulation.tuning import SimulatorTuning

# A supplier and its customer.
LinkKey = tuple[int, int]

# Keeps the count of routes finite where it doubles with each of a thousand levels.
_COUNTLESS = 1e18
_NO_STAGE = -1
# A usage that should be a whole number of ticks is rounded to one.
_DIGITS = 9


class _RouteStep(NamedTuple):
    """A visit, before the other routes to its stage are known."""

    arc: Arc
    parent: int
    measured: bool
    # Of the visited stage in one unit of the root, by this route.
    units: float


class VisitTrees:
    """The visits, root by root, each root's in preorder. Every stage is measured at exactly one visit.

    `transit` and `inflow_of` give each link's slot among the times and its inflow, if it has one. The rest
    is by stage: the ticks in its unit, its own lead time, and whether its demand is counted in cells.
    """

    def __init__(
        self,
        chain: Chain,
        transit: dict[LinkKey, int],
        inflow_of: dict[LinkKey, int],
        ticks: list[int],
        window: np.ndarray,
        in_cells: np.ndarray,
        tuning: SimulatorTuning,
    ) -> None:
        self._chain = chain
        self._ticks = ticks
        self._transit = transit
        self._inflow_of = inflow_of
        # By stage, the visits in a tree that has it as its root.
        self._size = _tree_sizes(chain, tuning.most_visits)
        # By stage, the customer through whose measured visit its own is reached.
        self._measured_by: dict[int, int] = {}
        self.stock_roots: list[int] = []
        self._choose_stock_roots(window, in_cells, tuning)

        self.visits: list[VisitRow] = []
        # By root, its own visit.
        self.first: dict[int, int] = {}
        for root in sorted({*self.stock_roots, *chain.customers.tolist()}):
            self.first[root] = len(self.visits)
            self._add_tree(root)

    def offset(self, arc: Arc) -> int:
        """From any visit of the link's customer to its supplier's."""
        inbound = self._chain.inbound[arc.customer]
        visited_before = inbound[inbound.index(arc) + 1 :]
        return 1 + sum(self._size[other.supplier] for other in visited_before)

    def _choose_stock_roots(self, window: np.ndarray, in_cells: np.ndarray, tuning: SimulatorTuning) -> None:
        """Each stage is measured by the quickest route from a root, or becomes a root itself."""
        chain = self._chain
        routes = sum(self._size[k] for k in chain.customers)
        spare = tuning.spare_visits * routes + tuning.free_visits
        age = np.zeros(len(chain))
        for k in reversed(np.flatnonzero(chain.rate > 0).tolist()):
            ways = [
                (age[arc.customer] + chain.processing[arc.customer].mean + arc.time.mean, arc.customer)
                for arc in chain.outbound[k]
            ]
            if ways:
                youngest, customer = min(ways)
                # Cells widen with age, so a busy stage far upstream is better seen from a root of its own.
                is_blurred = in_cells[k] and youngest > window[k] * (1 + 1e-9)
                if not is_blurred or self._size[k] > spare:
                    age[k] = youngest
                    self._measured_by[k] = customer
                    continue
                spare -= self._size[k]
            self._measured_by[k] = _NO_STAGE
            self.stock_roots.append(k)

    def _add_tree(self, root: int) -> None:
        steps = self._walk(root)
        usage: dict[int, float] = {}
        for step in steps:
            usage[step.arc.supplier] = usage.get(step.arc.supplier, 0) + step.units
        for step in steps:
            self.visits.append(self._visit(step, usage))

    def _walk(self, root: int) -> list[_RouteStep]:
        """Depth first."""
        steps: list[_RouteStep] = []
        measured = self._measured_by[root] == _NO_STAGE
        stack = [_RouteStep(Arc(root, _NO_STAGE, ZERO, 1), -1, measured, 1.0)]
        while stack:
            step = stack.pop()
            here = len(self.visits) + len(steps)
            steps.append(step)
            for arc in self._chain.inbound[step.arc.supplier]:
                measured = step.measured and self._measured_by[arc.supplier] == arc.customer
                stack.append(_RouteStep(arc, here, measured, arc.quantity * step.units))
        return steps

    def _visit(self, step: _RouteStep, usage: dict[int, float]) -> VisitRow:
        """`usage` has the units of each stage in one unit of the root, by all routes."""
        k, customer, _, quantity = step.arc
        link_usage = quantity * usage.get(customer, 1)
        later_usage = 0.0
        if link_usage < usage[k]:
            served_later = (arc for arc in self._chain.outbound[k] if arc.customer < customer)
            later_usage = sum(arc.quantity * usage.get(arc.customer, 0) for arc in served_later)
        ticks = self._ticks[k]
        inflow = self._inflow_of.get((k, customer), -1)
        return VisitRow(
            stage=k,
            transit=self._transit.get((k, customer), 0),
            parent=step.parent,
            end=len(self.visits) + self._size[k],
            inflow=inflow,
            measured=step.measured,
            one_for_one=inflow < 0 and quantity == 1 and ticks == 1,
            quantity=round(quantity * ticks),
            waiting_cost=self._chain.holding[k] * quantity,
            usage=round(usage[k] * ticks, _DIGITS),
            link_usage=round(link_usage * ticks, _DIGITS),
            later_usage=round(later_usage * ticks, _DIGITS),
        )


def _tree_sizes(chain: Chain, most: int) -> list[int]:
    size = np.ones(len(chain))
    for k, inbound in enumerate(chain.inbound):
        size[k] = min(1 + sum(size[arc.supplier] for arc in inbound), _COUNTLESS)
    routes = size[chain.customers].sum()
    if routes > most:
        raise InputError(
            f"the network has {routes:,.0f} routes from its customers back to their suppliers; "
            f"the simulator follows at most {most:,}"
        )
    return size.astype(np.int64).tolist()
