"""Generated records."""

from datetime import date, datetime, timedelta

import numpy as np

START = date(2021, 1, 4)


def day(number):
    return (START + timedelta(int(number))).isoformat()


def daily(**series):
    """Columns of demand with a row for each day that had any, and for the first and the last."""
    rows = [
        (name, day(k), float(units))
        for name, values in series.items()
        for k, units in enumerate(values)
        if units or k in (0, len(values) - 1)
    ]
    return dict(zip(("stage", "date", "quantity"), zip(*rows, strict=True), strict=True))


def poisson_lines(rng, days, **rates):
    """Single units at the instants of Poisson processes."""
    stages = [name for name, rate in rates.items() for _ in range(rng.poisson(rate * days))]
    midnight = datetime.combine(START, datetime.min.time())
    instants = [midnight + timedelta(offset) for offset in rng.uniform(0, days, len(stages))]
    return {"stage": stages, "date": instants, "quantity": [1] * len(stages)}


def orders(stage, placed, taken, supplier=""):
    return [(stage, supplier, day(k), day(k + round(t))) for k, t in zip(placed, taken, strict=True)]


def order_columns(rows):
    return dict(zip(("stage", "from", "ordered", "received"), zip(*rows, strict=True), strict=True))


def shop(*names, **keys):
    stages = [{"name": name, "holding_cost": 1, "service_level": 0.95} | keys for name in names or ["A"]]
    return {"time_unit": "day", "stages": stages}


def rng(seed=0):
    return np.random.default_rng(seed)
