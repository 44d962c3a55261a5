"""The cells in which busy streams are counted, and the table that finds the cell of an age."""

from typing import NamedTuple

import numpy as np

from ssplace.network.chain import Chain
from ssplace.simulation.reaches import TypicalSpans
from ssplace.simulation.tuning import SimulatorTuning

# The size of the table, and the bits of an age that it ignores. That leaves 256 slots to a doubling.
LOOKUP = 4096
LOOKUP_BITS = 44

_NO_CELLS = np.array([0, 1.0, np.inf])
# Times below this share of the reach are rounding errors.
_NEGLIGIBLE = 1e-9


class CellGrid(NamedTuple):
    # The ages at which cells meet, from 0 up.
    edges: np.ndarray
    # One over each cell's width, which spares a division.
    narrowness: np.ndarray
    # The cell to start searching from, by the leading bits of an age plus `shift`.
    lookup: np.ndarray
    shift: float


def cell_grid(edges: np.ndarray | None, growth: float, wider: float) -> CellGrid:
    """With no edges, it is the least grid that the kernel can hold."""
    if edges is None:
        edges = _NO_CELLS
    shift = np.float64(edges[1] / growth / wider)
    bits = shift.view(np.int64) + (np.arange(LOOKUP) << LOOKUP_BITS)
    ages = bits.view(np.float64) - shift
    # A shade early, so that the search never starts past its cell.
    cells = np.searchsorted(edges, ages - _NEGLIGIBLE * (ages + shift), "right") - 1
    lookup = np.clip(cells, 0, len(edges) - 3)
    return CellGrid(edges, 1 / np.diff(edges), lookup.astype(np.uint16), float(shift))


def cell_edges(
    chain: Chain, spans: TypicalSpans, is_rare: bool, wider: float, tuning: SimulatorTuning
) -> np.ndarray:
    """Cells are narrow beside the shortest time that matters, and then widen in proportion to their age."""
    cells = tuning.cells
    if is_rare:
        growth = cells.growth / tuning.rare.finer
        tail = tuning.rare.tail
    else:
        growth = cells.growth * wider
        tail = cells.tail

    farthest = spans.reach.max()
    reach = spans.reach_from_now or farthest or 1.0
    uncovered = (spans.window - chain.service_time)[chain.customers]
    times = np.concatenate([spans.window, uncovered])
    times = times[times > _NEGLIGIBLE * reach]
    shortest = max(times.min(initial=reach), reach / cells.finest)
    widest = max(growth * reach, farthest / cells.finest)

    edges = [0.0]
    while edges[-1] < cells.horizon * farthest + reach:
        width = growth * max(edges[-1], shortest)
        if edges[-1] > tail * farthest:
            width *= cells.tail_growth
        elif farthest > cells.slow_demand * reach:
            width = min(width, widest)
        edges.append(edges[-1] + width)

    if is_rare:
        # A lead time that ends on an edge loses no variance at all.
        return np.union1d(edges, np.unique(times)[: tuning.rare.most_edges])
    return np.array(edges)
