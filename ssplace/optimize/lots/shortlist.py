"""The best lots on the formulas. Each part of a network offers its own, and prices share out the limits."""

from dataclasses import replace
from typing import Any

import numpy as np

from ssplace.network.records import Link, ServiceGroup, Stage
from ssplace.optimize.lots.alone import menu_alone
from ssplace.optimize.lots.menus import LotMenu, MenuChoice, select
from ssplace.optimize.lots.search import LotSearch
from ssplace.optimize.lots.trials import LotGoal
from ssplace.optimize.lots.tuning import LotSizingTuning
from ssplace.optimize.propose.parts.catalogue import NO_PART, part_of
from ssplace.problem.building import build_problem, with_lots
from ssplace.problem.problem import Problem
from ssplace.running.context import Context

# The fields of `Constraints` with one entry a stage.
_OWN_CONSTRAINTS = ("target", "min_stock", "max_stock", "max_mean_delay", "max_delay_variance")


def shortlist(
    problem: Problem, paper: bool, checks: bool, context: Context, tuning: LotSizingTuning
) -> list[np.ndarray]:
    """The best lots. With `checks`, few linked stages get a second opinion, and their rivals follow.

    The problem's chain has the network's own lots. A group's target stands at each of its stages, and rules
    count as far as they are bounds, targets or limits.
    """
    parts = _Offers(problem.each_on_its_own(), paper, context, tuning)
    selection = parts.best_selection()
    checks = checks and 0 < sum(map(len, parts.stages)) <= tuning.few_stages
    if checks:
        selection = parts.checked_selection(selection)
    menus = parts.menus()
    best = problem.chain.lot.copy()
    for menu, offer in zip(menus, selection.offers, strict=True):
        best[menu.stages] = menu.lots[offer]
    if not checks or len(best) > tuning.few_stages:
        return [best]

    total = sum(menu.cost[offer] for menu, offer in zip(menus, selection.offers, strict=True))
    rivals = []
    for menu, offer in list(zip(menus, selection.offers, strict=True))[len(parts.alone) :]:
        fits = (menu.usage - menu.usage[offer] <= selection.room).all(axis=1)
        extra = menu.cost - menu.cost[offer]
        for row in np.flatnonzero(fits & (extra <= tuning.finalist_gap * total)):
            lots = best.copy()
            lots[menu.stages] = menu.lots[row]
            rivals.append((extra[row], lots))
    rivals.sort(key=lambda rival: rival[0])
    distinct = {lots.tobytes(): lots for lots in (best, *(lots for _, lots in rivals))}
    return list(distinct.values())[: tuning.finalists]


class _Offers:
    """The menus of the stages that are on their own, and a search for each other part."""

    def __init__(self, problem: Problem, paper: bool, context: Context, tuning: LotSizingTuning) -> None:
        self.problem = problem
        self.context = context
        self.tuning = tuning
        self.allowed = np.array([cap.allowed for cap in problem.constraints.caps])
        chain = problem.chain
        part = part_of(problem)
        # A part with no order cost matters only by what it uses of the limits.
        matters = (chain.order_cost > 0) | problem.constraints.in_a_limit
        members: dict[int, list[int]] = {number: [] for number in part[matters & (part != NO_PART)].tolist()}
        for k in np.flatnonzero(np.isin(part, list(members))).tolist():
            members[part[k]].append(k)

        lone = [stages[0] for stages in members.values() if len(stages) == 1]
        unit_by_unit = with_lots(problem, {chain.names[k]: 1 for k in lone})
        self.alone: list[LotMenu] = []
        for k in lone:
            menu = menu_alone(unit_by_unit, k, chain.lot[k], tuning)
            if menu:
                self.alone.append(menu)
                del members[part[k]]

        number = {name: k for k, name in enumerate(chain.names)}
        self.searches = [LotSearch(own, paper, context, tuning) for own in _parts(problem, members)]
        self.stages = [np.array([number[name] for name in each.chain.names]) for each in self.searches]

    def menus(self) -> list[LotMenu]:
        linked = []
        for stages, search in zip(self.stages, self.searches, strict=True):
            nearest = min(trial.excess for trial in search.trials)
            trials = [trial for trial in search.trials if trial.excess == nearest]
            lots = np.array([trial.lots for trial in trials])
            usage = np.array([trial.usage for trial in trials])
            linked.append(LotMenu(stages, lots, np.array([trial.cost for trial in trials]), usage))
        return [*self.alone, *linked]

    def best_selection(self) -> MenuChoice:
        """Searches with no limits, then at the prices that the offers call for, then within the room."""
        tuning = self.tuning
        allowed = self.allowed
        no_prices = np.zeros(len(allowed))
        no_bounds = np.full(len(allowed), np.inf)
        trials = self._trials()
        self._run(LotGoal(no_prices, no_bounds), trials)
        selection = select(self.menus(), allowed)
        if not (self.searches and selection.prices.any()):
            return selection

        trials = int(trials * tuning.share_at_a_price)
        for _ in range(tuning.price_rounds):
            self._run(LotGoal(selection.prices, no_bounds), trials)
            selection = select(self.menus(), allowed)
        for search, goal in zip(self.searches, self._within_room(selection), strict=True):
            search.run(goal, 2 * trials)
        return select(self.menus(), self.allowed)

    def checked_selection(self, selection: MenuChoice) -> MenuChoice:
        for search, goal in zip(self.searches, self._within_room(selection), strict=True):
            search.run_checked(goal, 1 / len(self.searches))
        return select(self.menus(), self.allowed)

    def _within_room(self, selection: MenuChoice) -> list[LotGoal]:
        """For each search: the least cost, within what the other parts' offers leave of the limits."""
        linked = list(zip(self.menus(), selection.offers, strict=True))[len(self.alone) :]
        no_prices = np.zeros(len(self.allowed))
        return [LotGoal(no_prices, menu.usage[offer] + selection.room) for menu, offer in linked]

    def _run(self, goal: LotGoal, trials: int) -> None:
        for done, search in enumerate(self.searches):
            if done:
                self.context.progress.report(f"Choosing lots: part {done + 1:,} of {len(self.searches):,}")
            with self.context.deadline.share(1 / (len(self.searches) - done)):
                search.run(goal, trials)

    def _trials(self) -> int:
        """The sets of lots that each search may try."""
        tuning = self.tuning
        stages = max(sum(map(len, self.stages)), 1)
        least = max(tuning.least_trials * min(tuning.many_stages / stages, 1), tuning.fewest_trials)
        return int(np.clip(tuning.work / stages, least, tuning.most_trials))


def _parts(problem: Problem, members: dict[int, list[int]]) -> list[Problem]:
    """A problem for each list of stages, with their own constraints and their weights in the limits."""
    chain = problem.chain
    network = chain.network
    part = {chain.names[k]: number for number, stages in members.items() for k in stages}
    stages: dict[int, list[Stage]] = {number: [] for number in members}
    links: dict[int, list[Link]] = {number: [] for number in members}
    for stage in network.stages:
        if stage.name in part:
            stages[part[stage.name]].append(stage)
    for link in network.links:
        if link.target in part:
            links[part[link.target]].append(link)

    place = {name: k for k, name in enumerate(chain.names)}
    # The targets are set below, but a network must have some.
    emptied: dict[str, Any] = {"limits": (), "service_groups": [ServiceGroup("all", 0)], "forecast": None}
    parts = []
    for number in members:
        own = build_problem(replace(network, stages=stages[number], links=links[number], **emptied))
        rows = [place[name] for name in own.chain.names]
        values = {key: getattr(problem.constraints, key)[rows] for key in _OWN_CONSTRAINTS}
        caps = tuple(replace(cap, weight=cap.weight[rows]) for cap in problem.constraints.caps)
        parts.append(own.constrained(caps=caps, groups=(), **values))
    return parts
