"""A replay's warm-up. A stage that starts full, with nothing on order, cannot run short for a while."""

import math
from dataclasses import replace

import numpy as np

from ssplace.errors import Caveat, CaveatKind
from ssplace.fitting.forecasts.sales import WEEK
from ssplace.fitting.supply import lead_times_of
from ssplace.io.records.demand import RecordedDemand
from ssplace.io.tables import dates, units
from ssplace.io.tables.dates import DAY
from ssplace.network.chain import Chain

# A warm-up lasts this many mean lead times, since a random one can be longer than its mean.
_LEAD_TIMES = 2
# A full start is worth a warning where it flatters this share of the span.
_TELLING_SHARE = 0.1


def longest_lead(chain: Chain, unit: float) -> float:
    """The days in the longest mean time to replenish any stage. `unit` is those in a unit of time."""
    return unit * max(leads.if_none_has_stock for leads in lead_times_of(chain.network).values())


def warm_up_days(chain: Chain, unit: float) -> float:
    """After so many days, a replay no longer shows that it started full."""
    return _LEAD_TIMES * longest_lead(chain, unit) + unit * chain.held_back.max()


def warmed(demand: RecordedDemand, days: float) -> RecordedDemand:
    """The span's demand, behind that of so many days before it, as far as the records go back."""
    earlier = demand.earlier
    if earlier is None:
        return demand
    # Whole weeks, so that weekly reviews stay on the span's first weekday.
    wanted = WEEK * math.ceil(days / WEEK) if demand.period == "day" else days
    periods = math.ceil(wanted / units.DAYS[demand.period])
    starts = [int(demand.edges[0])]
    while len(starts) <= periods and starts[-1] > earlier.first_day:
        starts.append(dates.after(starts[-1], demand.period, -1))
    edges = np.append(starts[::-1], demand.edges[1:])

    kept = (earlier.seconds >= edges[0] * DAY) & np.isin(earlier.stage, demand.stage[demand.quantity > 0])
    stage = np.append(earlier.stage[kept], demand.stage)
    seconds = np.append(earlier.seconds[kept], demand.seconds)
    quantity = np.append(earlier.quantity[kept], demand.quantity)
    in_order = np.lexsort((seconds, stage))
    return replace(
        demand,
        stage=stage[in_order],
        seconds=seconds[in_order],
        quantity=quantity[in_order],
        edges=edges,
        covered=np.append(np.ones(len(edges) - len(demand.edges)), demand.covered),
        earlier=None,
    )


def start_remarks(lead: float, warm_up: int, span: int) -> tuple[list[str], list[str]]:
    """The notes and the warnings on how a replay starts. The arguments are in days."""
    flattered = min(round(lead - warm_up), span)
    if flattered <= 0:
        if not warm_up:
            return [], []
        return [f"The replay warms up on the {warm_up:,} days before the span, which are not counted."], []
    cause = "too few records come before the span" if warm_up else "no records come before the span"
    text = (
        f"{cause}, so every stage starts full, and that flatters the fill rate of the first {flattered:,} "
        f"of its {span:,} days; a later --since leaves them to warm up on"
    )
    if flattered >= _TELLING_SHARE * span:
        return [], [Caveat(text, CaveatKind.DOUBT, "the replay")]
    return [f"{text[0].upper()}{text[1:]}."], []
