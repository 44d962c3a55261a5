"""The numbers that steer planning from records. They are the same for every record."""

from dataclasses import dataclass, replace
from typing import Self


@dataclass(frozen=True)
class ReplanTuning:
    # An item's own record may lower its deviation once it has so many sales, and as many lead times.
    least_sales: int = 8
    # It must meet the target by so many standard errors, with one more sale that is worse than any seen,
    # by the range of the worst few.
    sure_errors: float = 2.0
    worst_few: int = 4
    # With totals by period, it must also have sold in at most this share of them.
    busiest: float = 0.6
    least_tail_factor: float = 0.1

    # The factor on the deviations is looked for between these rungs.
    factors: tuple[float, ...] = (0.4, 0.55, 0.7, 0.85, 1.0, 1.2, 1.5)
    # Its replay counts so many days. It starts just before them, or stock left over from old plans would
    # flatter it.
    replayed_days: int = 365
    # At each rung it aims at this share of the late units that the targets allow. The lower the factor, the
    # more a harder year costs, so the more clearly the replay must beat them.
    aims: tuple[float, ...] = (0.6, 0.7, 0.75, 0.8, 0.9, 0.9, 0.9)
    # Targets that allow more late units than this share get no more points of margin for it.
    widest_allowance: float = 0.05
    # Of at least so many stages, the worst few count for no more than the next, or than this many times
    # the late units that their targets allow.
    many_stages: int = 10
    outliers: int = 2
    far_off: float = 2.0
    # A late unit counts half as much after so many days.
    half_life: float = 365.0
    # A replay of so many days moves the factor half of the way from 1.
    prior_days: float = 30.0
    # One in which so many lead times should have run short lowers it by half of what it asks for.
    prior_shortages: float = 8.0
    # How often that replay draws random times.
    runs: int = 2

    # No forecast is made as a matter of routine from fewer days than this.
    least_days: int = 14
    # A forecast reaches this many days ahead, and at least this many of the longest lead time.
    horizon: int = 364
    leads_ahead: float = 3.0

    def never_lowering(self) -> Self:
        """For a record that cannot show that less stock would do."""
        first = self.factors.index(1.0)
        return replace(self, factors=self.factors[first:], aims=self.aims[first:], least_tail_factor=1.0)


REPLAN_TUNING = ReplanTuning()
