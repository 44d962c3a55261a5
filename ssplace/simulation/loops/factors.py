"""The rates that one replication runs at, where they are uncertain. See `simulation/factors.py`."""

from typing import NamedTuple

import numpy as np

from ssplace.compiling.jit import small
from ssplace.simulation.loops.memory import Past
from ssplace.simulation.records import Records

# NumPy draws one customer's factor in about the time of so many look-ups.
_DRAWING_LOOKUPS = 8


class Factors(NamedTuple):
    """What `FactorSampler` drew for a block. All is empty where every rate is known."""

    # The replications before this one only measure stock, and the rest only follow units.
    first_followed: int
    rates: np.ndarray  # by demand stage and replication
    waits: np.ndarray  # by stage and replication, for `Past.wait`; empty with no lots
    unit_weights: np.ndarray  # by demand stage and replication, counted from `first_followed`
    stock_weights: np.ndarray  # by replication, up to `first_followed`


@small
def set_rates(records: Records, past: Past, factors: Factors, replication: int) -> None:
    for column in range(len(factors.rates)):
        stage = records.stages[records.demand_roots[column].stage]
        past.streams[stage.source].rate = factors.rates[column, replication]
    for k in range(len(factors.waits)):
        past.wait[k] = factors.waits[k, replication]
    past.state.lookups += _DRAWING_LOOKUPS * len(factors.rates)
