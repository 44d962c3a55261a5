"""Local search over the lots of linked stages, on the formulas.

It starts from economic lots, with levels from program P. A move changes the lots of a group of stages, or of
one, and rounds those upstream so that they nest again. Lots are never part of the DP's state.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import product

import numpy as np

from ssplace.formulas.lots import stage_model
from ssplace.models.tables import InfeasibleStageError, Prices
from ssplace.optimize.lots.checks import affordable_checks, checked
from ssplace.optimize.lots.nesting import Nest
from ssplace.optimize.lots.relaxation import economic_lots
from ssplace.optimize.lots.trials import LotGoal, LotTrial, PlanCheck, Recipes, best_trial
from ssplace.optimize.lots.tuning import LotSizingTuning
from ssplace.optimize.propose.heuristic import safety_factor_plan
from ssplace.optimize.propose.placing import Scout
from ssplace.optimize.propose.pool import rounded
from ssplace.optimize.propose.settings import Method, Settings
from ssplace.optimize.propose.zoom import Zoom
from ssplace.problem.building import with_lots
from ssplace.problem.problem import Problem
from ssplace.problem.quantities import HOLDING, LEVEL
from ssplace.running.context import Context


class LotSearch:
    """For a connected problem with no rules or groups, whose chain has the network's own lots."""

    def __init__(self, problem: Problem, paper: bool, context: Context, tuning: LotSizingTuning) -> None:
        self.problem = problem
        self.chain = problem.chain
        self.paper = paper
        self.context = context
        self.tuning = tuning
        self.nest = Nest(self.chain, tuning.nesting)
        self.has_few_stages = len(self.chain) <= tuning.few_stages
        is_for_the_dp = not self.chain.loop_links and len(self.chain) <= tuning.many_stages
        self.has_good_levels = self.has_few_stages or is_for_the_dp
        # The seed is fixed, so that the user's moves no lot on the formulas.
        self.rng = np.random.default_rng(0)
        # Every trial so far.
        self.trials: list[LotTrial] = []
        caps = len(problem.constraints.caps)
        self.goal = LotGoal(np.zeros(caps), np.full(caps, np.inf))
        # Under the present goal: the best trial of each set of lots that was tried, and the trials left.
        self.tried: dict[bytes, LotTrial] = {}
        self.trials_left = 0
        self.check: PlanCheck | None = None

    @property
    def best(self) -> LotTrial:
        return min(self.tried.values(), key=self.goal.rank)

    @property
    def must_stop(self) -> bool:
        return self.trials_left <= 0 or self.context.deadline.expired

    @property
    def must_stop_moving(self) -> bool:
        """Rough levels mislead by more than a move gains. Then lots move only to keep the constraints."""
        if self.must_stop or self.has_good_levels:
            return self.must_stop
        excess, _ = self.goal.rank(self.best)
        return excess == 0

    def run(self, goal: LotGoal, trials: int) -> None:
        """Adds about so many trials, in search of the best for this goal."""
        self.goal = goal
        self.trials_left = trials
        self.tried = {}
        if self.trials:
            self._keep(min(self.trials, key=goal.rank))
        # Prices lead somewhere new. Within a given room, the best that they led to is the start.
        if np.isinf(goal.room).all():
            self._start()
        if not self.nest.is_chosen.any():
            return
        for stride in self.tuning.strides:
            self._move_groups(stride)
            self._vary_levels(self.best)
            self._move_stages(stride)
        self._move_by_steps(self.tuning.rival)

    def run_checked(self, goal: LotGoal, share: float) -> None:
        """Replaces the trials by checked ones: of the best so far, and of their neighbours.

        It does this `share` of the work that a network of one part would get.
        """
        tuning = self.tuning
        self.goal = goal
        ranked = sorted(self.trials, key=goal.rank)
        trials = share * affordable_checks(self._with(ranked[0].lots), tuning)
        self.check = partial(checked, self.context, tuning)
        self.trials = []
        self.tried = {}
        self.trials_left = int(trials)
        # The first is checked even if there is no time, so that there is an offer.
        self._judge_near(ranked[0], ranked[0].lots, self.nest.is_chosen)
        for trial in ranked:
            is_near = trial.cost <= ranked[0].cost * (1 + tuning.formulas_error)
            if is_near and len(self.tried) < tuning.share_rechecked * trials:
                self._gains(trial, trial.lots)
        self._move_by_steps(tuning.checked_rival)

    # Trials

    def _with(self, lots: np.ndarray) -> Problem:
        return with_lots(self.problem, self.chain.plan(lots))

    def _keep(self, trial: LotTrial) -> None:
        key = trial.lots.tobytes()
        self.tried[key] = min(self.tried.get(key, trial), trial, key=self.goal.rank)

    def _judge(self, problem: Problem, recipes: Recipes) -> LotTrial:
        trial = best_trial(problem, recipes, self.goal, self.paper, self.check)
        self.trials_left -= 1
        self.trials.append(trial)
        self._keep(trial)
        return trial

    def _judge_near(self, old: LotTrial, lots: np.ndarray, focus: np.ndarray) -> LotTrial:
        count = self.tuning.plans_of_few if self.has_few_stages else self.tuning.plans
        focus = (focus | self.has_few_stages) & ~self.problem.fitted
        return self._judge(self._with(lots), Recipes.near(old, lots, focus, count, self.rng))

    def _vary_levels(self, old: LotTrial) -> None:
        if not self.must_stop_moving and not self.problem.fitted.all():
            self._judge_near(old, old.lots, np.ones(len(self.chain), bool))

    def _gains(self, old: LotTrial, lots: np.ndarray) -> bool:
        """Tries these lots if they are new, and says whether they beat the old ones."""
        if self.must_stop_moving or lots.tobytes() in self.tried:
            return False
        is_new = lots != old.lots
        focus = is_new.copy()
        for arc in self.chain.arcs:
            focus[arc.supplier] |= is_new[arc.customer]
            focus[arc.customer] |= is_new[arc.supplier]
        excess, cost = self.goal.rank(self._judge_near(old, lots, focus))
        old_excess, old_cost = self.goal.rank(old)
        return (excess, cost) < (old_excess, old_cost * (1 - self.tuning.stall))

    # The start

    def _start(self) -> None:
        wishes = self._economic_lots()
        for wish in wishes:
            lots, _ = self.nest.rounded(wish)
            if not self.tried or (lots.tobytes() not in self.tried and not self.must_stop):
                self._solve_levels(lots)
        for scale in self.tuning.first_scales:
            self._gains(self.best, self.nest.rounded(scale * self.best.lots)[0])

    def _economic_lots(self) -> list[np.ndarray]:
        """With suppliers that keep in step with their customers, and with each stage on its own."""
        chain = self.chain
        constraints = self.problem.constraints
        holding = chain.holding.copy()
        for cap, price in zip(constraints.caps, self.goal.prices, strict=True):
            # Half of a lot is on hand, and all of it is in the level.
            per_unit = {HOLDING: chain.holding, LEVEL: 2}.get(cap.quantity, 0)
            holding += price * cap.weight * per_unit

        mean = np.zeros(len(chain))
        spread = np.zeros(len(chain))
        for k in range(len(chain)):
            model = stage_model(self.problem, k)
            (packs,), (variance,) = model.demand(model.prompt_lead())
            mean[k] = packs * model.pack
            spread[k] = np.sqrt(variance) * model.pack
        # A stage that may hold nothing can still order in lots, if its customers wait.
        is_bounded = chain.demand.present | (holding == 0)
        most = np.where(is_bounded, constraints.max_stock - mean - spread, np.inf)
        return [np.minimum(economic_lots(chain, holding, spread, in_step), most) for in_step in (True, False)]

    def _solve_levels(self, lots: np.ndarray) -> None:
        """A trial with levels from coarse tables on a tree, and from safety factors off one."""
        problem = self._with(lots)
        free = problem.with_caps()
        prices = Prices(1, tuple(zip(problem.constraints.caps, self.goal.prices.tolist(), strict=True)))
        settings = Settings(Method.DP, self.tuning.resolution, self.paper)
        is_rough = len(self.chain) > self.tuning.many_stages
        deadline = self.context.deadline
        plans = [safety_factor_plan(free, self.paper, prices, deadline, is_rough, settings.tuning).levels[0]]
        if self.has_good_levels:
            scout = Scout(Zoom(free, settings.resolution, self.paper), settings, prices, (), self.context)
            with suppress(InfeasibleStageError):
                scout.search_tables()
            plans += scout.pool[:1].plans
        self._judge(problem, Recipes.of(np.array(plans)))

    # Moves

    def _move_groups(self, stride: float) -> None:
        """All lots by one factor, and then those of each echelon."""
        chosen = self.nest.is_chosen
        depth = self.chain.depth
        groups = [chosen, *(chosen & (depth == each) for each in np.unique(depth)[::-1])]
        for group in groups:
            if group.sum() < 2:
                continue
            for factor in (1 / stride, stride):
                best = self.best
                if self._gains(best, self.nest.rounded(np.where(group, factor, 1) * best.lots)[0]):
                    break

    def _move_stages(self, stride: float) -> None:
        """Each stage's lot by a factor, for as long as that gains."""
        for k in self._by_importance(self.best):
            for factor in (stride, 1 / stride):
                has_gained = False
                while self._any_gains(self.best, k, factor * self.best.lots[k]):
                    has_gained = True
                if has_gained:
                    break

    def _move_by_steps(self, rival: float) -> None:
        """From each of the best trials in turn, since whole levels give the cost many local minima."""
        tuning = self.tuning
        visited: set[bytes] = set()
        while not self.must_stop_moving:
            excess, cost = self.goal.rank(self.best)
            fresh = [trial for key, trial in self.tried.items() if key not in visited]
            centre = min(fresh, key=self.goal.rank, default=None)
            if centre is None or self.goal.rank(centre) > (excess, cost * (1 + rival)):
                return
            visited.add(centre.lots.tobytes())
            self._vary_levels(centre)
            stages = self._by_importance(centre)
            steps = np.maximum(self.chain.lot, tuning.least_step * centre.lots)
            # Where a step gains, the longer ones are tried from there.
            for count in range(1, tuning.steps + 1):
                for k, sign in product(stages, (1, -1)):
                    self._any_gains(centre, k, centre.lots[k] + sign * count * steps[k])
                if count == 1:
                    self._move_ratios(centre)
                if self.best.lots.tobytes() not in visited:
                    break

    def _move_ratios(self, centre: LotTrial) -> None:
        """One more or one fewer of a stage's lots in its supplier's, which stays about as it is."""
        for arc in self.chain.arcs if self.has_few_stages else ():
            whole = centre.lots[arc.supplier] / arc.quantity
            ratio = max(round(whole / centre.lots[arc.customer]), 1)
            for count in (ratio - 1, ratio + 1):
                if count and self.nest.is_chosen[arc.customer]:
                    self._any_gains(centre, arc.customer, whole / count)

    def _by_importance(self, trial: LotTrial) -> list[int]:
        """The stages whose lots are chosen, by what their orders and their lots cost."""
        chain = self.chain
        stake = (
            chain.order_cost * chain.rate / trial.lots
            + chain.holding * np.minimum(trial.lots, trial.levels) / 2
        )
        return [k for k in np.argsort(-rounded(stake), kind="stable").tolist() if self.nest.is_chosen[k]]

    def _any_gains(self, old: LotTrial, k: int, wish: float) -> bool:
        return not self.must_stop_moving and any(
            self._gains(old, lots) for lots in self._changed(old, k, wish)
        )

    def _changed(self, old: LotTrial, k: int, wish: float) -> Iterator[np.ndarray]:
        """Sets of lots in which stage k's has moved towards `wish`, by at least one step."""
        lot = old.lots[k]
        _, steps = self.nest.rounded(old.lots)
        is_loose = old.lots % steps != 0
        step = self.chain.lot[k] if is_loose[k] else steps[k]
        wishes = old.lots.copy()
        wishes[k] = max(wish, lot + step) if wish > lot else min(wish, lot - step)
        lots, _ = self.nest.rounded(wishes, is_loose)
        if lots[k] == lot:
            return
        # Suppliers keep about the lots that they have, or else their number of this stage's lots.
        yield lots
        if self.has_few_stages:
            is_upstream = np.arange(len(lots)) == k
            for arc in reversed(self.chain.arcs):
                is_upstream[arc.supplier] |= is_upstream[arc.customer]
            yield self.nest.rounded(np.where(is_upstream, lots[k] / lot, 1) * old.lots, is_loose)[0]
