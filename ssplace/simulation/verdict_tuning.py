"""The numbers that decide how long a verdict samples, and how sure it has to be."""

from dataclasses import dataclass


@dataclass(frozen=True)
class VerdictTuning:
    """Seconds are those of one core, by the simulator's rough estimate of its own work."""

    # With no tolerance, a plan exactly on target could never be shown to meet it.
    tolerance: float = 0.002
    # The tolerance is at most this share of the shortfall that a target allows.
    shortfall_share: float = 0.1

    # The looks grow geometrically, so that a clear case stops early.
    looks: int = 10
    # The standard errors by which a fill rate must clear the tolerance, at an early look and at the last.
    early_z: float = 3.1
    last_z: float = 2.15
    # A stage below its tolerance passes with at most this chance, over all looks together.
    false_pass: float = 0.025
    # A verdict that is resumed shares what is left of that chance among this many further looks.
    resumed_looks: int = 3
    # The chance of failing a good plan. It is shared among the targets, as any of hundreds may look bad.
    false_miss: float = 0.025

    # Only the first look measures stock, so it takes as many replications as come cheaply.
    first_seconds: float = 0.25
    first_fewest: int = 200
    first_most: int = 50_000
    # A look this short is taken even when one miss has already decided the plan.
    cheap_seconds: float = 4
    # At the last look the tolerance spans this many standard errors, so that a plan on target passes.
    last_errors: int = 6
    # A closer call may go on for this long, which a user hardly notices.
    last_seconds: float = 8
    # It stops at this many replications, whose error is at most an eighth of the tolerance.
    last_most: float = 4e6
    # After this long a stage stays undecided, so that a huge network ends.
    most_seconds: float = 600

    # A solve measures stock until the cost's 95% interval is within this share of the cost.
    cost_error: float = 0.01
    # It asks for this multiple of the sample that should do, since the error is itself an estimate.
    cost_surplus: float = 1.1
    # It gives up after this long, as a cost near 0 may never get there.
    cost_seconds: float = 120


DEFAULT_VERDICT = VerdictTuning()
