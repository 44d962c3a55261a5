"""How much work a MIP may take, counted and not timed, so that a busy machine gives the same answer."""

import math
from dataclasses import dataclass

# Rough seconds for each column of a model: to build it, for one round of cuts or heuristics at the root,
# and for one node after that.
_TO_BUILD = 3e-5
_A_ROUND = 2e-5
_A_NODE = 4e-6


@dataclass
class Allowance:
    """Rough seconds of work, which several MIPs in a row may share."""

    left: float = math.inf

    @property
    def is_spent(self) -> bool:
        return self.left <= 0

    def spend(self, seconds: float) -> None:
        self.left -= seconds

    def count_building(self, columns: int) -> None:
        self.spend(_TO_BUILD * columns)

    def count_round(self, columns: int) -> None:
        self.spend(_A_ROUND * columns)

    def count_nodes(self, nodes: int, columns: int) -> None:
        self.spend(_A_NODE * nodes * columns)
