"""How many replications each step of the search gets. `precision.py` sizes the last two samples.

The sizes follow from the simulator's estimate of its own work, never from a clock, so that a seed gives the
same plan however quick the machine is. Budgets are in rough seconds of one core.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssplace.optimize.improve.tuning import DESCENT_TUNING, SEARCH_TUNING
from ssplace.optimize.propose.moves import movable
from ssplace.problem.problem import Problem
from ssplace.simulation.simulator import Simulator


class Allowance(NamedTuple):
    """A step's sample: what `seconds` buy, between `least` and `most`, within a `share` of the budget."""

    seconds: float
    least: float
    most: float
    share: float


class Budget(NamedTuple):
    # For all steps together: so many replications' worth, within these seconds.
    replications: int = 20_000
    seconds: tuple[float, float] = (12, 600)
    # Twice the descent saves only about 0.15%, so on a quick network it gets less than its share.
    least_descent: float = 2.2
    # A supplier learns only from the shortages that it causes. So where few customers have many suppliers, a
    # step grows until it sees this many shortages for each stage, by up to this factor.
    deep: tuple[float, float] = 0.3, 2
    # In these four, `least` counts shortages at the highest target, since a quantile rests on those.
    step: Allowance = Allowance(0.2, 50, 2000, 0.33)
    moves: Allowance = Allowance(0.2, 300, 30_000, np.inf)
    without_moves: Allowance = Allowance(0.05, 50, 30_000, 0.015)
    semifinal: Allowance = Allowance(0.3, 1000, 200_000, 0.08)
    # With integer moves, the choice among the best plans needs a large sample, whatever their margins do.
    final: Allowance = Allowance(0.9, 150_000, 2e6, 0.27)
    verification: Allowance = Allowance(4, 400_000, 4e6, 0.4)
    moves_share: float = 0.25
    # Without integer moves, saving 1% of the cost is worth this many budgets in the last two samples.
    patience: float = 2
    # They take at most these seconds where a replication takes 1 ms, which grow by this power of its work.
    last: tuple[float, float] = 22, 0.7
    last_seconds: tuple[float, float] = 6, 600
    # Integer moves pay where single units are this share of the cost, or where a round takes these seconds.
    grain: float = 0.02
    cheap_moves: float = 0.5
    # Where shortages are rare, shortlists use bins this much narrower, which still span the search's error.
    closer: int = 16


BUDGET = Budget()


@dataclass(frozen=True)
class Effort:
    # Gradient descent: from how many plans, for how many steps, with how many replications each.
    starts: int
    steps: int
    batch: int
    # Integer moves: rounds, combinations in each, and the sample; no rounds where they would not pay.
    rounds: int
    combinations: int
    search: int
    # Two shortlists, each judged on a larger sample.
    semifinalists: int
    semifinal: int
    finalists: int
    # With integer moves, the sizes of the last sample and of the verdict's.
    final: int
    verification: int
    # Without them, the seconds that `precision.py` may spend on both: to save 1% of the cost, and in all.
    patience: float
    longest: float
    # Roughly, of a whole search and its verdict.
    seconds: float


def is_grainy(problem: Problem, spread: np.ndarray) -> bool:
    """Whether single units are a share of the cost that matters."""
    return bool(
        np.linalg.norm(problem.chain.holding * problem.chain.pack)
        > BUDGET.grain * (problem.chain.holding @ spread)
    )


def plan_effort(simulator: Simulator, spread: np.ndarray) -> Effort:
    problem, work = simulator.problem, simulator.work
    # The share of replications that count as a shortage.
    mixture = simulator.mixture
    rarest = min(
        1 / mixture.noise(problem.chain.demand.present) if mixture else 1 - problem.constraints.targets.max(),
        0.05,
    )
    budget = float(np.clip(BUDGET.replications * work(), *BUDGET.seconds))

    def size(each: float, allowed: Allowance, shortages: float = 1, steps: int = 1) -> int:
        wanted = min(max(allowed.seconds / each, steps * allowed.least / shortages), steps * allowed.most)
        return int(float(f"{max(min(wanted, allowed.share * budget / each), 64):.2g}"))

    steps = 45 if len(problem.chain) <= 30 else 90
    slope = simulator.rough.work(1, 0.5)
    share = max(BUDGET.step.share * BUDGET.replications * work(), BUDGET.least_descent) / budget
    descent = size(slope, BUDGET.step._replace(share=min(share, BUDGET.step.share)), rarest, steps)
    # Many stages gain more from further steps than from larger samples.
    steps = (
        steps
        if len(problem.chain) <= 30
        else int(np.clip(descent // DESCENT_TUNING.least_batch, steps, 2 * steps))
    )
    starts = 2 if descent * slope < 0.1 * budget else 1
    batch = max(descent // steps, DESCENT_TUNING.least_batch)
    if problem.constraints.targets.any():
        wanted = BUDGET.deep[0] * len(problem.chain) / len(problem.chain.customers) / rarest
        batch = int(np.clip(wanted, batch, BUDGET.deep[1] * batch))
    combinations = 80
    round_work = work(min(7 * int(movable(problem).sum()), 2000)) + work(combinations)
    search = size(round_work, BUDGET.moves, rarest)
    rounds = min(
        2 if len(problem.chain) > 10 else 6, int(BUDGET.moves_share * budget / (search * round_work))
    )
    # Rules on levels are often kept in whole steps, however large the levels.
    rounds *= bool(
        is_grainy(problem, spread)
        or problem.constraints.rules
        or problem.constraints.caps
        or search * round_work < BUDGET.cheap_moves
    )
    rounds *= len(problem.chain) <= SEARCH_TUNING.most_stages_for_moves
    semifinalists, finalists = (40, 10) if rounds else (2, 1)
    semifinal = BUDGET.semifinal if rounds else BUDGET.semifinal._replace(share=0.03)
    return Effort(
        starts=starts,
        steps=steps,
        batch=batch,
        rounds=rounds,
        combinations=combinations,
        search=search if rounds else size(work(3), BUDGET.without_moves, rarest),
        semifinalists=semifinalists,
        semifinal=size(work(semifinalists), semifinal, rarest),
        finalists=finalists,
        final=size(work(finalists + 2, 0.25), BUDGET.final),
        verification=size(work(1, 0), BUDGET.verification),
        patience=BUDGET.patience * budget,
        longest=float(np.clip(BUDGET.last[0] * (1000 * work()) ** BUDGET.last[1], *BUDGET.last_seconds)),
        seconds=starts * (3 * descent + steps * batch) * slope,
    )
