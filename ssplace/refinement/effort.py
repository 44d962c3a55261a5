"""How many replications each step of refinement gets.

The sizes follow from the simulator's estimate of its own work, never from a clock, so that a seed gives the
same plan on any machine. Budgets are in rough seconds of one core.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ssplace.simulation.simulator import Simulator
from ssplace.simulation.verdict import TOLERANCE, Z_PASS
from ssplace.solvers.moves import movable

# Dense lists of moves stop being practical here, and one unit no longer matters.
MOST_STAGES_FOR_MOVES = 400


@dataclass(frozen=True)
class Effort:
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
    # What verification can be expected to afford.
    verification: int

    def margin(self, target: np.ndarray) -> np.ndarray:
        """How far above each target to aim so that noise in two samples is unlikely to fail it.

        It is 0 unless the network is so large that the samples are small.
        """
        worst = max(-special.ndtri(0.5 / max(np.count_nonzero(target), 1)), 1.5)
        noise = Z_PASS / np.sqrt(self.verification) + worst * np.sqrt(1 / self.final + 1 / self.verification)
        return np.maximum(np.sqrt(target * (1 - target)) * noise - TOLERANCE, 0)


def plan_effort(simulator: Simulator) -> Effort:
    chain, work = simulator.chain, simulator.work
    # What one step may spend when small samples would not do.
    ceiling = float(np.clip(len(chain) / 14, 14, 140))
    rarest = min(1 - chain.target.max(), 0.05)

    def size(usual: float, least: float, most: float, each: float) -> int:
        return int(float(f"{max(min(max(usual / each, least), most, ceiling / each), 64):.2g}"))

    free = int(movable(chain).sum())
    steps = 50 if len(chain) <= 30 and work() < 2e-5 else 120
    batch = max(size(0.4, steps * 25 / rarest, steps * 4000, work(1, 0.5)) // steps, 64)
    combinations = 96
    round_work = work(min(8 * free, 2000)) + work(combinations)
    rounds = 3 if len(chain) > 10 else 5
    search = int(float(f"{np.clip(0.3 / round_work, 300 / rarest, 50_000):.2g}"))
    rounds = min(rounds, int(ceiling / 2 / (search * round_work))) * (len(chain) <= MOST_STAGES_FOR_MOVES)
    semifinalists, finalists = (48, 12) if rounds else (4, 1)
    final = size(1.1, 120_000, 2e6, work(finalists + 2, 0.25))
    semifinal = min(size(0.4, 2000, 200_000, work(semifinalists)) if not rounds else 5 * search, final)
    verification = size(4, 300_000, 4e6, work(1, 0) / 2)
    return Effort(
        steps, batch, rounds, combinations, search, semifinalists, semifinal, finalists, final, verification
    )
