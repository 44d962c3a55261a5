"""How many replications each step of refinement gets.

The sizes follow from the simulator's estimate of its own work, never from a clock, so that a seed gives the
same plan on any machine. Budgets are in rough seconds of one core.
"""

from dataclasses import dataclass

import numpy as np

from ssplace.simulation.simulator import Simulator
from ssplace.simulation.verdict import TOLERANCE, Z_PASS
from ssplace.solvers.moves import movable

# Dense lists of moves stop being practical here, and one unit no longer matters.
MOST_STAGES_FOR_MOVES = 400
# Standard errors of margin. The one stage in twenty that falls short all the same is topped up afterwards.
_SURE = 1.65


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

    def margin(self, target: np.ndarray) -> np.ndarray:
        """How far above each target to aim so that noise in two samples is unlikely to fail it.

        It is 0 unless the network is so large that the samples are small.
        """
        noise = Z_PASS / np.sqrt(self.verification) + _SURE * np.sqrt(1 / self.final + 1 / self.verification)
        return np.maximum(np.sqrt(target * (1 - target)) * noise - TOLERANCE, 0)


def plan_effort(simulator: Simulator) -> Effort:
    chain, work = simulator.chain, simulator.work
    # The most that all the steps together may spend. A small network needs far less.
    budget = float(np.clip(80_000 * work(), 75, 75 if len(chain) <= 200 else 600))
    rarest = min(1 - chain.target.max(), 0.05)

    def size(each: float, usual: float, least: float, most: float, share: float) -> int:
        """What `usual` seconds buy, within `least` and `most`, but never past this share of the budget."""
        return int(float(f"{max(min(max(usual / each, least), most, share * budget / each), 64):.2g}"))

    steps = 45 if len(chain) <= 30 else 90
    descent = size(work(1, 0.5), 0.2, steps * 50 / rarest, steps * 2000, 0.2)
    starts = 2 if descent * work(1, 0.5) < 0.05 * budget else 1
    combinations = 80
    round_work = work(min(7 * int(movable(chain).sum()), 2000)) + work(combinations)
    search = size(round_work, 0.2, 300 / rarest, 30_000, np.inf)
    rounds = min(2 if len(chain) > 10 else 6, int(0.1 * budget / (search * round_work)))
    rounds *= len(chain) <= MOST_STAGES_FOR_MOVES
    semifinalists, finalists = (40, 10) if rounds else (2, 1)
    return Effort(
        starts=starts,
        steps=steps,
        batch=max(descent // steps, 64),
        rounds=rounds,
        combinations=combinations,
        search=search if rounds else size(work(3), 0.1, 200 / rarest, 30_000, 0.015),
        semifinalists=semifinalists,
        semifinal=size(work(semifinalists), 0.3, 1000 / rarest, 200_000, 0.05 if rounds else 0.02),
        finalists=finalists,
        final=size(work(finalists + 2, 0.25), 0.9, 150_000, 2e6, 0.27),
        verification=size(work(1, 0), 4, 400_000, 4e6, 0.35),
    )
