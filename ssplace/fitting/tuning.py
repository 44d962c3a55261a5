"""The numbers that decide what a fit trusts, and what it flags."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FitTuning:
    # A pattern is taken as real where chance would give it less often than this.
    rare: float = 0.001
    # The same for a pattern that other evidence supports.
    unusual: float = 0.01
    # With fewer periods than this, or fewer sales, the record cannot show a variance.
    few_periods: int = 8
    few_sales: int = 5
    # An item has started or stopped only if it is quiet for this long, and for this many times its
    # longest pause.
    least_quiet_days: int = 14
    quiet_over_pause: float = 2.0
    # Sales whose mean is this many standard deviations above 0 do not have periods with none.
    steady: float = 3.0
    # A window is at most this share of the record, so that enough of them are independent.
    widest_window: float = 0.2
    # The error in a rate is measured between the lead time and a window this many times as long.
    longer: int = 4
    # From a lead time of so many periods on, a window as many times shorter counts too.
    long_lead: int = 8
    # A variance is matched to the record where the model's level and the record's are this many times apart.
    mismatch: float = 1.15
    # Below this target, a level hardly depends on the variance.
    least_matched_target: float = 0.7
    # The record's need allows for so many more lead times, which are worse than any in it.
    unseen_trials: float = 2.0
    # Even gaps show a rhythm by themselves, where a lead time holds at most so many orders.
    most_call_offs: int = 3
    # Matching changes a variance at most so many times, and moves at most this share of it into the cv.
    most_scaling: float = 200.0
    most_moved: float = 0.95
    # A stated rate or error is named as lost, where the fit changes it by more than this share.
    replaced: float = 0.05
    # A lead time this near to a whole number of periods counts as that number.
    nearly_whole: float = 0.05
    # With fewer orders than this, a time's spread leans on that of the other times.
    few_orders: int = 5
    # With fewer than this, a stated time stands, and one that is not stated needs a spread from elsewhere.
    least_orders: int = 3
    # That spread, as a share of the mean, where no other time shows one.
    usual_cv: float = 0.3

    # Flagged: a change over the span of this share of the mean, in the means of this many blocks.
    trend: float = 0.4
    trend_blocks: int = 12
    # Flagged: a month of the year this far above or below the mean, as a share of it, in so many months.
    season: float = 0.25
    season_months: int = 24
    # Flagged: one period that is this many times the next largest, and gives half of the variance.
    giant: float = 2.5
    # Flagged: a silence of at least so many days, and this many times this quantile of the item's pauses
    # but for the longest few, in which it would have sold at least so many units.
    least_silent_days: int = 7
    silence_over_pause: float = 3.0
    pause_quantile: float = 0.9
    suspect_pauses: int = 2
    least_missed: float = 15.0
    # Flagged: this correlation with the other items together.
    together: float = 0.3
    # Flagged: a rate within this share of what the stage's own customers draw.
    passed_on: float = 0.1
    # Flagged: this share of orders that arrive before an earlier one.
    overtaking: float = 0.05


FIT_TUNING = FitTuning()
