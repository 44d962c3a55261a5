"""How far a replanned replay's fill rate can be trusted: its interval, and the items that it leaves out."""

import numpy as np
from scipy import special

from ssplace.fitting.forecasts.sales import Sales, running
from ssplace.io.tables import dates

# No level allows for a period above this many times the item's highest.
_SURGE = 2
# The blocks of time in an interval are at least so many days, and there are at least so many of them.
_BLOCK_DAYS = 28
_FEWEST_BLOCKS = 3
# With no late unit in n blocks, the chance of one in a block is below about this number over n.
_RULE_OF_THREE = 3


def thin_records(sales: Sales, periods: int) -> dict[int, str]:
    """The items that had too few sales in the first so many periods, each with that in words."""
    counts = (sales.totals[:, :periods] > 0).sum(axis=1)
    words = ["no earlier sale", "only one earlier sale", "only two earlier sales"]
    return {item: words[counts[item]] for item in np.flatnonzero(counts < len(words)).tolist()}


def no_promise(sales: Sales, plan_days: list[int]) -> dict[int, str]:
    """By item, why the plans of these days could promise it nothing. `sales` run to the end of the replay."""
    start = sales.periods_before(plan_days[0])
    sells = sales.totals[:, start:].sum(axis=1) > 0
    reasons = {item: reason for item, reason in thin_records(sales, start).items() if sells[item]}

    weekly = sales.by_week()
    highest = np.maximum.accumulate(weekly.totals, axis=1)
    plan_of_period = np.searchsorted(plan_days, weekly.edges[1:] - 1, side="right") - 1
    for period in np.flatnonzero(plan_of_period >= 0).tolist():
        known = weekly.periods_before(plan_days[plan_of_period[period]])
        record = highest[:, max(known - 1, 0)]
        for item in np.flatnonzero((record > 0) & (weekly.totals[:, period] > _SURGE * record)).tolist():
            surge = f"{weekly.totals[item, period]:,.6g} from {dates.text_of(weekly.edges[period])}"
            reasons.setdefault(item, f"demand of {surge}, over twice its record of {record[item]:,.6g}")
    return reasons


def fill_rate_interval(
    demand: np.ndarray, late: np.ndarray, days: np.ndarray, lead: float
) -> list[float] | None:
    """A 95% interval from the scatter of blocks of time, since shortages come in runs and items share them.

    `demand` and `late` are the units between each of the `days` and the next. A block lasts four weeks, or
    `lead` days if that is longer. The interval is Student's, for the log-odds of a late unit.
    """
    count = min(int((days[-1] - days[0]) / max(_BLOCK_DAYS, lead)), len(demand))
    if count < _FEWEST_BLOCKS:
        return None
    cuts = np.rint(np.linspace(0, len(demand), count + 1)).astype(int)
    units, missed = np.diff(running(np.array([demand, late]))[:, cuts])
    share = min(missed.sum() / units.sum(), 1.0)
    if share in (0, 1):
        # Such a block would have about half of its units on the other side.
        doubt = _RULE_OF_THREE / count / 2
        return [0.0, doubt] if share else [1 - doubt, 1.0]
    error = np.sqrt(((missed - share * units) ** 2).sum() * count / (count - 1)) / units.sum()
    reach = special.stdtrit(count - 1, 0.975) * error / (share * (1 - share))
    return special.expit(-special.logit(share) + np.array([-reach, reach])).tolist()
