"""One pick from each part's menu: the fewest changes within a budget, and then the least cost."""

from typing import NamedTuple

import numpy as np

from ssplace.optimize.keep.menu import Menu, Pick
from ssplace.optimize.keep.standards import Standards
from ssplace.problem.measures import cost_weights
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import QUANTITIES, Quantities
from ssplace.rules.fitting import as_it_stands
from ssplace.rules.small_mip import Nonzeros, SmallMip

# The rounding error of a sum of costs, as a share.
_ROUNDING = 1e-10
# In the MIP, the whole budget weighs this much of a change.
_TIE_BREAK = 0.5


class Choice(NamedTuple):
    picks: list[Pick]
    # For each quantity of each stage: its cost, with the price of what it uses of the shared constraints.
    prices: Quantities


def cost_prices(problem: Problem) -> Quantities:
    return Quantities.of(cost_weights(problem.chain), len(problem.chain))


def choose(menus: list[Menu], budget: float, standards: Standards) -> Choice | None:
    """None if no picks keep the limits, groups and rules."""
    problem = standards.lenient
    prices = cost_prices(problem)
    budget *= 1 + _ROUNDING
    picks = _by_counting(menus, budget, prices)
    if not problem.constraints.has_shared:
        return Choice(picks, prices)
    if not as_it_stands(problem, _flat(menus, picks)).broken:
        return Choice(picks, prices)
    return _SharedChoice(menus, standards.strict).best(budget)


def _flat(menus: list[Menu], picks: list[Pick]) -> np.ndarray:
    """The flat quantities of the plan that the picks make up."""
    values = np.zeros((len(QUANTITIES), sum(len(menu.stages) for menu in menus)))
    for menu, pick in zip(menus, picks, strict=True):
        values[:, menu.stages] = [menu.at(own, pick) for own in menu.offers.quantities]
    return values.ravel()


def _by_counting(menus: list[Menu], budget: float, prices: Quantities) -> list[Pick]:
    """A knapsack by dynamic programming: the least cost of the parts so far, by the number of changes."""
    tables = [menu.costs(prices) for menu in menus]
    least = np.zeros(1)
    taken = []
    for table in tables:
        own = table.min(axis=0)
        saves = own < np.append(np.inf, own[:-1])
        counts = np.flatnonzero(saves).tolist()
        joint = np.full(len(least) + counts[-1], np.inf)
        own_count = np.zeros(len(joint), np.min_scalar_type(counts[-1]))
        for count in counts:
            window = slice(count, count + len(least))
            is_better = least + own[count] < joint[window]
            joint[window] = np.where(is_better, least + own[count], joint[window])
            own_count[window] = np.where(is_better, count, own_count[window])
        least = joint
        taken.append(own_count)

    left = int(np.argmax(least <= max(budget, least.min())))
    picks = []
    for menu, table, own_count in zip(menus[::-1], tables[::-1], taken[::-1], strict=True):
        count = int(own_count[left])
        picks.append(menu.cheapest(int(table[:, count].argmin()), count, prices))
        left -= count
    return picks[::-1]


class _SharedChoice:
    """The choice as a MIP, with a binary for each variant and for each *option*, or allowed choice."""

    def __init__(self, menus: list[Menu], problem: Problem) -> None:
        self.menus = menus
        self.problem = problem
        self.rules = problem.constraints.all_rules()
        # By part: the variant, the stage among the part's, and the choice of each option.
        self.places = [np.nonzero(_distinct_options(menu)) for menu in menus]

        # The rest is by option. Variants are numbered through all parts.
        sizes = [len(menu.offers.level) for menu in menus]
        self.part_of_variant = np.repeat(np.arange(len(menus)), sizes)
        firsts = np.cumsum([0, *sizes[:-1]])
        self.variant = np.concatenate(
            [first + own[0] for first, own in zip(firsts, self.places, strict=True)]
        )
        pairs = list(zip(menus, self.places, strict=True))
        self.stage = np.concatenate([menu.stages[own[1]] for menu, own in pairs])
        self.values = np.hstack([[values[own] for values in menu.offers.quantities] for menu, own in pairs])
        self.is_change = np.concatenate([menu.offers.is_change[own] for menu, own in pairs])
        self.prices = cost_prices(problem)
        self.cost = (np.array(self.prices)[:, self.stage] * self.values).sum(axis=0)

    def best(self, budget: float) -> Choice | None:
        objective = self.rules.padded(self.prices.flat())
        # Only what a plan costs beyond the cheapest choices can break a tie.
        cheapest = sum(menu.costs(self.prices).min() for menu in self.menus)
        change_price = max(budget - cheapest, _ROUNDING * budget, _ROUNDING) / _TIE_BREAK
        mip, options = self._mip(change_price, budget)
        found = mip.solve(objective)
        if found is None:
            return None

        ends = np.cumsum([len(own[0]) for own in self.places])
        picks = []
        for (variant, _, choice), taken in zip(
            self.places, np.split(found.z[options] > 0, ends[:-1]), strict=True
        ):
            picks.append(Pick(int(variant[taken][0]), choice[taken]))

        # The relaxation prices the shared rows as if each change had its share of the budget.
        changes = max(self.is_change @ found.z[options], 1)
        relaxed = self._mip(change_price / changes, np.inf)[0].solve(objective, relax=True)
        return Choice(picks, self.prices if relaxed is None else self.rules.split(relaxed.reduced))

    def _mip(self, change_price: float, budget: float) -> tuple[SmallMip, np.ndarray]:
        """Also gives the options' columns."""
        size = self.rules.size
        mip = SmallMip(self.rules, np.zeros(self.rules.own))
        options = mip.add_columns(change_price * self.is_change, 0, 1, True)
        variants = mip.add_columns(np.zeros(len(self.part_of_variant)), 0, 1, True)
        for quantity, values in zip(QUANTITIES, self.values, strict=True):
            columns = quantity.columns(self.stage, size)
            mip.add_terms(Nonzeros(columns, options, values))
            np.minimum.at(mip.low, columns, values)
            np.maximum.at(mip.high, columns, values)

        # Each part takes one of the variants that have options, and each stage of that variant one option.
        slots, slot = np.unique(self.variant * size + self.stage, return_inverse=True)
        usable = np.unique(self.variant)
        mip.add_rows(np.ones(len(self.menus)), 1, Nonzeros(self.part_of_variant[usable], variants[usable], 1))
        of_slots = Nonzeros(np.arange(len(slots)), variants[slots // size], -1)
        mip.add_rows(np.zeros(len(slots)), 0, Nonzeros(slot, options, 1), of_slots)
        if np.isfinite(budget):
            unit = np.abs(self.cost).mean() or 1
            mip.add_rows(-np.inf, budget / unit, Nonzeros(0, options, self.cost / unit))
        return mip, options


def _distinct_options(menu: Menu) -> np.ndarray:
    """The allowed choices, each level once, of the variants in which every stage has one."""
    offers = menu.offers
    is_twin = offers.level[..., :, None] == offers.level[..., None, :]
    is_repeat = np.tril(is_twin & offers.allowed[..., None, :], k=-1).any(axis=-1)
    is_whole = np.asarray(offers.allowed.any(axis=-1).all(axis=-1))
    return offers.allowed & ~is_repeat & is_whole[:, None, None]
