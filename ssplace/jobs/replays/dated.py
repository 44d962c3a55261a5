"""A plan's levels by date, as the policies of a replay."""

from collections.abc import Sequence

import numpy as np

from ssplace.io.tables import dates
from ssplace.network.chain import Chain
from ssplace.network.periods import ordinal
from ssplace.plans.schedules import DatedLevels
from ssplace.simulation.forward.cumulative import TICKS_A_DAY
from ssplace.simulation.forward.policies import OrderingPolicy, base_stock_policies
from ssplace.simulation.forward.replayer import DatedDemand


def dated_policies(
    chain: Chain, first: np.ndarray, schedule: DatedLevels | None, demand: DatedDemand, days: np.ndarray
) -> Sequence[OrderingPolicy]:
    """`first` are the plan's first levels, and `days` are the ordinals of the demand's edges."""
    if schedule is None:
        return base_stock_policies(chain, demand.unit, first)
    outside = schedule.days - np.clip(schedule.days, days[0], days[-1])
    since = np.rint(np.interp(schedule.days, days, demand.edges)) + outside * TICKS_A_DAY
    return base_stock_policies(chain, demand.unit, schedule.levels(chain, first), since)


def overhang(schedule: DatedLevels | None, days: np.ndarray) -> list[str]:
    """The warnings about replayed days for which the schedule was not made."""
    warnings = []
    if schedule and days[0] < schedule.days[0]:
        warnings.append(
            f"the schedule starts on {schedule.dates[0]}, and its first levels are used from "
            f"{dates.text_of(days[0])}; to keep to its dates, add --since {schedule.dates[0]}"
        )
    if schedule and schedule.until and days[-1] - 1 > ordinal(schedule.until):
        warnings.append(
            f"the schedule ends on {schedule.until}, and its last levels are used until "
            f"{dates.text_of(days[-1] - 1)}; to keep to its dates, add --until {schedule.until}"
        )
    return warnings
