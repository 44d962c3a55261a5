"""What a case asks of its network. Each constraint is one that the free plan breaks, and all can be kept.

So a plan that keeps one has not ignored it, and "infeasible" is never a right answer.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cache

import pyomo.environ as pyo
from pyomo.gdp import Disjunction
from together.cases import Case
from together.features import SEEKING, Feature, Job, refused_among
from together.networks import PHYSICAL, SHOP, SOURCE, customers_of, network_of

import ssplace
from ssplace import Limit, Network, ServiceGroup

# A cap is this share of what the free plan uses.
_CUT = 0.7
# Where the best service is sought, it has this much more stock than the targets need.
_AMPLE = 1.25
_LIKELY_LOT = 4
# Coarse tables save time.
RESOLUTION = 3
HIGH_SERVICE = 0.96
KEEP_WITHIN = 0.3
# These hold the source's stock down, so that its delay cannot be capped too.
_ON_THE_SOURCE = (Feature.LIMIT, Feature.HOLDING_LIMIT, Feature.BOUNDS, Feature.OBJECTIVE)
_SWITCHES = {
    Feature.BEST_SERVICE: {"maximize_service": True},
    Feature.BEST_OVERALL: {"maximize_service": True, "service_measure": "overall"},
    Feature.GUARANTEED: {"model": "guaranteed-service"},
    Feature.DP: {"method": "dp"},
    Feature.MIP: {"method": "mip"},
    Feature.NO_REFINE: {"refine": False},
    Feature.CALIBRATE: {"calibrate": True},
    Feature.PAPER: {"paper": True},
    Feature.KEEP: {"keep_within": KEEP_WITHIN},
}


@dataclass
class Question:
    case: Case
    network: Network
    # Program P's plan with no constraint but the stages' own targets.
    free: ssplace.Result
    # By name, each rule's alternatives. Each is a function of a Pyomo model, or of a plan's figures.
    rules: dict = field(default_factory=dict)
    objective: object = None
    options: dict = field(default_factory=dict)

    def customize(self, model):
        for name, alternatives in self.rules.items():
            if len(alternatives) == 1:
                model.add_component(name, pyo.Constraint(expr=alternatives[0](model)))
            else:
                model.add_component(name, Disjunction(expr=[[holds(model)] for holds in alternatives]))
        if self.objective:
            model.objective.expr = self.objective(model)

    def change(self, name, **keys):
        self.network = self.network.with_stage(name, **keys)


def question_of(case):
    physical = case.without(*(set(Feature) - set(PHYSICAL)))
    if refused_among(case.job, case.features) or case.job in (Job.FIT, Job.FORECAST, Job.CONVERT):
        # Any figures will do, so the plainest network with these stages gives them.
        physical = physical.without(*(set(PHYSICAL) - {Feature.LOOPS, Feature.PARTS}))
    is_guaranteed = case.has(Feature.GUARANTEED) and not refused_among(case.job, case.features)
    free = _free_plan(physical.without(Feature.FORECAST)._replace(job=None), is_guaranteed)
    question = Question(case, network_of(case), free)
    for feature, ask in _CONSTRAINTS.items():
        if case.has(feature):
            ask(question, case.draws(feature))
    if question.rules or question.objective:
        question.options["customize"] = question.customize
    if case.has(*SEEKING) and case.job is not Job.FRONTIER_BUDGET:
        _cap_all_stock(question)
    for feature in case.features & _SWITCHES.keys():
        question.options |= _SWITCHES[feature]
    if case.has(Feature.TODAY):
        question.options["plan"] = _todays_plan(question)
    if case.has(Feature.START):
        question.options["start"] = free
    return question


@cache
def _free_plan(case, is_guaranteed):
    network = _with_likely_lots(network_of(case))
    if is_guaranteed:
        return ssplace.solve(network, model="guaranteed-service", threads=1)
    return ssplace.solve(network, refine=False, resolution=RESOLUTION, threads=1)


def _with_likely_lots(network):
    """Near those that the order costs call for, which would take long to choose."""
    for stage in network.stages:
        if stage.order_cost:
            lot = stage.order_quantity * math.ceil(_LIKELY_LOT / stage.order_quantity)
            network = network.with_stage(stage.name, order_cost=None, order_quantity=lot)
    return network


def ample_levels(question):
    """Enough to keep all that is asked, with some to spare."""
    case = question.case
    if refused_among(case.job, case.features):
        return {name: 10 * level + 10 for name, level in question.free.base_stock.items()}
    rules = question.options.get("customize")
    network = _with_likely_lots(question.network)
    needed = ssplace.solve(network, refine=False, resolution=RESOLUTION, customize=rules, threads=1)
    return {name: math.ceil(_AMPLE * level) + 1 for name, level in needed.base_stock.items()}


def investment(network, levels):
    return sum(network.stage(name).unit_value * level for name, level in levels.items())


def _cap_all_stock(question):
    levels = ample_levels(question)
    if not question.case.has(Feature.DP):
        budget = Limit("investment", investment(question.network, levels), name="budget")
        question.network = question.network.with_limits(budget)
        return
    for stage in question.network.stages:
        if stage.max_stock is None:
            question.change(stage.name, max_stock=levels[stage.name])


def _todays_plan(question):
    """The free plan, a unit higher everywhere."""
    stages = question.free.stages
    lots = {name: stages[name].order_quantity for name in stages}
    points = {name: stages[name].reorder_point + 1 for name in stages}
    return {"reorder_point": points, "order_quantity": lots}


def _limit(question, rng):
    network = question.network
    suppliers = [stage.name for stage in network.stages if not stage.demand_rate]
    levels = {name: question.free.base_stock[name] for name in suppliers}
    measure, used = rng.choice([("units", sum(levels.values())), ("investment", investment(network, levels))])
    question.network = network.with_limits(Limit(measure, _CUT * used, name="upstream", stages=suppliers))


def _holding_limit(question, _):
    promises = question.free.program.promises
    used = promises[SOURCE].cost if promises else question.free.stages[SOURCE].holding_cost
    limit = Limit("holding_cost", _CUT * used, name="source's cost", stages=[SOURCE])
    question.network = question.network.with_limits(limit)


def _bounds(question, _):
    levels = question.free.base_stock
    question.change(SOURCE, max_stock=int(_CUT * levels[SOURCE]))
    last = list(levels)[-1]
    question.change(last, min_stock=math.ceil(levels[last] / _CUT) + 1)


def _group(question, rng):
    names = [stage.name for stage in customers_of(question.network)]
    question.network = replace(question.network, service_groups=[ServiceGroup("all", HIGH_SERVICE)])
    if rng.random() < 0.5:
        question.change(rng.choice(names), service_level=None)


def _delayed(question):
    if question.case.has(*_ON_THE_SOURCE, Feature.RULE):
        return SHOP
    return SOURCE


def _delay_cap(question, _):
    name = _delayed(question)
    question.change(name, max_mean_delay=question.free.stages[name].mean_delay / 2)


def _variance_cap(question, _):
    name = _delayed(question)
    question.change(name, max_delay_variance=question.free.stages[name].delay_variance / 2)


def _rule(question, rng):
    source = question.free.base_stock[SOURCE]
    shop = question.free.base_stock[SHOP]
    lead = [lambda plan: plan.base_stock[SHOP] - plan.base_stock[SOURCE] >= shop - source + 3]
    gap = [
        lambda plan: plan.base_stock[SOURCE] <= source // 2,
        lambda plan: plan.base_stock[SOURCE] >= 2 * source,
    ]
    question.rules["on_levels"] = rng.choice([lead, gap])


def _service_rule(question, _):
    # With its second term it is more than a target could say.
    late = min(1 - HIGH_SERVICE, (1 - question.free.stages[SHOP].fill_rate) / 2)
    question.rules["on_service"] = [
        lambda plan: plan.fill_rate[SHOP] - 1e-5 * plan.base_stock[SOURCE] >= 1 - late
    ]


def _cost_rule(question, _):
    free = question.free
    question.rules["on_cost"] = [
        lambda plan: plan.total_cost <= free.simulation.cost / 10,
        lambda plan: plan.base_stock[SHOP] >= free.base_stock[SHOP] + 2,
    ]


def _objective(question, _):
    # A unit at the source now costs more than one at the shop.
    charge = 5 * question.network.stage(SHOP).holding_cost
    question.objective = lambda plan: plan.total_cost + charge * plan.base_stock[SOURCE]


_CONSTRAINTS = {
    Feature.LIMIT: _limit,
    Feature.HOLDING_LIMIT: _holding_limit,
    Feature.BOUNDS: _bounds,
    Feature.GROUP: _group,
    Feature.DELAY_CAP: _delay_cap,
    Feature.VARIANCE_CAP: _variance_cap,
    Feature.RULE: _rule,
    Feature.SERVICE_RULE: _service_rule,
    Feature.COST_RULE: _cost_rule,
    Feature.OBJECTIVE: _objective,
}
