"""What a fit can find that speaks against the plan."""

from enum import StrEnum


class Flag(StrEnum):
    """Each value is the flag's name in tables."""

    STARTED = "started"
    STOPPED = "stopped"
    FEW_SALES = "few sales"
    SILENCES = "silences"
    TREND = "trend"
    SEASON = "season"
    GIANT = "one giant order"
    RHYTHM = "matched to the record"
    TOGETHER = "sells with others"
    PASSED_ON = "passed on"
    FEW_ORDERS = "few orders"
    OVERTAKING = "overtaking"
    NO_SPREAD = "no spread"
