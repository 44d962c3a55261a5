"""Seeded cases that between them hold every pair of features, and every feature with every job."""

from itertools import combinations
from random import Random
from typing import NamedTuple

from together.features import REFUSED, Feature, Job, can_be_asked, completed, refused_among, taken_by
from together.networks import PHYSICAL, SIZES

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
# With more features than these, a case takes many times as long.
_MOST_PHYSICAL = 6
_MOST_IN_A_LARGE_NETWORK = 6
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
        is_new_mode = bool(_MODES & (more - features))
        if (is_new_mode and job in SOLVING) or len(more.intersection(PHYSICAL)) > _MOST_PHYSICAL:
            continue
        if any({feature, partner} in missing for partner in partners) and works(job, more):
            features = more
    size = rng.randrange(SIZES) if len(features) <= _MOST_IN_A_LARGE_NETWORK else 0
    return Case(job, features, SIZES * rng.randrange(1000) + size)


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
