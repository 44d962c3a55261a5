"""The last step of a search whose largest sample is also the verdict's, as in `simulation/certificate.py`."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ssplace.optimize.improve.judges import Observation, SampleJudge
from ssplace.optimize.improve.keys import SampleKey
from ssplace.optimize.improve.scoring import Goal, Scores
from ssplace.optimize.improve.search import Search
from ssplace.simulation.certificate import FillCurves
from ssplace.simulation.rates import Rates
from ssplace.simulation.simulator import Key


class Decision(NamedTuple):
    best: Scores
    baselines: Scores
    # The best plan's fill rates by demand stage, where the sample has proved that all meet their targets.
    certificate: Rates | None = None


def decide_and_certify(search: Search, finalists: np.ndarray, baselines: np.ndarray, key: Key) -> Decision:
    """Gives each end stage the lowest level that the sample proves enough, and takes the cheapest plan.

    `key` names that sample, which must have had no part in shaping the finalists.
    """
    problem = search.problem
    tuning = search.tuning
    progress = search.context.progress
    progress.report("Refining: setting and verifying the demand stages' levels")
    progress.expect(search.precision.work(), at_least=True)

    rough = search.roughly(search.goal(), finalists[0], baselines)
    plans = np.vstack([finalists, rough.rivals])
    _, distinct, rows = np.unique(plans * ~problem.fitted, axis=0, return_index=True, return_inverse=True)
    judge = search.judge(SampleKey.FINAL)
    assert isinstance(judge, SampleJudge)
    # A level is rounded up to a point of its curve, so the points lie closer than usual.
    judge = replace(judge, key=key, spread=judge.spread / tuning.precision.closer_points)
    seen = judge.observe(plans[distinct])

    curves = [_curves_of(seen, plan, judge.simulator.heaviness) for plan in range(len(distinct))]
    target = problem.constraints.target[problem.chain.customers]
    risk = search.precision.risk[problem.chain.customers] / len(distinct)
    certified = [own.lowest_certified(target, risk, tuning.verdict) for own in curves]
    # A sample that was cut short could prove only levels far too high.
    is_proved = not search.context.deadline.expired and all(levels is not None for levels in certified)
    goal = search.goal()
    if is_proved:
        goal = Goal(problem, search.spread)
        seen = replace(seen, least_level=np.array(certified))
    scores = goal.score(seen)

    winner = int(goal.order(scores)[0])
    decision = Decision(scores[[winner]], rough.updated(scores[rows[len(finalists) :]]))
    if not is_proved:
        return decision
    levels = scores.levels[winner, problem.chain.customers]
    return decision._replace(certificate=curves[winner].rates_for(levels))


def _curves_of(seen: Observation, plan: int, heaviness: float) -> FillCurves:
    return FillCurves(
        seen.at[plan], seen.fill_at[plan], seen.squares_at[plan], seen.replications[plan], heaviness
    )
