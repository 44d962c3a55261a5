"""A case's physical system, of two to six stages. It has only times that the event simulation can run."""

from dataclasses import replace
from datetime import date, timedelta
from itertools import combinations

from together.features import Feature

from ssplace import Link, Network, Stage

# It is cheap, slow and has no outside demand, so a free plan stocks it and a constraint can hold it down.
SOURCE = "Source"
# It has outside demand and supplies no other stage.
SHOP = "Shop"
FIRST_DAY = date(2027, 1, 4)
# A period of the forecast is as long as the span over which a target must hold.
PERIOD_DAYS = 28
COST_DAYS = 7
# A seed's remainder by this counts the stages between source and shop. With 0 nothing else is bought.
SIZES = 3


def network_of(case):
    links = _links(case)
    stages = _stages(case, links)
    network = Network(stages, links, time_unit="day", cost_period=f"{COST_DAYS} days")
    for feature, add in _ADDITIONS.items():
        if case.has(feature):
            network = add(network, case.draws(feature))
    return network


def customers_of(network):
    return [stage for stage in network.stages if stage.demand_rate]


def day(number):
    return (FIRST_DAY + timedelta(number)).isoformat()


def _links(case):
    """In order of their targets, which is suppliers first."""
    rng = case.draws("shape")
    between = max(case.seed % SIZES, case.has(Feature.LOOPS))
    names = [SOURCE, *(f"Stage {k}" for k in range(between)), SHOP]
    pairs = [(rng.choice(names[:k]), names[k]) for k in range(1, len(names))]
    if case.seed % SIZES and rng.random() < 0.5:
        pairs.append(("Part", rng.choice(names[1:])))
    if case.has(Feature.LOOPS):
        pairs.append(rng.choice([pair for pair in combinations(names, 2) if pair not in pairs]))
    pairs.sort(key=lambda pair: names.index(pair[1]))
    return [Link(*pair, transit_time=case.draws(pair).choice([0, 1, 2])) for pair in pairs]


def _stages(case, links):
    suppliers = {link.source for link in links}
    names = [name for name in (SOURCE, "Part") if name in suppliers] + [link.target for link in links]
    if case.has(Feature.PARTS):
        names.append("Spare")
    stages = {}
    for name in dict.fromkeys(names):
        rng = case.draws(name)
        inputs = [stages[link.source].unit_value for link in links if link.target == name]
        value = 1 if name == SOURCE else 2 * sum(inputs) + rng.randint(2, 5)
        stage = Stage(name, unit_value=value, holding_cost=value / 4)
        if inputs:
            stage = replace(stage, processing_time=rng.choice([1, 1.5, 2]))
        else:
            stage = replace(stage, supply_time=rng.randint(4, 7))
        if name not in suppliers or (inputs and rng.random() < 0.25):
            stage = replace(
                stage,
                demand_rate=rng.choice([0.8, 1, 1.5]),
                service_level=rng.choice([0.8, 0.85, 0.9]),
                service_time=rng.choice([0, 0, 0.5]),
            )
        stages[name] = stage
    return list(stages.values())


def _some(rng, among):
    """One or two of them."""
    return rng.sample(list(among), min(rng.randint(1, 2), len(among)))


def _random_times(network, rng):
    """Not at the source, whose stock could then not be held down under guaranteed service."""

    def about(mean):
        # An odd length, so that dispatches keep in step with nothing else.
        uniform = {"distribution": "uniform", "low": 0, "high": mean * rng.uniform(2, 2.5)}
        return rng.choice([uniform, {"distribution": "exponential", "mean": min(mean, 2.5)}])

    for stage in _some(rng, network.stages[1:]):
        key = "supply_time" if stage.supply_time.mean else "processing_time"
        network = network.with_stage(stage.name, **{key: about(getattr(stage, key).mean)})
    *others, last = network.links
    return replace(network, links=[*others, replace(last, transit_time=about(1.5))])


def _lumpy(network, rng):
    for stage in _some(rng, customers_of(network)):
        network = network.with_stage(stage.name, demand_sd=(rng.choice([2, 3]) * stage.demand_rate) ** 0.5)
    return network


def _fractions(network, rng):
    links = list(network.links)
    for k in _some(rng, range(len(links))):
        links[k] = replace(links[k], quantity=rng.choice([0.5, 1.5, 1.25]))
    return replace(network, links=links)


def _lots(network, rng):
    for stage in _some(rng, network.stages):
        network = network.with_stage(stage.name, order_quantity=rng.choice([3, 4, 6]))
    return network


def _order_costs(network, rng):
    for stage in _some(rng, network.stages):
        network = network.with_stage(stage.name, order_cost=stage.holding_cost * rng.choice([1, 2]))
    return network


def _reviews(network, rng):
    for stage in _some(rng, network.stages):
        network = network.with_stage(stage.name, review_period=rng.choice([2, 3, 4]))
    return network


def _uncertain_rates(network, rng):
    group = rng.choice([None, "market"])
    for stage in customers_of(network):
        network = network.with_stage(stage.name, forecast_cv=rng.choice([0.2, 0.3]), forecast_group=group)
    return network


def _backorder_cost(network, rng):
    shop = network.stage(SHOP)
    target = rng.choice([None, shop.service_level])
    return network.with_stage(SHOP, backorder_cost=20 * shop.holding_cost, service_level=target)


def _forecast(network, rng):
    season = rng.choice([(0.6, 1.8, 0.8), (1.5, 0.6, 1.2), (0.5, 1, 2)])
    demand = {}
    for stage in _some(rng, customers_of(network)):
        demand[stage.name] = [round(PERIOD_DAYS * stage.demand_rate * factor) for factor in season]
    dates = [day(PERIOD_DAYS * period) for period in range(len(season))]
    until = day(PERIOD_DAYS * len(season) - 1)
    return replace(network, forecast={"dates": dates, "until": until, "demand": demand})


_ADDITIONS = {
    Feature.RANDOM_TIMES: _random_times,
    Feature.LUMPY: _lumpy,
    Feature.FRACTIONS: _fractions,
    Feature.LOTS: _lots,
    Feature.ORDER_COST: _order_costs,
    Feature.REVIEWS: _reviews,
    Feature.UNCERTAIN: _uncertain_rates,
    Feature.BACKORDER_COST: _backorder_cost,
    Feature.FORECAST: _forecast,
}
PHYSICAL = (Feature.LOOPS, Feature.PARTS, *_ADDITIONS)
