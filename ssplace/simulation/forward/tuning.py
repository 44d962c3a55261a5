"""The numbers that steer a replay."""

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
