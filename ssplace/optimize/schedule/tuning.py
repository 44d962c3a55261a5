"""The numbers that steer the making of a schedule."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ScheduleTuning:
    # A random time is cut into bins at these quantiles. They narrow towards the tail, where units are late.
    time_cuts: tuple[float, ...] = (0.25, 0.5, 0.7, 0.82, 0.9, 0.95, 0.98, 0.995)
    # The wait for a review is cut into this many.
    review_bins: int = 6
    # A period is looked at in this many steps, but a long forecast in no more than about so many in all.
    steps: int = 7
    most_steps: int = 1500

    # The lowest rate that a steady plan is made for, as a share of the mean rate.
    lowest_rate: float = 0.01
    # From one steady plan to the next, no stage's rate changes by more than this factor.
    rate_step: float = 2.5
    # The chance of a shortage grows by a factor of e for each 1 / `hazard` deviations that a level lacks.
    hazard: float = 2.0
    # Where a limit binds, the steady plan for the peak leaves this share of it for topping up.
    room: float = 0.03

    # The most times that levels are raised and replayed again.
    top_ups: int = 6
    # A top-up aims this share of the tolerance above what would just pass, and more in later passes.
    surplus: float = 0.35
    # A span that would pass only beyond this share of the way from the target to 100% gets more laps.
    highest_aim: float = 0.5
    # It takes deviations to be this many times as large, since tails are longer than the normal's.
    caution: float = 1.25
    # Before the verdict, a typical span is put this many standard errors above what would just pass.
    headroom: float = 1.5
    # That takes it no further than this share of the way from the target to 100%.
    highest_margin: float = 0.25
    # It raises a level by at most this many deviations at once.
    longest_step: float = 2.0
    # It goes in steps of about this many deviations, at all the levels that gain nearly as much as the best.
    # Where one unit is a coarse step, it takes the best alone.
    fine_step: float = 0.03
    near_best: float = 0.6
    coarse_step: float = 0.2
    # After the first few laps, a span is topped up if it is short but for this chance.
    first_doubt: float = 0.05
    # The share of a time limit that the steady solves may take.
    steady_share: float = 0.5

    def steps_in(self, periods: int) -> int:
        """The steps in each period of a forecast that has so many."""
        return max(min(self.most_steps // periods, self.steps), 2)


SCHEDULE_TUNING = ScheduleTuning()
