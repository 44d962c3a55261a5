"""Cost against service level, and service against budget."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from ssplace.clock import Clock, Progress
from ssplace.errors import Fault, InputError
from ssplace.network import numbers
from ssplace.network.chain import Cap, Chain
from ssplace.network.checks import listing
from ssplace.network.model import Network
from ssplace.planning import arguments
from ssplace.planning.job import Job
from ssplace.planning.maximize import run_for_best_service
from ssplace.planning.solving import settings_for
from ssplace.result import Frontier, FrontierPoint, Result
from ssplace.solvers.program import solve_program

# The default range of service levels, and of the budgets that program P spends on them.
_SPAN = (0.8, 0.99)


def frontier(
    network: Network,
    *,
    over: str = "service",
    points: int = 6,
    values: Sequence[float] | None = None,
    method: str = "auto",
    paper: bool = False,
    resolution: int | None = None,
    refine: bool = True,
    budget: float | None = None,
    max_units: float | None = None,
    solver: str = "highs",
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Frontier:
    """A plan for each of several service levels or budgets, with the service that simulation confirms.

    Over "service", every demand stage gets the same target. Over "budget", each budget takes the place of any
    limit on total investment, and buys the best service it can. `values` lists the levels or budgets;
    without it there are `points` of them. The other arguments are those of `solve`, for each point.
    """
    arguments.check(
        {"over": (over, ("service", "budget"))},
        points=points,
        time_limit=time_limit,
        seed=seed,
        threads=threads,
    )
    chain = arguments.chain_of(network, budget, max_units)
    if over == "budget":
        chain = _without_budget(chain)
    settings = settings_for(_at(chain, over, 0), method, resolution, paper, solver)[0]
    if values is not None:
        asked = _checked(values, over)
    elif over == "service":
        low, high = special.logit(_SPAN)
        asked = [round(float(special.expit(odds)), 3) for odds in np.linspace(low, high, int(points))]
    else:
        free = settings_for(chain.with_caps(), "auto", resolution, paper)[0]
        ends = [solve_program(_at(chain.with_caps(), "service", level), free, Clock()) for level in _SPAN]
        spends = [float(end.pins[0] @ chain.value) for end in ends if end.pins]
        if not spends:
            raise InputError(f"no budgets to try; give some values. {ends[0].reason}")
        most = max(spends[-1], 1.2 * spends[0]) if budget is None else budget
        spread = np.linspace(most, min(spends[0], most / 1.2), int(points))[::-1]
        asked = [min(float(f"{spend:.4g}"), most) for spend in spread]

    found: list[FrontierPoint] = []
    hints: list[np.ndarray] = []
    notes: list[str] = []
    for value in asked:
        label = f"Point {len(found) + 1} of {len(asked)}: "
        clock = Clock(time_limit, progress and (lambda line, label=label: progress(label + line)))  # type: ignore[misc]
        # One `settings` for all points: it keeps the tables that do not depend on the targets.
        job = Job(
            _at(chain, over, value),
            settings,
            clock,
            "search" if refine else None,
            int(seed),
            threads,
            hints=hints[-1:],
        )
        with clock.catching_interrupts():
            result = job.run() if over == "service" else run_for_best_service(job)
        found.append(_point(result, over, value))
        notes += [f"At {value:,.10g}: {note}" for note in result.notes]
        if result.status == "solved":
            hints.append(chain.levels(result.base_stock))
        if clock.interrupted:
            notes.append(f"Interrupted after {len(found)} of {len(asked)} points.")
            break
    return Frontier(name=network.name, over=over, points=found, notes=notes)


def _checked(values: Sequence[float], over: str) -> list[float]:
    checked, faults = [], []
    for value in values if isinstance(values, Iterable) else [values]:
        try:
            checked.append((numbers.share if over == "service" else numbers.amount)(value))
        except ValueError as error:
            faults.append(Fault("values", str(error)))
    if faults or not checked:
        raise InputError(faults or [Fault("values", "must not be empty")])
    return sorted(checked)


def _without_budget(chain: Chain) -> Chain:
    if unvalued := [name for name, value in chain.by_name(chain.value).items() if np.isnan(value)]:
        raise InputError(f"a frontier over budget needs an added_cost or unit_value at {listing(unvalued)}")
    return chain.with_caps(
        *(c for c in chain.caps if c.measure != "investment" or (c.weight != chain.value).any())
    )


def _at(chain: Chain, over: str, value: float) -> Chain:
    if over == "service":
        return chain.with_targets(value * (chain.demand > 0))
    name = "budget" + "'" * sum(cap.name.startswith("budget") for cap in chain.caps)
    return chain.with_caps(*chain.caps, Cap(name, "investment", value, chain.value))


def _point(result: Result, over: str, value: float) -> FrontierPoint:
    point = FrontierPoint(
        service_level=value if over == "service" else None,
        budget=value if over == "budget" else None,
        status=result.status,
        investment=result.investment,
        targets_met=result.targets_met,
        base_stock=result.base_stock,
    )
    if not (found := result.simulation):
        return point
    served = found.verdict or found.fill_rate
    return replace(
        point,
        cost=found.cost,
        cost_halfwidth=found.cost_halfwidth,
        fill_rate=min(found.fill_rate[name] for name in served),
        confirmed_service=max(
            min(found.fill_rate[name] - found.fill_rate_halfwidth[name] for name in served), 0
        ),
    )
