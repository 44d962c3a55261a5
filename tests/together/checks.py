"""What must be true of a plan. Each check works from the question and the levels, and trusts no flag."""

from types import SimpleNamespace

import pytest
from lot_oracles import lots_in
from together import events
from together.features import SEEKING, Feature
from together.networks import COST_DAYS, SHOP, SOURCE, customers_of
from together.questions import KEEP_WITHIN, investment

import ssplace

# A fresh simulation may fall this far below a target that is met, beyond two of its own half-widths.
# That is the verdict's tolerance; for a period of a schedule, also the error of its fill rate.
_TOLERANCE = 0.002
_TOLERANCE_OF_A_PERIOD = 0.025
# The factors by which it may pass a cap. Few units wait, so their delays are measured roughly.
_OVER_A_COST = 1.05
_OVER_A_DELAY = 1.2
_OVER_A_VARIANCE = 1.35
_REPLICATIONS = 40_000
_LAPS = 2000


def plans_in(result):
    """The levels of each period."""
    if not result.schedule:
        return [result.base_stock]
    levels = result.schedule.base_stock
    return [dict(zip(levels, period, strict=True)) for period in zip(*levels.values(), strict=True)]


def use_of(limit, network, plan):
    levels = {name: plan[name] for name in limit.stages or plan}
    if limit.measure == "units":
        return sum(levels.values())
    return investment(network, levels)


def limits_on_levels(network):
    return [limit for limit in network.limits if limit.measure != "holding_cost"]


def keeps_levels(question, plans, lots):
    """Bounds, limits, lots and rules on levels, which hold exactly."""
    network = question.network
    for stage in network.stages:
        assert lots[stage.name] % stage.order_quantity == 0
        assert stage.order_cost or lots[stage.name] == stage.order_quantity
    for plan in plans:
        for stage in network.stages:
            assert plan[stage.name] >= stage.min_stock
            assert stage.max_stock is None or plan[stage.name] <= stage.max_stock
        for limit in limits_on_levels(network):
            assert use_of(limit, network, plan) <= limit.max + 1e-6
        # No plan is as cheap as the first alternative of the rule on cost asks.
        figures = SimpleNamespace(base_stock=plan, total_cost=float("inf"))
        for name in question.rules.keys() - {"on_service"}:
            assert any(holds(figures) for holds in question.rules[name]), name
        if question.objective and not question.case.has(*SEEKING):
            assert plan[SOURCE] < question.free.base_stock[SOURCE]


def afresh(question, plan):
    """The plan, simulated on random numbers that no solve draws."""
    count = _LAPS if question.network.forecast else _REPLICATIONS
    return ssplace.simulate(
        question.network, plan, replications=count, seed=question.case.seed + 1, threads=1
    )


def _highest_rates(fresh):
    """The fill rates that may still count as reached."""
    found = fresh.simulation
    return {
        name: rate + 2 * found.fill_rate_halfwidth[name] + _TOLERANCE
        for name, rate in found.fill_rate.items()
    }


def meets_targets(question, fresh):
    for stage in customers_of(question.network):
        target = stage.service_level or 0
        assert _highest_rates(fresh)[stage.name] >= target
        if fresh.schedule:
            assert min(fresh.schedule.fill_rate[stage.name]) >= target - _TOLERANCE_OF_A_PERIOD


def meets_groups_and_rules(question, fresh):
    rates = _highest_rates(fresh)
    for group in question.network.service_groups:
        assert _pooled(question.network, rates) >= group.service_level
    for holds in question.rules.get("on_service", []):
        assert holds(SimpleNamespace(base_stock=fresh.base_stock, fill_rate=rates))


def keeps_caps(question, fresh):
    for stage in question.network.stages:
        own = fresh.stages[stage.name]
        if stage.max_mean_delay:
            assert own.mean_delay <= stage.max_mean_delay * _OVER_A_DELAY
        if stage.max_delay_variance:
            assert own.delay_variance <= stage.max_delay_variance * _OVER_A_VARIANCE
    for limit in question.network.limits:
        if limit.measure == "holding_cost":
            assert sum(fresh.stages[name].holding_cost for name in limit.stages) <= limit.max * _OVER_A_COST


def keeps_service(question, fresh, is_called_met):
    """What is judged on simulation. A search must keep it all, and any other plan what is claimed for it."""
    case = question.case
    is_searched = not case.has(Feature.NO_REFINE, Feature.GUARANTEED, Feature.CALIBRATE)
    # Where the overall rate is sought, the stages' own targets are only reported.
    assert is_called_met or not is_searched or case.has(Feature.BEST_OVERALL)
    if is_called_met:
        meets_targets(question, fresh)
    if is_called_met or is_searched:
        meets_groups_and_rules(question, fresh)
    if is_searched:
        keeps_caps(question, fresh)


def agrees_with_fresh(simulation, fresh):
    """Far more closely than the event simulation can afford to check."""
    other = fresh.simulation
    reach = 2 * (simulation.cost_halfwidth + other.cost_halfwidth)
    assert simulation.cost == pytest.approx(other.cost, abs=reach + 1e-9)
    for name, rate in simulation.fill_rate.items():
        reach = 2 * (simulation.fill_rate_halfwidth[name] + other.fill_rate_halfwidth[name])
        assert rate == pytest.approx(other.fill_rate[name], abs=reach + 1e-9), name


def _pooled(network, fill_rates):
    """Weighted by demand."""
    weights = {stage.name: stage.demand_rate for stage in customers_of(network)}
    if network.forecast:
        first, *_, end = network.forecast.edges
        weights |= {name: sum(totals) / (end - first) for name, totals in network.forecast.demand.items()}
    return sum(weight * fill_rates[name] for name, weight in weights.items()) / sum(weights.values())


def events_for(question, result, runs=events.RUNS):
    return events.drawn(question.network, plans_in(result), lots_in(result), question.case.seed, runs)


def agrees_with_events(question, result):
    agrees_with(events_for(question, result), question, result)


def agrees_with(found, question, result):
    """The result's simulated figures, beside those that the event simulation has `found`."""
    case = question.case
    network = question.network
    simulation = result.simulation
    customers = [stage.name for stage in customers_of(network)]
    assert found.cost().admits(simulation.cost)
    assert found.fill_rate(customers).admits(simulation.overall_fill_rate)
    for name in customers:
        assert found.fill_rate([name]).admits(simulation.fill_rate[name]), name
        for period, rate in enumerate(result.schedule.fill_rate[name] if result.schedule else []):
            assert found.fill_rate([name], period).admits(rate), (name, period)
    for stage in network.stages:
        own = result.stages[stage.name]
        assert found.a_day("on hand", [stage.name]).admits(own.on_hand), stage.name
        # Where a part comes by two routes, which of them waits is a matter of convention.
        if not case.has(Feature.LOOPS):
            assert found.a_day("holding", [stage.name]).admits(own.holding_cost), stage.name
        if stage.order_cost:
            assert found.a_day("orders", [stage.name]).admits(own.orders), stage.name


def adds_up(network, result):
    """The result's figures, beside each other."""
    plans = plans_in(result)
    assert result.base_stock == plans[0]
    assert result.investment == pytest.approx(investment(network, plans[0]))
    uses = {limit.name: limit.used for limit in result.limits}
    assert uses.keys() == {limit.name for limit in network.limits}
    for limit in limits_on_levels(network):
        assert uses[limit.name] == pytest.approx(max(use_of(limit, network, plan) for plan in plans))
    for stage in network.stages:
        own = result.stages[stage.name]
        assert own.reorder_point == plans[0][stage.name] - own.order_quantity
        assert (own.ordering_cost or 0) == pytest.approx(
            (own.orders or 0) * (stage.order_cost or 0) * COST_DAYS
        )
    assert (result.ordering_cost or 0) == pytest.approx(
        sum(s.ordering_cost or 0 for s in result.stages.values())
    )
    if simulation := result.simulation:
        pooled = _pooled(network, simulation.fill_rate)
        assert simulation.overall_fill_rate == pytest.approx(pooled, abs=0.001)
        assert simulation.groups.keys() == {group.name for group in network.service_groups}


def answers(question, result):
    """All that is true of a solve's result."""
    case = question.case
    network = question.network
    assert result.status == "solved", result.notes
    keeps_levels(question, plans_in(result), lots_in(result))
    adds_up(network, result)
    assert {rule.name for rule in result.rules} == question.rules.keys()
    assert (result.schedule is not None) == case.has(Feature.FORECAST)
    _follows_options(question, result)
    fresh = afresh(question, result)
    keeps_service(question, fresh, result.targets_met)
    agrees_with_fresh(result.simulation, fresh)
    agrees_with_events(question, result)
    if case.has(Feature.TODAY):
        _shows_today(question, result)


def _follows_options(question, result):
    case = question.case
    network = question.network
    program = result.program
    assert (program.model == "guaranteed-service") == case.has(Feature.GUARANTEED)
    if "method" in question.options:
        assert program.method == question.options["method"]
    if case.has(Feature.NO_REFINE, Feature.GUARANTEED) and not case.has(Feature.FORECAST):
        assert result.base_stock == program.base_stock
    if case.has(Feature.GUARANTEED):
        for limit in network.limits:
            if limit.measure == "holding_cost":
                assert sum(program.promises[name].cost for name in limit.stages) <= limit.max + 1e-6
    if {Feature.CALIBRATE, Feature.NO_REFINE} <= case.features:
        assert any("calibrate had no effect" in note for note in result.notes)
    if case.has(Feature.START):
        assert any("start" in note for note in result.notes)
    if case.has(Feature.ORDER_COST) and not case.has(Feature.LIMIT, Feature.HOLDING_LIMIT, Feature.BOUNDS):
        assert any(lots_in(result)[stage.name] > 1 for stage in network.stages if stage.order_cost)
    if case.has(*SEEKING):
        assert result.service_measure == question.options.get("service_measure", "lowest")
        assert result.simulation.overall_fill_rate > question.free.simulation.overall_fill_rate - 0.01
    elif case.has(Feature.BACKORDER_COST) and not case.has(Feature.GUARANTEED, Feature.PAPER):
        # The newsvendor's share is 20 in 21, and whole units may leave it somewhat short.
        assert result.simulation.fill_rate[SHOP] > 0.8
    if question.objective and not case.has(*SEEKING, Feature.GUARANTEED):
        figures = SimpleNamespace(
            base_stock=result.base_stock, total_cost=result.simulation.cost - (result.ordering_cost or 0)
        )
        assert result.objective == pytest.approx(question.objective(figures), rel=0.03)


def todays_levels(question):
    today = question.options["plan"]
    return {name: point + today["order_quantity"][name] for name, point in today["reorder_point"].items()}


def _shows_today(question, result):
    network = question.network
    today = question.options["plan"]
    current = result.baselines["current"]
    assert current.base_stock == todays_levels(question)
    found = events.drawn(network, [current.base_stock], today["order_quantity"], question.case.seed)
    assert found.cost().admits(current.cost)
    assert found.fill_rate([SHOP]).admits(current.fill_rate[SHOP])
    if not question.case.has(Feature.KEEP):
        return
    changed = set()
    for name, stage in result.stages.items():
        if (stage.reorder_point, stage.order_quantity) != (
            today["reorder_point"][name],
            today["order_quantity"][name],
        ):
            changed.add(name)
    assert set(result.kept.changed) == changed
    assert len(changed) <= result.kept.changed_by_best
    assert result.kept.extra_cost <= KEEP_WITHIN
