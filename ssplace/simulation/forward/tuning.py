"""The numbers that steer a replay."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class ReplayTuning:
    # How often random times are drawn, unless the user says.
    replications: int = 10
    # A random time changes course at most this often in a replay.
    most_cycles: int = 20_000
    # A discrete time holds each value for this many of its standard deviations.
    hold: float = 20.0
    # A continuous time's density is cut into this many even cells, and as many that narrow towards 0.
    density_cells: int = 400
    # Points in a chart of stock over time.
    chart_points: int = 400


REPLAY_TUNING = ReplayTuning()


@dataclass(frozen=True)
class LapTuning:
    """For runs through a forecast. Work is counted in events: the orders that all stages receive."""

    # Busy demand is drawn in lumps of this many deviations of lead-time demand. That adds a sixth of the
    # lump's square to the variance, or 2%, and so errs on the safe side.
    lump: float = 0.35
    # A stage gets no more lumps than this in one lap.
    most_lumps: int = 100_000
    # A random time changes course at most this often in one lap.
    most_cycles: int = 300
    # A lap's warm-up outlasts the times before it but for about this chance.
    tail: float = 1e-3
    # A batch of laps is one replay, of about this many events. More would not stay in the processor's cache.
    batch_events: int = 200_000
    most_laps_in_a_batch: int = 2000

    # A span lasts at least so many days, and has at least so many orders on average. One starts each week.
    span_days: int = 28
    span_orders: float = 1.0
    start_days: int = 7
    # A span's fill rate may be this far below the target, but no more than this share of the way to 100%.
    tolerance: float = 0.01
    shortfall_share: float = 0.2
    # The chance that a stage passes though, among spans that do not overlap, one is below the tolerance; and
    # that a plan fails though none is.
    false_pass: float = 0.05
    false_miss: float = 0.025

    # The first laps show how much the spans vary.
    first_laps: int = 150
    # A sample is large enough for the confidence limit to lie this many tolerances from the estimate: the
    # first of these whose work is within the events beside it, for each stage of the part.
    precisions: tuple[tuple[float, float], ...] = ((0.7, 3e5), (1.0, 2e6), (1.5, 4e6), (2.0, math.inf))
    # No look takes more events than this, over all parts.
    most_events: float = 1e9
    # A plan that is only checked gets so many looks, each this many times as large as the one before.
    looks: int = 3
    growth: int = 4
    # Stock is measured on so many laps, or fewer if they would take more than so many events.
    stock_laps: int = 200
    stock_events: float = 2e7


LAP_TUNING = LapTuning()
