"""An end stage's fill rate, with most of the noise of its own demand taken out.

The unit that is ordered for one demand serves the demand that comes a base stock later. So that one is late
if the stock is used up before the unit arrives, less the service time. What arrives when depends on the past
alone, and the demand until then does not. It can therefore be drawn many times over for one past, and each
such *future* is far cheaper than a replication. The mean stays the same, and only the variance falls.
"""

import numpy as np

from ssplace.compiling.jit import inner
from ssplace.simulation.draws import Key, to_demands
from ssplace.simulation.records import StreamRow


@inner
def draw_needs(needs: np.ndarray, source: StreamRow, wait: float, taken: float, key: Key) -> None:
    """The level that each future calls for, where `taken` units are gone and the `wait` is still to come."""
    needs[:] = source.rate * max(wait, 0.0)
    if wait > 0:
        to_demands(needs, source.dispersion, key)
    for i in range(len(needs)):
        needs[i] += taken
