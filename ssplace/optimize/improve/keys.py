"""The names of a solve's independent samples."""

from enum import IntEnum


class SampleKey(IntEnum):
    """The first entry of a random-number key. Changing a value changes what a seed gives.

    The verdict and the certificate have numbers of their own, which no earlier step sees.
    """

    DESCENT = 0
    SEARCH = 1
    SEMIFINAL = 2
    FINAL = 3
    VERIFICATION = 4
    TRIAL = 5
    COST = 6
    CERTIFICATE = 7
    KEEP = 20
    LOTS = 21
