"""How many replications each step of refinement gets.

The sizes follow from the simulator's estimate of its own work, never from a clock, so that a seed gives the
same plan on any machine. Budgets are in rough seconds of one core.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssplace.program.moves import movable
from ssplace.refinement.tuning import SEARCH_TUNING
from ssplace.simulation.simulator import Simulator
from ssplace.simulation.tuning import LOOKS
from ssplace.simulation.verdict import tolerance


class Allowance(NamedTuple):
    """A step's sample: what `seconds` buy, between `least` and `most`, within a `share` of the budget."""

    seconds: float
    least: float
    most: float
    share: float


class Budget(NamedTuple):
    # For all steps together: 80,000 replications' worth, within these. Up to 200 stages, only the first.
    seconds: tuple[float, float] = (75, 600)
    # In these four, `least` counts shortages at the highest target, since a quantile rests on those.
    step: Allowance = Allowance(0.2, 50, 2000, 0.2)
    moves: Allowance = Allowance(0.2, 300, 30_000, np.inf)
    without_moves: Allowance = Allowance(0.1, 200, 30_000, 0.015)
    semifinal: Allowance = Allowance(0.3, 1000, 200_000, 0.05)
    # The last two set how near its target a plan can be aimed, so they get most of the budget.
    final: Allowance = Allowance(0.9, 150_000, 2e6, 0.27)
    verification: Allowance = Allowance(4, 400_000, 4e6, 0.35)
    # Standard errors of margin. The one stage in twenty that still falls short is topped up afterwards.
    sure: float = 1.65
    # Where shortages are rare, shortlists use bins this much narrower, which still span the search's error.
    closer: int = 16


BUDGET = Budget()


@dataclass(frozen=True)
class Effort:
    # Gradient descent: from how many plans, for how many steps, with how many replications each.
    starts: int
    steps: int
    batch: int
    # Integer moves: rounds, combinations in each, and the sample; no rounds where they would cost too much.
    rounds: int
    combinations: int
    search: int
    # Two shortlists, each judged on a larger sample.
    semifinalists: int
    semifinal: int
    finalists: int
    final: int
    # A stage that verification has not decided by here gets more stock instead of more replications.
    verification: int
    # The variance of one replication about a fill rate near each target.
    variance: Callable[[np.ndarray], np.ndarray]

    def margin(self, target: np.ndarray) -> np.ndarray:
        """How far above each target to aim so that noise in two samples is unlikely to fail it.

        It is 0 unless the network is so large that the samples are small.
        """
        noise = LOOKS.z_pass / np.sqrt(self.verification) + BUDGET.sure * np.sqrt(
            1 / self.final + 1 / self.verification
        )
        return np.maximum(np.sqrt(self.variance(target)) * noise - tolerance(target), 0)


def plan_effort(simulator: Simulator) -> Effort:
    chain, work = simulator.chain, simulator.work
    least, most = BUDGET.seconds
    budget = float(np.clip(80_000 * work(), least, least if len(chain) <= 200 else most))
    # The share of replications that count as a shortage.
    mixture = simulator.mixture
    rarest = min(1 / mixture.noise(chain.demand > 0) if mixture else 1 - chain.targets.max(), 0.05)

    def size(each: float, allowed: Allowance, shortages: float = 1, steps: int = 1) -> int:
        wanted = min(max(allowed.seconds / each, steps * allowed.least / shortages), steps * allowed.most)
        return int(float(f"{max(min(wanted, allowed.share * budget / each), 64):.2g}"))

    steps = 45 if len(chain) <= 30 else 90
    descent = size(work(1, 0.5), BUDGET.step, rarest, steps)
    starts = 2 if descent * work(1, 0.5) < 0.05 * budget else 1
    combinations = 80
    round_work = work(min(7 * int(movable(chain).sum()), 2000)) + work(combinations)
    search = size(round_work, BUDGET.moves, rarest)
    rounds = min(2 if len(chain) > 10 else 6, int(0.1 * budget / (search * round_work)))
    rounds *= len(chain) <= SEARCH_TUNING.most_stages_for_moves
    semifinalists, finalists = (40, 10) if rounds else (2, 1)
    semifinal = BUDGET.semifinal if rounds else BUDGET.semifinal._replace(share=0.02)
    return Effort(
        starts=starts,
        steps=steps,
        batch=max(descent // steps, 64),
        rounds=rounds,
        combinations=combinations,
        search=search if rounds else size(work(3), BUDGET.without_moves, rarest),
        semifinalists=semifinalists,
        semifinal=size(work(semifinalists), semifinal, rarest),
        finalists=finalists,
        final=size(work(finalists + 2, 0.25), BUDGET.final),
        verification=size(work(1, 0), BUDGET.verification),
        variance=simulator.noise,
    )
