"""The numbers that tune a solve. One `Tuning` goes into `choose_route`, and its parts to the steps."""

from dataclasses import dataclass, field

from ssplace.optimize.improve.tuning import SearchTuning
from ssplace.optimize.keep.tuning import KeepTuning
from ssplace.optimize.propose.tuning import ProgramTuning


@dataclass(frozen=True)
class Thresholds:
    """The sizes at which the route changes. They are for `route.py` and `method.py`."""

    # Off a tree, `auto` gives the DP tables of up to this many rows, where its plan is the final one.
    dp_rows: int = 1_000_000
    # Under limits it takes the MIP, which has to branch, up to this many rows. The same holds for the DP
    # where a search follows, since its plan is then no better a start than a guess.
    mip_rows: int = 25_000
    # Its effort there, in rough seconds of counted work: for a final plan, and for the start of a search.
    mip_effort: float = 10
    mip_effort_for_a_start: float = 3
    # The DP's effort off a tree, in rough seconds: under `auto`, and where it was asked for.
    dp_effort: float = 1.5
    asked_dp_effort: float = 60
    # With rules or groups the MIP has to branch on a tree too: 10 to 120 s on the bulldozer's 23,000 rows.
    # So it gets up to this many rows for a final plan, and fewer for the start of a search.
    rule_rows: int = 50_000
    rule_rows_for_a_start: int = 10_000
    # Past this many rows, about 1 GB and 10 s of Pyomo, a model for a user to edit comes without its tables.
    model_rows: int = 300_000
    # The search runs on the exact evaluation up to this many stages and units on order. Beyond, simulation
    # is quicker.
    exact_stages: int = 400
    exact_units: int = 2000
    # With this many unconnected parts, even rough curves beat one search over all of them.
    many_parts: int = 10
    # Up to this change in lead-time demand, a saved plan is only carried over.
    slight_change: float = 0.15


@dataclass(frozen=True)
class StepShares:
    """Under a time limit, the share of what is left that each step may take, so that later ones get some."""

    program: float = 0.7
    # Without limits the search owes little to its start.
    free_program: float = 0.15
    # Finding the highest targets, where a search follows and where none does.
    targets_for_a_start: float = 0.5
    targets: float = 0.9
    curves: float = 0.6
    prices: float = 0.25
    without_rules: float = 0.35
    search: float = 0.6
    decision: float = 0.85
    calibration: float = 0.8
    # Seconds that a step gets even when none are left, since no plan can be returned without it.
    least_to_calibrate: float = 0.2
    least_to_verify: float = 0.25


@dataclass(frozen=True)
class ConfirmTuning:
    # Plans that may be tried in turn: a stage that falls short is mended, and tried on fresh numbers.
    attempts: int = 5
    # The most replications in a verdict's first look, which alone measures the cost.
    first_look: int = 50_000
    # A cost that is known exactly needs fewer. Where the fill rates are the answer, they get more.
    first_look_if_exact: int = 20_000
    first_look_for_service: int = 400_000
    # A rule on fill rates is judged on that look alone.
    first_look_for_rules: int = 1_000_000
    # Among many parts: enough replications to pass a stage that is exactly on its target, and the rough
    # seconds of one core for the figures of a plan that has no target to verify.
    most_for_parts: int = 400_000
    seconds_for_parts: float = 40
    # A stage that falls short is raised by so many half-widths if it is cheap, and so many if it is dear.
    # Cheap and dear are these shares of the cost of all demand stages' safety stock.
    top_up_widths: tuple[float, float] = (3.5, 2.2)
    top_up_shares: tuple[float, float] = (0.01, 0.05)
    # A spread's worth of stock is taken to remove at least this share of the shortages that a target allows.
    least_slope: float = 0.3
    # A plan keeps a limit or rule on these if the verdict's sample shows no more than this share beyond it.
    delay_tolerance: float = 0.03
    holding_tolerance: float = 0.02


@dataclass(frozen=True)
class ImproverTuning:
    # How closely the formulas find the highest targets, in log odds: as a start, and as the answer.
    rough_shift: float = 0.25
    fine_shift: float = 0.01
    # A search for the best service also starts from these shares of the proposed levels, since less stock
    # upstream leaves more of a budget for the end stages.
    leaner_starts: tuple[float, ...] = (0.5, 0.8)
    # A saved plan is searched after all if a small sample finds a fill rate this many standard errors short.
    astray: float = 5


@dataclass(frozen=True)
class AdviceTuning:
    # A solve may not find the very plan that suggested a value, so each further try is this much higher.
    tries: int = 3
    raise_by: float = 1.01


@dataclass(frozen=True)
class PricingTuning:
    # The DP prices up to this many limits, groups and rows of rules. More would take it too many passes.
    most_rows_for_the_dp: int = 40
    # Beyond those, and for a user's own variables, the LP relaxation does, on tables of up to so many rows.
    most_rows_of_an_lp: int = 150_000
    # Tables that are built for prices alone get about so many rows: for the DP on a tree, and otherwise.
    quick_rows: int = 200_000
    slow_rows: int = 25_000
    # For that, the resolution falls by this factor at a time. At its lowest they may be so many times larger.
    coarsening: float = 0.8
    lowest_resolution: int = 8
    most_times_usual: int = 20


@dataclass(frozen=True)
class Tuning:
    thresholds: Thresholds = field(default_factory=Thresholds)
    shares: StepShares = field(default_factory=StepShares)
    program: ProgramTuning = field(default_factory=ProgramTuning)
    search: SearchTuning = field(default_factory=SearchTuning)
    improvers: ImproverTuning = field(default_factory=ImproverTuning)
    confirm: ConfirmTuning = field(default_factory=ConfirmTuning)
    advice: AdviceTuning = field(default_factory=AdviceTuning)
    pricing: PricingTuning = field(default_factory=PricingTuning)
    keep: KeepTuning = field(default_factory=KeepTuning)


SOLVE_TUNING = Tuning()
