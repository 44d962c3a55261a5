"""The one source of an item that has several. They are never an assembly, which would need them all."""

import math
from collections import defaultdict
from itertools import pairwise
from typing import Any, NamedTuple

from ssplace.errors import FaultKind, kind_of, listing
from ssplace.io.networks.draft import Draft, Row, entry_of
from ssplace.io.networks.vocabulary import LOT_KEYS
from ssplace.io.tables.qualifiers import words_of
from ssplace.network.entries import UNREADABLE
from ssplace.network.numbers import folded
from ssplace.network.times import Time, parse_time

_PRICE_DECIMALS = 6


class _Rank(NamedTuple):
    """How much a source is preferred. The least comes first."""

    is_unmarked: bool
    priority: float
    minus_share: float


class _Source(NamedTuple):
    """A lane or a vendor: the row that gives its terms, and the best rank among all its rows."""

    row: Row
    rank: _Rank


def one_source(draft: Draft, offers: dict[str, list[Row]], rule: str | None) -> dict[str, Row]:
    """For each stage, one row from those of its lanes and suppliers. `rule` is "preferred" or "pooled"."""
    chosen = {}
    remarks: dict[tuple[str, str], list[str]] = defaultdict(list)
    for name, rows in offers.items():
        table = rows[0].table
        in_use = [row for row in rows if not _is_switched_off(draft, row)] or rows
        if len(in_use) < len(rows):
            remarks[table, "those with a priority of 0 are not used"].append(name)
        sources = _sources(draft, in_use)
        if len(sources) < len(in_use):
            remarks[table, "a vendor's price breaks count as one, with the smallest minimum"].append(name)

        can_pool = all(source.row.table == "suppliers" for source in sources)
        best, *others = sorted(sources, key=lambda source: source.rank)
        chosen[name] = best.row
        if not others:
            continue
        if rule == "pooled" and can_pool:
            chosen[name] = _pooled(draft, sources)
            remarks[table, "their lead times and prices are pooled"].append(name)
        elif best.rank < others[0].rank:
            remarks[table, "the preferred one is taken"].append(name)
        else:
            cause = _no_choice(name, len(sources), can_pool)
            draft.refuse(others[0].row, None, FaultKind.AMBIGUOUS, cause)

    for (table, remark), names in remarks.items():
        draft.note(table, f"of the several sources for {listing(names)}, {remark}")
    return chosen


def _no_choice(name: str, count: int, can_pool: bool) -> str:
    ways = "mark one in a column preferred, or rank them in a column priority"
    if can_pool:
        ways += ", or add --vendors pooled to pool their lead times"
    return f"{name!r} has {count} sources, and none is preferred; {ways}"


def _is_switched_off(draft: Draft, row: Row) -> bool:
    """A priority of 0 means "do not use", as in frePPLe. A sequence, as in Odoo, may start at 0."""
    return row.get("priority") == 0 and "sequence" not in words_of(draft.label(row.table, "priority"))


def _rank(draft: Draft, row: Row) -> _Rank:
    priority = row.get("priority")
    if priority is None:
        priority = math.inf
    return _Rank(not draft.is_preferred(row), priority, -(row.get("share") or 0))


def _sources(draft: Draft, rows: list[Row]) -> list[_Source]:
    """The rows, with each vendor's price breaks as one: the break that any order reaches."""
    by_vendor = defaultdict(list)
    for row in rows:
        vendor = folded(row.get("vendor") or "") if row.table == "suppliers" else row.number
        by_vendor[vendor].append(row)

    sources = []
    for own in by_vendor.values():
        own.sort(key=_least_order)
        ranks = [_rank(draft, row) for row in own]
        if _are_price_breaks(own, ranks):
            sources.append(_Source(own[0], min(ranks)))
        else:
            sources += map(_Source, own, ranks)
    return sources


def _least_order(row: Row) -> float:
    return max(
        row.get(key) or 1 for key in ("minimum_order", "order_quantity", "order_multiple", "pack_size")
    )


def _are_price_breaks(rows: list[Row], ranks: list[_Rank]) -> bool:
    """Whether rows of one vendor, smallest order first, differ only by how much is bought.

    One vendor may also offer two ways, such as air and sea. Those have other times for the same amount,
    or are ranked.
    """
    names_vendor = bool(rows[0].get("vendor"))
    rank_alike = len(set(ranks)) == 1
    amounts_rise = all(_least_order(first) < _least_order(second) for first, second in pairwise(rows))
    if any(_times(row) != _times(rows[0]) for row in rows):
        return names_vendor and rank_alike and amounts_rise
    prices_alike = all(row.get("price") == rows[0].get("price") for row in rows)
    return (names_vendor or rank_alike) and (amounts_rise or prices_alike)


def _times(row: Row) -> dict[str, Any]:
    return {key: row.get(key) for key in row.keys_of("supply_time")}


def _pooled(draft: Draft, sources: list[_Source]) -> Row:
    """One row for all vendors. Each gets its share of the orders, or else as many as any other."""
    weights = {source.row: -source.rank.minus_share for source in sources if source.rank.minus_share}
    if not weights:
        weights = {source.row: 1 for source in sources}

    pooled = Row("suppliers", sources[0].row.number, _pooled_time(draft, weights))
    prices = {row: weight for row, weight in weights.items() if row.get("price")}
    if prices:
        total = sum(row.get("price") * weight for row, weight in prices.items())
        pooled.values["price"] = round(total / sum(prices.values()), _PRICE_DECIMALS)
    # The largest of their lots is the one that is sure to be enough.
    for key in LOT_KEYS:
        amounts = {row: row.get(key) for row in weights if row.get(key)}
        if amounts:
            largest = max(amounts, key=lambda row: amounts[row])
            pooled.take(largest, key, key)
    return pooled


def _pooled_time(draft: Draft, weights: dict[Row, float]) -> dict[str, Any]:
    """The columns of the mixture of the vendors' times: exact if all are discrete, and else a gamma."""
    parsed = [(_supply_time(draft, row), weight) for row, weight in weights.items()]
    times = [(time, weight) for time, weight in parsed if time]
    if not times:
        return {}
    total = sum(weight for _, weight in times)
    if not all(time.values for time, _ in times):
        mean = sum(weight * time.mean for time, weight in times) / total
        variance = sum(weight * (time.variance + (time.mean - mean) ** 2) for time, weight in times) / total
        return {"supply_time": mean, "supply_time_sd": math.sqrt(variance)}

    chances: dict[float, float] = defaultdict(float)
    for time, weight in times:
        for value, chance in zip(time.values, time.probabilities, strict=True):
            chances[value] += chance * weight / total
    values = sorted(chances)
    if len(values) == 1:
        return {"supply_time": values[0]}
    return {"supply_time_values": values, "supply_time_probabilities": [chances[value] for value in values]}


def _supply_time(draft: Draft, row: Row) -> Time | None:
    """A vendor's time, or None if its row has a fault."""
    spec = entry_of(row).get("supply_time")
    if spec is None:
        draft.refuse(row, "supply_time", FaultKind.MISSING, "is missing, so it cannot be pooled")
    elif spec is not UNREADABLE:
        try:
            return parse_time(spec)
        except ValueError as error:
            draft.refuse(row, "supply_time", kind_of(error), error.args[0])
    return None
