"""The numbers that tune the choice of lots."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LotSizingTuning:
    # A stage on its own: the levels at which its formulas are worked out, and the lots that are compared.
    knots: int = 400
    even_lots: int = 400
    spaced_lots: int = 60
    # Those go up to this many times the larger of the economic lot and the spread of demand, and some more.
    widest: float = 3
    further: int = 8
    # Under a limit, a stage with a backorder cost also offers levels as if that cost were these shares.
    backorder_shares: tuple[float, ...] = (0.8, 0.6, 0.45, 0.3, 0.2, 0.1, 0.05, 0)

    # The work of a search, in evaluations of one stage for one set of lots. It is counted, and never timed.
    work: int = 1400
    # Within these bounds on the sets of lots that one part tries, that is. Past `many_stages`, the least
    # falls in proportion, down to `fewest_trials`.
    most_trials: int = 100
    least_trials: int = 40
    many_stages: int = 150
    fewest_trials: int = 12
    # The plans that are judged with each set of lots: up to `few_stages` stages, and with more.
    few_stages: int = 8
    plans_of_few: int = 90
    plans: int = 40
    # The resolution of the tables that give a search its first levels.
    resolution: int = 8

    # The first lots are the relaxation's, times these.
    first_scales: tuple[float, ...] = (1, 0.7, 1.4)
    # A lot nests if that moves it by no more than this factor.
    nesting: float = 1.42
    # Moves multiply or divide a lot by each of these in turn. After that they go by up to so many steps.
    strides: tuple[float, ...] = (1.45, 1.15)
    steps: int = 3
    # A step is at least this share of the lot.
    least_step: float = 0.03
    # A move must gain this share of the cost. Lots within the second share of the best are moved on from.
    stall: float = 1e-4
    rival: float = 0.015

    # Up to `few_stages` linked stages, so many more trials are checked: exactly, or else on simulation.
    exact_trials: int = 200
    simulated_trials: int = 50
    # Setting a warehouse up for its exact evaluation counts as one more trial for so many products.
    products_a_trial: float = 5e7
    # Up to this share of them go to lots that the formulas put within the second share of the best.
    share_rechecked: float = 0.3
    formulas_error: float = 0.1
    checked_rival: float = 0.04
    # A simulation takes so many of a trial's plans, and about so many seconds of counted work.
    simulated_plans: int = 16
    seconds_a_check: float = 0.03

    # Under limits: the searches at new prices, and the share of the work that each of them gets.
    price_rounds: int = 3
    share_at_a_price: float = 0.25

    # Of lots that were checked, so many within this share of the best are solved in full.
    finalists: int = 4
    finalist_gap: float = 0.02
    # If a plan misses a target or rule, or there is none, its lots are cut to this share. If that is not
    # enough but the smallest lots are, the share between is found in so many halvings.
    first_retreat: float = 0.9
    halvings: int = 5
    # The lots of the stages that a rule speaks of are tried times these, for as long as that gains.
    under_rules: tuple[float, ...] = (0.7, 1.4)
    # That takes up to so many solves. With few stages it takes more, as each lot is tried on its own too.
    solves_under_rules: int = 4
    solves_of_few_under_rules: int = 14
    # A saved plan's lots stay unless others save this share of the cost.
    worth_a_change: float = 0.005
    # Under a time limit, the share of it that the search on the formulas may take.
    share_of_time: float = 0.35
