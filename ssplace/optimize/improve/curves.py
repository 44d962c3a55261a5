"""Reading a judge's curves, which are by plan, demand stage and point, and straight between the points."""

import numpy as np


def pick(curves: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Each curve's value at its own point. `point` is by plan and demand stage."""
    return np.take_along_axis(curves, point[..., None], axis=-1)[..., 0]


def first_reaching(at: np.ndarray, rising: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The level at which each rising curve first reaches the value that its demand stage wants."""
    point = _segment_end(rising, wanted)
    low = pick(rising, point - 1)
    high = pick(rising, point)
    share = np.clip(np.clip(wanted - low, 0, 1e100) / np.maximum(high - low, 1e-100), 0, 1)
    # A level that is short by however little must not be rounded down to.
    share = np.where(wanted > low, np.maximum(share, 1e-6), 0)
    start = pick(at, point - 1)
    return start + share * (pick(at, point) - start)


class CurveReader:
    """Reads curves at one level for each plan and demand stage."""

    def __init__(self, at: np.ndarray, level: np.ndarray) -> None:
        self.point = _segment_end(at, level)
        self.below_point = pick(at, self.point) - level
        self.width = pick(at, self.point) - pick(at, self.point - 1)

    def slope(self, curves: np.ndarray) -> np.ndarray:
        return (pick(curves, self.point) - pick(curves, self.point - 1)) / self.width

    def value(self, curves: np.ndarray) -> np.ndarray:
        return pick(curves, self.point) - self.below_point * self.slope(curves)


def _segment_end(rising: np.ndarray, value: np.ndarray) -> np.ndarray:
    """The upper point of the segment that holds each value, or of the nearest segment."""
    points_below = (rising < value[..., None]).sum(axis=-1)
    return np.clip(points_below, 1, rising.shape[-1] - 1)
