"""Seeded cases that between them hold every pair of features, and every feature with every job."""

from itertools import combinations
from random import Random
from typing import NamedTuple

from together.features import (
    PLANNING,
    REFUSED,
    Feature,
    Job,
    can_be_asked,
    completed,
    refused_among,
    taken_by,
)
from together.networks import SIZES

# The jobs whose whole result is checked, so that two features which meet there have been tried together.
SOLVING = (Job.SOLVE, Job.BATCH, Job.SOLVE_MODEL)
# These ask less of a plan than that it meets every target. Two other features must meet without them.
_MODES = {
    Feature.NO_REFINE,
    Feature.CALIBRATE,
    Feature.GUARANTEED,
    Feature.BEST_SERVICE,
    Feature.BEST_OVERALL,
}
# Each case is the best of so many that are drawn.
_DRAWS = 12
# Each of these makes a solve several times as long. Two meet only in a case of their own, on a small network.
_DEAR = {Feature.LOOPS, Feature.ORDER_COST, Feature.MIP, Feature.BEST_SERVICE}
# A plan for more features than this is made only on a small network too.
_FEW = 4
# The features that a refused case has beside its pair.
_BYSTANDERS = 3


class Case(NamedTuple):
    job: Job
    features: frozenset
    seed: int

    def __str__(self):
        names = [feature.name for feature in Feature if feature in self.features]
        return "-".join([self.job.name, str(self.seed), *names]).lower()

    def draws(self, subject):
        """Random numbers for one subject, so that the rest of a case stays when a feature is taken out."""
        return Random(f"{self.seed} {subject}")

    def has(self, *features):
        """Any of them."""
        return not self.features.isdisjoint(features)

    def without(self, *features):
        return self._replace(features=self.features - set(features))

    @property
    def pairs(self):
        pairs = {frozenset({self.job, feature}) for feature in self.features}
        if self.job in SOLVING:
            modes = self.features & _MODES
            pairs |= {
                frozenset(pair) for pair in combinations(self.features, 2) if modes & set(pair) or not modes
            }
        return pairs


def works(job, features):
    return can_be_asked(job, features) and not refused_among(job, features)


def working_pairs():
    """All that the page does not refuse."""
    pairs = {(job, feature) for job in Job for feature in Feature if works(job, completed([feature]))}
    pairs |= {pair for pair in combinations(Feature, 2) if works(Job.SOLVE, completed(pair))}
    return set(map(frozenset, pairs))


def working_cases(seed):
    """A greedy covering array."""
    rng = Random(seed)
    missing = working_pairs()
    cases = []
    # `solve` comes last, for the pairs that the other jobs have left.
    for job in reversed(Job):
        while wanted := sorted(sorted(pair - {job}) for pair in missing if _is_left_to(job, pair)):
            drawn = [_grown(job, rng.choice(wanted), missing, rng) for _ in range(_DRAWS)]
            cases.append(max(drawn, key=lambda case: len(case.pairs & missing)))
            assert missing & cases[-1].pairs, f"no case holds {wanted}"
            missing -= cases[-1].pairs
    return cases


def _is_left_to(job, pair):
    return job in pair or job is Job.SOLVE


def _grown(job, first, missing, rng):
    """The `first` features, and each further one that works with them and brings a missing pair."""
    features = completed(first)
    for feature in rng.sample(list(Feature), len(Feature)):
        partners = [job, *features] if job in SOLVING else [job]
        more = features | completed([feature])
        is_new_mode = job in SOLVING and _MODES & (more - features)
        brings_a_pair = any({feature, partner} in missing for partner in partners)
        if brings_a_pair and not is_new_mode and _is_affordable(job, more) and works(job, more):
            features = more
    size = rng.randrange(SIZES) if _is_light(job, features) else 0
    return Case(job, features, SIZES * rng.randrange(1000) + size)


def _is_affordable(job, features):
    if job is Job.FRONTIER_BUDGET or Feature.BEST_SERVICE in features:
        # Each step of the bisection is a solve, and under rules these make that a long one.
        is_ruled = features & {Feature.RULE, Feature.SERVICE_RULE, Feature.COST_RULE, Feature.OBJECTIVE}
        if is_ruled and features & {Feature.LOOPS, Feature.LOTS, Feature.REVIEWS, Feature.UNCERTAIN}:
            return False
    return job not in SOLVING or len(features & _DEAR) <= 1


def _is_light(job, features):
    makes_plans = job in (*PLANNING, Job.FORECAST, Job.REPLAN)
    return not makes_plans or (len(features) <= _FEW and not features & _DEAR)


def refused_cases(seed):
    """Each refused pair in every job that could be asked for it, among features that add no other refusal."""
    rng = Random(seed)
    cases = []
    for pair in sorted(map(sorted, REFUSED)):
        asked = completed([member for member in pair if isinstance(member, Feature)])
        for job in [member for member in pair if isinstance(member, Job)] or Job:
            if not (can_be_asked(job, asked) and set(pair) in refused_among(job, asked)):
                continue
            features = asked
            for feature in rng.sample(taken_by(job), _BYSTANDERS):
                more = features | completed([feature])
                if can_be_asked(job, more) and refused_among(job, more) == refused_among(job, asked):
                    features = more
            cases.append(Case(job, features, seed))
    return cases
