"""The one source of an item that has several. They are never an assembly, which would need them all."""

import math
from collections import defaultdict
from typing import Any

from ssplace.io.networks.draft import Draft, Row, entry_of
from ssplace.io.networks.exports.layouts import LOT_KEYS
from ssplace.network.checks import listing
from ssplace.network.times import parse_time

_YES = ("1", "1.0", "x", "y", "yes", "true", "ja", "primary", "preferred")


def one_source(draft: Draft, offers: dict[str, list[Row]], rule: str | None) -> dict[str, Row]:
    """For each stage, from its rows of lanes and suppliers. `rule` is "preferred", "pooled", or unstated."""
    chosen, taken = {}, defaultdict(list)
    for name, rows in offers.items():
        chosen[name], can_pool = rows[0], all(row.table == "suppliers" for row in rows)
        if len(rows) == 1:
            continue
        if rule == "pooled" and can_pool:
            chosen[name], how = _pooled(draft, rows), "their lead times and prices are pooled"
        elif best := _preferred(draft, rows):
            chosen[name], how = best, "the preferred one is taken"
        else:
            ways = "mark one in a column preferred, or rank them in a column priority"
            ways += ", or add --vendors pooled to pool their lead times" * can_pool
            draft.refuse(rows[1], None, f"{name!r} has {len(rows)} sources, and none is preferred; {ways}")
            continue
        taken[rows[0].table, how].append(name)
    for (table, how), names in taken.items():
        draft.note(table, f"of the several sources for {listing(names)}, {how}")
    return chosen


def _preferred(draft: Draft, rows: list[Row]) -> Row | None:
    def rank(row: Row) -> tuple[bool, float, float]:
        is_marked = str(draft.tables[row.table].cell(row.number, "preferred")).strip().casefold() in _YES
        # A priority of 0 commonly means "do not use".
        return not is_marked, row.values.get("priority") or math.inf, -(row.values.get("share") or 0)

    first, second, *_ = sorted(rows, key=rank)
    return first if rank(first) < rank(second) else None


def _pooled(draft: Draft, rows: list[Row]) -> Row:
    """Each vendor gets its share of the orders, or else as many as any other."""
    has_shares = any(row.values.get("share") for row in rows)
    weighted = [(row, weight) for row in rows if (weight := row.values.get("share") if has_shares else 1)]
    times, pooled = [], dict[str, Any]()
    for row, weight in weighted:
        try:
            times.append((parse_time(entry_of(row)["supply_time"]), weight))
        except KeyError:
            draft.refuse(row, "supply_time", "is missing, so it cannot be pooled")
        except ValueError as error:
            draft.refuse(row, "supply_time", error.args[0])
    total = sum(weight for _, weight in times)
    if times and all(time.values for time, _ in times):
        chances: dict[float, float] = defaultdict(float)
        for time, weight in times:
            for value, chance in zip(time.values, time.probabilities, strict=True):
                chances[value] += chance * weight / total
        values, shares = map(list, zip(*sorted(chances.items()), strict=True))
        several = {"supply_time_values": values, "supply_time_probabilities": shares}
        pooled = several if values[1:] else {"supply_time": values[0]}
    elif times:
        mean = sum(weight * time.mean for time, weight in times) / total
        variance = sum(weight * (time.variance + (time.mean - mean) ** 2) for time, weight in times) / total
        pooled = {"supply_time": mean, "supply_time_sd": math.sqrt(variance)}
    if prices := [(price, weight) for row, weight in weighted if (price := row.values.get("price"))]:
        pooled["price"] = round(sum(p * weight for p, weight in prices) / sum(w for _, w in prices), 6)
    # The largest of their lots is the one that is sure to be enough.
    for key in LOT_KEYS:
        if most := max(row.values.get(key) or 0 for row, _ in weighted):
            pooled[key] = most
    return Row("suppliers", rows[0].number, pooled)
