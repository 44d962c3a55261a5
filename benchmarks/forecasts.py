"""The monthly cycle of `replay --replan`, on months that no plan had seen."""

import csv
import gzip
from collections import Counter
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measuring import in_new_process, needs_data, peak_megabytes, timed
from quick_levels import quick_levels

import ssplace
from ssplace.network.outlook import Outlook
from ssplace.problem.building import build_problem

MAPPINGS = Path(__file__).parent / "mappings"
TARGET = 0.95
OTHER_TARGETS = (0.9, 0.98)
# Those at which a monthly fit is tried, until it delivers what the cycle does.
FIT_TARGETS = (0.6, 0.8, 0.9, TARGET, 0.98, 0.995, 0.9995, 1 - 1e-5, 1 - 1e-8)
RULE_NAMES = {"frozen": "a frozen plan", "z_sigma": "z-sigma", "weeks_of_cover": "weeks of cover"}


class History(NamedTuple):
    """Totals by period, for stages that stand alone and cost 1 to hold."""

    name: str
    lines: list[tuple[str, str, float]]
    period: str
    lead_time: int
    periods_left_out: int

    @property
    def since(self):
        return sorted({day for _, day, _ in self.lines})[-self.periods_left_out]

    @property
    def columns(self):
        return dict(zip(("stage", "date", "quantity"), zip(*self.lines, strict=True), strict=True))

    def network(self, target):
        keys = {"holding_cost": 1, "supply_time": self.lead_time, "service_level": target}
        names = dict.fromkeys(name for name, _, _ in self.lines)
        return {"time_unit": self.period, "stages": [{"name": name} | keys for name in names]}

    def replayed(self, target, **options):
        totals = self.period != "day"
        return ssplace.replay(
            self.network(target), demand=self.columns, since=self.since, totals=totals, **options
        )


def _rows(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        return list(csv.DictReader(file))


def _by_week(lines):
    lines = [(name, date.fromisoformat(day[:10]), float(units)) for name, day, units in lines]
    first = min(day for _, day, _ in lines)
    totals = Counter()
    for name, day, units in lines:
        totals[name, str(day - timedelta((day - first).days % 7))] += units
    return [(*key, units) for key, units in totals.items()]


def real_histories(data):
    rows = _rows(data / "carparts" / "carparts.csv")
    whole = [name for name in rows[0] if name != "month" and all(row[name] not in ("", "NA") for row in rows)]
    lines = [(name, f"{row['month']}-01", float(row[name])) for row in rows for name in whole]
    yield History("Car parts with no gaps", [line for line in lines if line[2]], "month", 2, 12)

    rows = _rows(data / "frepple" / "demand.csv")
    lines = [(f"{row['item_id']} @ {row['location_id']}", row["due"], row["quantity"]) for row in rows]
    yield History("frePPLe", _by_week(lines), "week", 2, 52)

    rows = _rows(data / "adventureworks" / "SalesLines.csv")
    lines = [(row["ProductID"], row["TransactionDate"], row["Quantity"]) for row in rows]
    yield History("AdventureWorks", _by_week(lines), "week", 2, 26)

    for name, *settings in (("M5", "day", 7, 364), ("PBS", "month", 2, 12), ("Jewelry", "week", 2, 52)):
        rows = _rows(data / "histories" / f"{name.lower()}.csv.gz")
        yield History(name, [(row["item"], row["date"], float(row["quantity"])) for row in rows], *settings)


def _over_simpler_rules(replay):
    """The cycle's cost over that of each rule, once the rule is set to deliver the same fill rate."""
    cells = {}
    for key, rule in replay.replanning.rules.items():
        share = f"{replay.cost / rule.equal_cost:.2f}" if rule.equal_cost else "out of reach"
        cells[f"Over {RULE_NAMES[key]}"] = share
    return cells


def _monthly_fits(history, days):
    """For each of these days, the network that `fit` gives on the periods that are over by then."""
    starts = sorted({day for _, day, _ in history.lines})
    for day in days:
        over = {start for start, after in pairwise(starts) if after <= day}
        known = history._replace(lines=[line for line in history.lines if line[1] in over])
        yield ssplace.fit(history.network(TARGET), known.columns, totals=history.period != "day")


def _refitted(history, days, networks, target):
    """The replay of a steady plan for each of those networks."""
    levels = {stage.name: [] for stage in networks[0].stages}
    for network in networks:
        document = network.to_dict()
        for stage in document["stages"]:
            stage["service_level"] = target
        problem = build_problem(ssplace.Network.from_dict(document))
        steady = Outlook(np.array([0.0, 1.0]), problem.chain.demand.rate[None])
        for name, level in problem.chain.plan(quick_levels(problem, steady)[0]).items():
            levels[name].append(level)
    return history.replayed(target, plan={"schedule": {"dates": days, "base_stock": levels}}).replay


def _over_a_monthly_fit(history, cycle):
    """The cycle's cost over that of `fit` and a steady plan each month, at the same fill rate."""
    days = list(cycle.replanning.factors)
    networks = list(_monthly_fits(history, days))
    rates = []
    costs = []
    for target in FIT_TARGETS:
        replay = _refitted(history, days, networks, target)
        rates.append(replay.overall_fill_rate)
        costs.append(replay.cost)
        if replay.overall_fill_rate >= cycle.overall_fill_rate:
            return f"{cycle.cost / np.interp(cycle.overall_fill_rate, rates, costs):.2f}"
    return "out of reach"


@needs_data
def histories(options):
    stock_rows = []
    for history in real_histories(options.data):
        targets = sorted((TARGET, *OTHER_TARGETS))
        replays = {target: history.replayed(target, replan="month").replay for target in targets}
        cycle = replays[TARGET]
        setting = (history.period, history.lead_time, history.periods_left_out)
        yield {
            "Data": history.name,
            "Items": f"{len(history.network(TARGET)['stages']):,}",
            "Period, lead time, periods left out": ", ".join(map(str, setting)),
            **{f"At {target:.0%}": f"{replay.overall_fill_rate:.1%}" for target, replay in replays.items()},
        }
        refitted = {"Over a monthly `fit`": _over_a_monthly_fit(history, cycle)}
        stock_rows.append({"Data": history.name, **refitted, **_over_simpler_rules(cycle)})
    yield from stock_rows


def _cycle(name, network, demand, keys):
    seconds, result = timed(ssplace.replay, network, None, demand, replan="month", **keys)
    replay = result.replay
    low, high = replay.replanning.fill_rate_interval
    return {
        "Network": name,
        "Plans": len(replay.replanning.factors),
        "Fill rate": f"{replay.overall_fill_rate:.1%}",
        "95% interval": f"{low:.1%} to {high:.1%}",
        "Seconds": f"{seconds:.0f}",
        "MB": f"{peak_megabytes():,.0f}",
    }


@needs_data
def whole_networks(options):
    source = options.data / "frepple"
    keys = {"mapping": MAPPINGS / "frepple.toml", "since": "2020-02-01"}
    yield in_new_process(_cycle, "frePPLe's, with its links and lots", source, source / "demand.csv", keys)

    path = options.data / "carparts" / "carparts.csv"
    names = [name for name in _rows(path)[0] if name != "month"]
    stages = [{"name": name, "holding_cost": 1, "supply_time": 2, "service_level": TARGET} for name in names]
    network = {"time_unit": "month", "stages": stages}
    yield in_new_process(_cycle, f"All {len(names):,} car parts", network, path, {"since": "2001-04"})


def _generated(name, weeks, left_out, shape, items=100):
    """Weekly batches around rates of a few units. `shape` gives their multiples over the years."""
    rng = np.random.default_rng(0)
    years = np.arange(weeks) / 52.18
    rate = np.exp(rng.normal(2, 1, (items, 1))) * np.array([shape(years, rng) for _ in range(items)])
    odds = rng.uniform(0.2, 2, (items, 1))
    units = rng.poisson(rng.gamma(rate / odds, odds))
    days = [str(date(2021, 1, 4) + timedelta(weeks=week)) for week in range(weeks)]
    lines = [(f"Item {item}", days[week], float(units[item, week])) for item, week in np.argwhere(units)]
    return History(name, lines, "week", 3, left_out)


def _life(years, rng):
    start = rng.uniform(-2, 4)
    return np.clip(4 * (years - start), 0, 1) * (years < start + rng.uniform(1, 4))


def generated(_):
    cases = (
        ("Steady", 156, 52, lambda years, rng: 1 + 0 * years),
        ("Steady", 39, 26, lambda years, rng: 1 + 0 * years),
        ("Growing by about 65% a year", 156, 52, lambda years, rng: np.exp(rng.normal(0.5, 0.3) * years)),
        ("Falling by about 33% a year", 156, 52, lambda years, rng: np.exp(rng.normal(-0.4, 0.3) * years)),
        ("A random walk", 156, 52, lambda years, rng: np.exp(rng.normal(0, 0.07, len(years)).cumsum())),
        (
            "Each item's own season",
            208,
            52,
            lambda years, rng: np.exp(np.sin(2 * np.pi * (years + rng.random()))),
        ),
        ("Items that start and stop", 208, 52, _life),
    )
    for name, weeks, left_out, shape in cases:
        replay = _generated(name, weeks, left_out, shape).replayed(TARGET, replan="month").replay
        yield {
            "Demand": name,
            "Weeks before the test": weeks - left_out,
            "Fill rate": f"{replay.overall_fill_rate:.1%}",
            "Of items with a promise": f"{replay.replanning.promised_fill_rate:.1%}",
            **_over_simpler_rules(replay),
        }
