"""The monthly cycle of `replay --replan`, on months that no plan had seen."""

import csv
import gzip
import time
import warnings
from collections import Counter
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measuring import in_new_process, peak_megabytes, verdict

import ssplace
from ssplace.network.outlook import Outlook
from ssplace.optimize.schedule.quick import quick_levels
from ssplace.problem.building import build_problem

MAPPINGS = Path(__file__).parent / "mappings"
# Each target, and the most by which the histories may miss it on average.
TARGETS = {0.95: 0.02, 0.9: 0.03, 0.98: 0.015}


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
        warnings.simplefilter("ignore", ssplace.InputWarning)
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
    yield History("carparts", [line for line in lines if line[2]], "month", 2, 12)

    rows = _rows(data / "frepple" / "demand.csv")
    lines = [(f"{row['item_id']} @ {row['location_id']}", row["due"], row["quantity"]) for row in rows]
    yield History("frepple", _by_week(lines), "week", 2, 52)

    rows = _rows(data / "adventureworks" / "SalesLines.csv")
    lines = [(row["ProductID"], row["TransactionDate"], row["Quantity"]) for row in rows]
    yield History("adventureworks", _by_week(lines), "week", 2, 26)

    for name, *settings in (("m5", "day", 7, 364), ("pbs", "month", 2, 12), ("jewelry", "week", 2, 52)):
        rows = _rows(data / "histories" / f"{name}.csv.gz")
        yield History(name, [(row["item"], row["date"], float(row["quantity"])) for row in rows], *settings)


def _rule_cells(replay):
    """Each simpler rule's fill rate, and the cycle's cost over the rule's at equal service."""
    for rule in replay.replanning.rules.values():
        share = f"{replay.cost / rule.equal_cost:.2f}" if rule.equal_cost else "out of reach"
        yield f"{rule.overall_fill_rate:.1%}, {share}"


def histories(options):
    yield "Data", *(f"At {target:.0%}" for target in TARGETS), "Frozen plan", "z-sigma", "Weeks of cover"
    rates = []
    for history in real_histories(options.data):
        replays = [history.replayed(target, replan="month").replay for target in TARGETS]
        rates.append([replay.overall_fill_rate for replay in replays])
        yield history.name, *(f"{rate:.1%}" for rate in rates[-1]), *_rule_cells(replays[0])
    misses = np.abs(np.array(rates) - list(TARGETS)).mean(axis=0)
    judged = zip(misses, TARGETS.values(), strict=True)
    yield (
        "Mean miss, points",
        *(f"{100 * miss:.1f}, {verdict(miss <= most)}" for miss, most in judged),
        "",
        "",
        "",
    )
    lowest = min(rate for rate, *_ in rates)
    yield "Lowest", f"{lowest:.1%}, {verdict(lowest >= 0.94)}", "", "", "", "", ""


def _monthly_fits(history, days):
    """For each of these days, the network that `fit` gives on the periods that are over by then."""
    starts = sorted({day for _, day, _ in history.lines})
    for day in days:
        over = {start for start, after in pairwise(starts) if after <= day}
        known = history._replace(lines=[line for line in history.lines if line[1] in over])
        yield ssplace.fit(history.network(0.95), known.columns, totals=history.period != "day")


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


def against_a_monthly_fit(options):
    """The fit's target is moved until it delivers what the cycle does."""
    yield "Data", "Fitted monthly, at 95%", "The cycle", "Its stock over the fit's, at equal service"
    shares = []
    for history in real_histories(options.data):
        own = history.replayed(0.95, replan="month").replay
        days = list(own.replanning.factors)
        networks = list(_monthly_fits(history, days))
        tried = {}
        for target in (0.6, 0.8, 0.9, 0.95, 0.98, 0.995, 0.9995, 1 - 1e-5, 1 - 1e-8):
            tried[target] = _refitted(history, days, networks, target)
            if target >= 0.95 and tried[target].overall_fill_rate >= own.overall_fill_rate:
                break
        rates = [replay.overall_fill_rate for replay in tried.values()]
        shares.append(
            own.cost / np.interp(own.overall_fill_rate, rates, [replay.cost for replay in tried.values()])
        )
        yield (
            history.name,
            f"{tried[0.95].overall_fill_rate:.1%}",
            f"{own.overall_fill_rate:.1%}",
            f"{shares[-1]:.2f}",
        )
    yield "Median", "", "", f"{np.median(shares):.2f}, {verdict(np.median(shares) <= 0.7)}"
    yield "Highest", "", "", f"{max(shares):.2f}, {verdict(max(shares) <= 1.1)}"


def frepple_network(options):
    yield (
        "Span",
        "Fill rate",
        "Interval",
        "94% to 97.5%",
        "Frozen plan",
        "z-sigma",
        "Weeks of cover",
        "CPU seconds",
    )
    warnings.simplefilter("ignore", ssplace.InputWarning)
    source = options.data / "frepple"
    start = time.process_time()
    mapping = MAPPINGS / "frepple.toml"
    found = ssplace.replay(
        source, None, source / "demand.csv", mapping=mapping, since="2020-02-01", replan="month"
    )
    replay = found.replay
    low, high = replay.replanning.fill_rate_interval
    yield (
        *(f"{replay.since} to {replay.until}", f"{replay.overall_fill_rate:.1%}", f"{low:.1%} to {high:.1%}"),
        *(verdict(0.94 <= replay.overall_fill_rate <= 0.975), *_rule_cells(replay)),
        f"{time.process_time() - start:.0f}",
    )


def _car_parts(path):
    warnings.simplefilter("ignore", ssplace.InputWarning)
    names = [name for name in _rows(path)[0] if name != "month"]
    stages = [{"name": name, "holding_cost": 1, "supply_time": 2, "service_level": 0.95} for name in names]
    start = time.process_time()
    found = ssplace.replay(
        {"time_unit": "month", "stages": stages}, None, path, since="2001-04", replan="month"
    )
    plans = len(found.replay.replanning.factors)
    return len(names), plans, found.replay.overall_fill_rate, time.process_time() - start, peak_megabytes()


def all_car_parts(options):
    yield "Parts", "Plans", "Fill rate", "CPU seconds", "Peak MB", "300 s and 2 GB"
    parts, plans, rate, seconds, memory = in_new_process(
        _car_parts, options.data / "carparts" / "carparts.csv"
    )
    yield (
        f"{parts:,}",
        plans,
        f"{rate:.1%}",
        f"{seconds:.0f}",
        f"{memory:,.0f}",
        verdict(seconds <= 300 and memory <= 2048),
    )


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


def generated(options):
    yield (
        "Demand",
        "Weeks before the test",
        "Fill rate",
        "Of items with a promise",
        "Frozen plan",
        "z-sigma",
        "Weeks of cover",
    )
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
        replay = _generated(name, weeks, left_out, shape).replayed(0.95, replan="month").replay
        rates = replay.overall_fill_rate, replay.replanning.promised_fill_rate
        yield name, weeks - left_out, *(f"{rate:.1%}" for rate in rates), *_rule_cells(replay)
