"""The jobs that judge a given plan, or read records. Each function runs one on a question, and checks it."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
from lot_oracles import lots_in
from together import checks, events
from together.features import Feature
from together.networks import FIRST_DAY, PERIOD_DAYS, PHYSICAL, SHOP, customers_of, day, network_of

import ssplace

# Records run for this many days, and replays count those after the first so many.
_RECORDED = 12 * PERIOD_DAYS
_SINCE = 9 * PERIOD_DAYS
# What fitting measures, and may therefore change.
_MEASURED = ("demand_rate", "demand_sd", "forecast_cv", "forecast_group")


def given_plan(question):
    return {"base_stock": question.free.base_stock, "order_quantity": lots_in(question.free)}


def _shows_as_given(question, result):
    """The free plan, which breaks every limit."""
    assert result.base_stock == question.free.base_stock
    assert lots_in(result) == lots_in(question.free)
    checks.adds_up(question.network, result)
    assert all(limit.used > limit.max for limit in result.limits)


def evaluate(question):
    result = ssplace.evaluate(question.network, given_plan(question), **question.options)
    _shows_as_given(question, result)
    # The formulas are approximate, so it is their answer to each feature that shows it to count.
    cost = result.estimate.cost - (result.ordering_cost or 0)
    assert cost == pytest.approx(question.free.simulation.cost, rel=0.25)
    for feature in question.case.features.intersection(PHYSICAL) - {Feature.PARTS, Feature.LOOPS}:
        # A result would bring its own lots.
        plan = result.base_stock if feature is Feature.LOTS else result
        other = ssplace.evaluate(network_of(question.case.without(feature)), plan, **question.options)
        assert other.estimate.cost != result.estimate.cost, feature


def simulate(question):
    result = ssplace.simulate(question.network, given_plan(question), threads=1)
    _shows_as_given(question, result)
    checks.agrees_with_events(question, result)
    if result.targets_met:
        checks.meets_targets(question, result)
        checks.meets_groups_and_rules(question, result)


def _sales(question):
    """As (instant, stage, units), in order of time. Instants are whole minutes."""
    rng = np.random.default_rng(question.case.seed)
    sales = []
    for stage in customers_of(question.network):
        size = 2 if stage.demand_sd else 1
        minutes = rng.choice(_RECORDED * 1440, round(_RECORDED * stage.demand_rate / size), replace=False)
        sales += [(minute / 1440, stage.name, size) for minute in minutes.tolist()]
    # So that the records start on the first day and end on the last.
    return sorted([(0.25, SHOP, 1), *sales, (_RECORDED - 0.25, SHOP, 1)])


def _columns(sales):
    midnight = datetime.combine(FIRST_DAY, datetime.min.time())
    instants, names, units = zip(*sales, strict=True)
    dates = [midnight + timedelta(minutes=round(instant * 1440)) for instant in instants]
    return {"stage": names, "date": dates, "quantity": units}


def replay(question):
    """With a forecast, the plan is a schedule."""
    plan = given_plan(question)
    plans = [plan["base_stock"]]
    edges = [_SINCE, _RECORDED]
    if question.network.forecast:
        plans += [{name: level + change for name, level in plans[0].items()} for change in (4, 1)]
        edges = list(range(_SINCE, _RECORDED + 1, PERIOD_DAYS))
        levels = {name: [own[name] for own in plans] for name in plans[0]}
        plan["schedule"] = {"dates": [day(edge) for edge in edges[:-1]], "base_stock": levels}
    result = _replayed(question, plan=plan)
    assert lots_in(result) == plan["order_quantity"]
    _agrees_on_records(question, result.replay, plans, plan["order_quantity"], edges)


def replan(question):
    result = _replayed(question, replan="quarter")
    plans = checks.plans_in(result)
    checks.keeps_levels(question, plans, lots_in(result))
    days = [(datetime.fromisoformat(first).date() - FIRST_DAY).days for first in result.schedule.dates]
    _agrees_on_records(question, result.replay, plans, lots_in(result), [*days, _RECORDED])


def _replayed(question, **asked):
    today = question.options.get("plan")
    demand = _columns(_sales(question))
    result = ssplace.replay(question.network, demand=demand, since=day(_SINCE), current=today, **asked)
    if today:
        plans = [checks.todays_levels(question)]
        _agrees_on_records(
            question, result.replay.current, plans, today["order_quantity"], [_SINCE, _RECORDED]
        )
    return result


def _agrees_on_records(question, replayed, plans, lots, edges):
    found = events.replayed(question.network, plans, lots, edges, _sales(question))
    assert found.cost().admits(replayed.cost)
    for stage in customers_of(question.network):
        assert found.fill_rate([stage.name]).admits(replayed.fill_rate[stage.name]), stage.name


def fit(question):
    fitted = ssplace.fit(question.network, _columns(_sales(question)))
    _hands_on_the_rest(question.network, fitted)
    assert fitted.forecast == question.network.forecast


def forecast(question):
    ahead = ssplace.forecast(question.network, _columns(_sales(question)))
    _hands_on_the_rest(question.network, ahead)
    assert ahead.forecast.dates[0] == day(_RECORDED)
    first, *_, end = ahead.forecast.edges
    for stage in customers_of(question.network):
        assert sum(ahead.forecast.demand[stage.name]) / (end - first) == pytest.approx(
            stage.demand_rate, rel=0.4
        )


def _hands_on_the_rest(network, fitted):
    for stage in network.stages:
        own = fitted.stage(stage.name)
        assert own.demand_rate == pytest.approx(stage.demand_rate, rel=0.4)
        assert replace(own, **{key: getattr(stage, key) for key in _MEASURED}) == stage
    assert replace(fitted, stages=network.stages, forecast=network.forecast) == network


def convert(question):
    for path in ("network.toml", "network.json", "network.xlsx", "folder"):
        ssplace.save(question.network, path)
        assert ssplace.load(path) == question.network
