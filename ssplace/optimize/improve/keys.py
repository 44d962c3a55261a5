"""The names of a solve's independent samples."""

from enum import IntEnum


class SampleKey(IntEnum):
    """The first entry of a random-number key. Changing a value changes what a seed gives.

    The verdict has numbers of its own, which the search never sees.
    """

    DESCENT = 0
    SEARCH = 1
    SEMIFINAL = 2
    FINAL = 3
    VERIFICATION = 4
    TRIAL = 5
    COST = 6
