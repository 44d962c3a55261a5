"""The features and the jobs, and what docs/combinations.md says of them. Values are the page's own words."""

import re
from enum import StrEnum
from itertools import combinations, product
from pathlib import Path

PAGE = Path(__file__).resolve().parents[2] / "docs" / "combinations.md"


class Feature(StrEnum):
    LOOPS = "non-trees"
    PARTS = "unconnected parts"
    RANDOM_TIMES = "random times"
    LUMPY = "demand_sd"
    FRACTIONS = "fractional quantities"
    LOTS = "order_quantity"
    ORDER_COST = "order_cost"
    REVIEWS = "review_period"
    UNCERTAIN = "forecast_cv"
    BACKORDER_COST = "backorder_cost"
    FORECAST = "a forecast"
    LIMIT = "limits on levels"
    HOLDING_LIMIT = "limits on holding cost"
    BOUNDS = "bounds on stock"
    GROUP = "service groups"
    DELAY_CAP = "max_mean_delay"
    VARIANCE_CAP = "max_delay_variance"
    RULE = "rules on levels"
    SERVICE_RULE = "rules on service"
    COST_RULE = "rules on total_cost"
    OBJECTIVE = "your own objective"
    BEST_SERVICE = "--maximize-service"
    BEST_OVERALL = "--service-measure overall"
    GUARANTEED = "guaranteed service"
    DP = "--method dp"
    MIP = "--method mip"
    NO_REFINE = "--no-refine"
    CALIBRATE = "--calibrate"
    PAPER = "--paper"
    TODAY = "today's plan"
    KEEP = "--keep-within"
    START = "--start"


class Job(StrEnum):
    SOLVE = "solve"
    BATCH = "batch"
    SOLVE_MODEL = "solve_model"
    COMPARE = "compare"
    COMPARE_MODELS = "compare --over models"
    FRONTIER = "frontier --over service"
    FRONTIER_BUDGET = "frontier --over budget"
    FRONTIER_LIMIT = "frontier --over limit"
    TABLES = "tables"
    EXPORT = "export"
    STUDY = "study"
    EVALUATE = "evaluate"
    SIMULATE = "simulate"
    REPLAY = "replay"
    REPLAN = "replay --replan"
    FIT = "fit"
    FORECAST = "forecast"
    CONVERT = "convert"


# The jobs that plan for the network as it is stated. The others judge a given plan, or work from records.
PLANNING = list(Job)[: list(Job).index(Job.STUDY) + 1]
# The ways to ask for the best service. The first is by the lowest fill rate.
SEEKING = (Feature.BEST_SERVICE, Feature.BEST_OVERALL)
# Values of one option.
ALTERNATIVES = [{Feature.DP, Feature.MIP}, set(SEEKING)]
NEEDS = {Feature.KEEP: Feature.TODAY}
BY_WORDS = {member.value: member for member in (*Feature, *Job)}


def _pairs_under(heading):
    """From the table in that section: all in a row's first cell, with all in its second."""
    section = PAGE.read_text("utf-8").split(f"\n## {heading}\n")[1].split("\n## ")[0]
    _, _, *rows = re.findall(r"^\|(.*)\|$", section, re.MULTILINE)
    pairs = set()
    for row in rows:
        cells = [cell.replace("`", "").strip().split(", ") for cell in row.split("|")[:2]]
        for words in product(*cells):
            pairs.add(frozenset(BY_WORDS[word[0].lower() + word[1:]] for word in words))
    return pairs


REFUSED = _pairs_under("What is refused")
_ON_PROMISES = {
    frozenset({Feature.SERVICE_RULE, model}) for model in (Feature.GUARANTEED, Job.COMPARE_MODELS)
}
OFFERED = _pairs_under("Which jobs take an option")
OPTIONS = {member for pair in OFFERED for member in pair if isinstance(member, Feature)}


def taken_by(job):
    """Every job takes what a network states."""
    return [feature for feature in Feature if feature not in OPTIONS or {feature, job} in OFFERED]


def completed(features):
    return frozenset(features) | {NEEDS[feature] for feature in features if feature in NEEDS}


def can_be_asked(job, features):
    return features <= set(taken_by(job)) and not any(pair <= features for pair in ALTERNATIVES)


def refused_among(job, features):
    """The pairs for which the page says that this case is refused."""
    pairs = REFUSED & set(map(frozenset, combinations([job, *features], 2)))
    if job not in PLANNING:
        return {pair for pair in pairs if job in pair}
    if job is Job.SOLVE_MODEL:
        # A built model has its lots already.
        pairs -= {frozenset({Feature.ORDER_COST, other}) for other in (Feature.OBJECTIVE, *SEEKING)}
    if {Feature.COST_RULE, Feature.BACKORDER_COST} <= features:
        # The total cost then holds a delay.
        pairs |= refused_among(job, features - {Feature.COST_RULE} | {Feature.SERVICE_RULE}) & _ON_PROMISES
    if Feature.GUARANTEED in features:
        # That model makes a group's target each member's own, which the DP can hold.
        pairs.discard(frozenset({Feature.DP, Feature.GROUP}))
    return pairs
