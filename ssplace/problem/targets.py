"""Moving several service targets as one."""

import numpy as np
from scipy import special

HIGHEST_SERVICE = 0.9999
# Finding which targets can still rise takes a trial for each, so more than this share their trials.
MOST_APART = 25


def shifted(target: np.ndarray, shift: float) -> np.ndarray:
    """Targets moved together on the scale of log odds, which keeps their order and keeps them below 1."""
    moved = special.expit(special.logit(target) + shift)
    highest = np.maximum(target, HIGHEST_SERVICE)
    return np.minimum(moved, highest)
