"""What each part of a network offers, and the choice of one offer from each within the limits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# Prices are sought between these multiples of the cost over the use, in so many halvings.
_PRICE_RANGE = (1e-6, 1e4)
_HALVINGS = 24
# With several limits, each is priced this many times, in turn.
_TURNS = 4
# The room that prices leave unused is spent in at most so many swaps.
_MOST_SWAPS = 24


class LotMenu(NamedTuple):
    """Plans of one part that keep its stages' own constraints. The first axis of each array is the offer."""

    # The part's stages, by their numbers in the whole chain, and each offer's lots there.
    stages: np.ndarray
    lots: np.ndarray
    # With that of ordering.
    cost: np.ndarray
    # By limit.
    usage: np.ndarray


class MenuChoice(NamedTuple):
    """One offer of each menu."""

    offers: np.ndarray
    # By limit: its price, and what the offers leave of it. That is negative if no offers fit.
    prices: np.ndarray
    room: np.ndarray


def select(menus: Sequence[LotMenu], allowed: np.ndarray) -> MenuChoice:
    """Cheap offers that together use no more than is `allowed` of each limit, or else the thriftiest."""
    sizes = [len(menu.cost) for menu in menus]
    first = np.cumsum([0, *sizes[:-1]])
    owner = np.repeat(np.arange(len(menus)), sizes)
    cost = np.concatenate([menu.cost for menu in menus])
    usage = np.concatenate([menu.usage for menu in menus])

    def best_at(prices: np.ndarray) -> np.ndarray:
        priced = cost + usage @ prices
        rows = np.flatnonzero(priced == np.minimum.reduceat(priced, first)[owner])
        return rows[np.searchsorted(rows, first)]

    prices = np.zeros(len(allowed))
    free = best_at(prices)
    scales = cost[free].sum() / np.maximum(usage[free].sum(axis=0), np.finfo(float).eps)
    turns = _TURNS if len(allowed) > 1 else 1
    for limit in list(range(len(allowed))) * turns:
        prices[limit] = 0
        if usage[best_at(prices), limit].sum() <= allowed[limit]:
            continue
        low, high = scales[limit] * np.array(_PRICE_RANGE)
        for _ in range(_HALVINGS):
            prices[limit] = np.sqrt(low * high)
            if usage[best_at(prices), limit].sum() <= allowed[limit]:
                high = prices[limit]
            else:
                low = prices[limit]
        prices[limit] = high

    rows = best_at(prices)
    if prices.any():
        rows = _filled(rows, owner, cost, usage, allowed)
    return MenuChoice(rows - first, prices, allowed - usage[rows].sum(axis=0))


def _filled(
    rows: np.ndarray, owner: np.ndarray, cost: np.ndarray, usage: np.ndarray, allowed: np.ndarray
) -> np.ndarray:
    """Prices leave some room unused. Swaps of one offer at a time spend it, the largest saving first."""
    rows = rows.copy()
    for _ in range(_MOST_SWAPS):
        room = allowed - usage[rows].sum(axis=0)
        replaced = rows[owner]
        fits = np.flatnonzero((usage - usage[replaced] <= room).all(axis=1))
        if not len(fits):
            break
        saving = cost[replaced[fits]] - cost[fits]
        if saving.max() <= 0 and (room >= 0).all():
            break
        best = fits[saving.argmax()]
        rows[owner[best]] = best
    return rows
