"""What a study sweeps: its instances, and a trial for each at every resolution and tightness."""

import hashlib
import itertools
import json
from dataclasses import dataclass
from functools import cached_property

from ssplace import __version__
from ssplace.jobs.random_networks import random_network
from ssplace.network import numbers
from ssplace.network.model import Network


@dataclass(frozen=True)
class Instance:
    name: str
    network: Network
    # Only for a random one.
    shape: str | None = None
    seed: int | None = None

    @cached_property
    def fingerprint(self) -> str:
        return _digest([self.name, self.network.to_dict()])


@dataclass(frozen=True)
class Conditions:
    """What all the trials of a study have in common."""

    # What the cap adds up. None takes the first of the usual measures on which a cap can bind.
    measure: str | None
    time_limit: float | None
    solver: str
    paper: bool


@dataclass(frozen=True)
class Trial:
    """One set of tables, on which each solver has its turn."""

    instance: Instance
    resolution: int
    tightness: float
    conditions: Conditions

    @cached_property
    def key(self) -> str:
        """A hash of all that its rows depend on."""
        conditions = vars(self.conditions)
        return _digest([self.instance.fingerprint, self.resolution, self.tightness, conditions, __version__])


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, default=float).encode()).hexdigest()


def random_instances(shapes: list[str], sizes: list[int], seeds: int) -> list[Instance]:
    """The smallest come first, so that an interrupted study has whole sizes."""
    instances = []
    for size, shape, seed in itertools.product(sorted(sizes), shapes, range(seeds)):
        network = random_network(size, shape, seed)
        instances.append(Instance(str(network.name), network, shape, seed))
    return instances


def trials_of(
    instances: list[Instance], resolutions: list[int], tightness: list[float], conditions: Conditions
) -> list[Trial]:
    combinations = itertools.product(instances, sorted(resolutions), sorted(tightness))
    return [Trial(*combination, conditions) for combination in combinations]


def a_tightness(value: object) -> float:
    tightness = float(numbers.amount(value))
    if tightness > 1:
        raise ValueError(f"must be from 0, for no cap, to 1, for the least that can be met, not {value}")
    return tightness
