"""Integer moves.

The cheapest plan meets its target with almost nothing to spare, which takes several small changes at once.
So single moves are measured first; their effects are added up to predict thousands of combinations; and the
most promising of those are measured too.
"""

from dataclasses import replace

import numpy as np

from ssplace.optimize.improve.judges import Judge
from ssplace.optimize.improve.scoring import Goal, Scores, whole
from ssplace.optimize.improve.tuning import SEARCH_TUNING as TUNING
from ssplace.optimize.propose.moves import basic_moves, box_moves, candidates, movable
from ssplace.running.context import Context


def improve(
    goal: Goal, judge: Judge, screen: Judge, known: Scores, rounds: int, most: int, context: Context
) -> Scores:
    """`known`, and the best plans met in up to `rounds` steps from the best of them, `most` plans a step.

    Where few stages are free, every plan in a box is tried too, first on the smaller sample of `screen`.
    """
    problem, rng = goal.problem, np.random.default_rng(0)
    # The first step starts from the best plan but for rounding, which moves can then put right.
    best = known[goal.order(_smoothed(goal, known))[:1]] if rounds else known
    step = np.maximum(np.rint(goal.spread / problem.chain.pack / 6), 1) * problem.chain.pack
    parts = 40 if np.isfinite(judge.count) else 1e9
    finest = np.maximum(np.rint(goal.spread / problem.chain.pack / parts), 1) * problem.chain.pack
    for round_ in range(rounds):
        plan = best.levels[0]
        moves = goal.moved(plan, np.vstack([plan, plan + basic_moves(problem, plan, step)]))[1:] - plan
        if not len(moves) or context.deadline.expired:
            break
        context.progress.report(f"Refining: integer moves, round {round_ + 1}")
        singles = goal.score(judge.observe(np.vstack([plan, plan + moves])))
        box = box_moves(problem, step, min(TUNING.box, 10_000 // len(problem.chain)))
        joint = goal.allowed(plan, box)
        if len(joint) > most:
            screened = goal.score(screen.observe(candidates(problem, plan, joint)))
            joint = screened.levels[shortlist(goal, screened, most, screen)] - plan
        if movable(problem).sum() > 3 or not len(box) or len(joint) < min(len(box), most) / 4:
            mixes = _mixes(goal, singles, len(moves), rng)
            promising = shortlist(goal, _predicted(goal, singles, moves, mixes), most, judge)
            joint = np.vstack([joint, mixes[promising] @ moves])
        found = singles + goal.score(judge.observe(goal.moved(plan, candidates(problem, plan, joint))))
        # A demand stage that supplies others is not fitted, so a cheaper plan may be just short there.
        short = np.flatnonzero((goal.shortfall(found) > 0) & (found.cost < best.cost[0]))
        if len(short) or goal.shortfall(best)[0]:
            nearest = short[np.argsort(goal.shortfall(found)[short], kind="stable")[: most // 4]]
            found += goal.settle(judge, np.vstack([plan, found.levels[nearest]]), rounds=2)
        known += found
        known = known[shortlist(goal, known, 4 * most, judge)]
        best = goal.best(known)
        if (best.levels[0] == plan).all():
            if (step == finest).all():
                break
            step = np.maximum(np.rint(step / problem.chain.pack / 3) * problem.chain.pack, finest)
    return known


def shortlist(goal: Goal, scores: Scores, most: int, judge: Judge) -> np.ndarray:
    """Distinct plans that are best now, or would be if a sample larger than the judge's moved the needs."""
    problem, ends = goal.problem, goal.problem.chain.customers
    target = problem.constraints.target[ends]
    density = np.maximum(scores.unit_fill[goal.order(scores)[0]], 0.2 * (1 - target) / goal.spread[ends])
    error = judge.error(target) / density
    doubts = [np.full(len(ends), doubt) for doubt in (TUNING.doubts if error.any() else (0,))]
    if error.any() and 1 < len(ends) <= TUNING.few_customers:
        doubts += [sign * 2 * alone for sign in (1, -1) for alone in np.eye(len(ends))]
    orders = [
        goal.order(_with_need(goal, scores, scores.need + doubt * error * (scores.need > 0)))
        for doubt in doubts
    ]
    upstream = scores.levels * ~problem.fitted
    chosen: dict[bytes, int] = {}
    for row in np.column_stack(orders).ravel():
        chosen.setdefault(upstream[row].tobytes(), row)
        if len(chosen) == most:
            break
    return np.array(list(chosen.values()))


def _with_need(goal: Goal, scores: Scores, need: np.ndarray) -> Scores:
    problem, ends = goal.problem, goal.problem.chain.customers
    refitted = np.clip(whole(need), problem.constraints.min_stock[ends], problem.constraints.max_stock[ends])
    return replace(_refitted(goal, scores, refitted), need=np.where(problem.chosen[ends], scores.need, need))


def _smoothed(goal: Goal, scores: Scores) -> Scores:
    """As if the fitted levels could be fractions. Only then do the effects of moves add up."""
    return _refitted(goal, scores, scores.need)


def _refitted(goal: Goal, scores: Scores, fitted: np.ndarray) -> Scores:
    ends = goal.problem.chain.customers
    levels, holding = scores.levels.copy(), scores.holding.copy()
    levels[:, ends] = np.where(goal.alone[ends], fitted, levels[:, ends])
    extra = scores.unit_cost * (levels - scores.levels)[:, ends]
    holding[:, ends] += extra
    return replace(scores, levels=levels, holding=holding, cost=scores.cost + extra.sum(axis=1))


def _mixes(goal: Goal, singles: Scores, moves: int, rng: np.random.Generator) -> np.ndarray:
    """How often each move is made in each combination. Moves that cost little are drawn most."""
    loss = _smoothed(goal, singles).cost
    by_loss = np.argsort(np.round((loss[1:] - loss[0]) / (np.abs(loss[0]) or 1), 11), kind="stable")
    count = min(TUNING.combinations, 20 * moves * moves, 600_000 // len(goal.problem.chain))
    mixes = np.zeros((count, moves))
    for place in range(6):
        rows = np.arange(count * max(place - 1, 0) // 6, count)
        mixes[rows, by_loss[(rng.random(len(rows)) ** 1.5 * moves).astype(int)]] += 1
    # Gains in separate parts of a large network can all be had at once.
    gaining = goal.order(singles)
    gaining = gaining[: np.argmax(gaining == 0)] - 1
    greedy, touched = [np.zeros(moves)], np.zeros(len(goal.problem.chain), bool)
    for move in gaining:
        changed = singles.levels[move + 1] != singles.levels[0]
        if not (changed & touched).any():
            touched |= changed
            greedy.append(greedy[-1] + (np.arange(moves) == move))
    return np.vstack([*greedy, mixes])


def _predicted(goal: Goal, singles: Scores, moves: np.ndarray, mixes: np.ndarray) -> Scores:
    smooth, problem = _smoothed(goal, singles), goal.problem
    added = Scores(*(values[0] + mixes @ (values[1:] - values[0]) for values in vars(smooth).values()))
    fixed = {
        key: np.broadcast_to(getattr(smooth, key)[0], added.need.shape) for key in ("unit_cost", "unit_fill")
    }
    levels = np.where(problem.fitted, added.levels, singles.levels[0] + mixes @ moves)
    outside = (
        ((levels < problem.constraints.min_stock) | (levels > problem.constraints.max_stock))
        & ~problem.fitted
    ).any(axis=1)
    strain = added.strain * ~problem.fitted + 1e6 * outside[:, None]
    # Whether a mix keeps the rules does not follow from its parts, and it will be fitted again.
    need = added.need * ~problem.chosen[problem.chain.customers]
    return _with_need(
        goal, replace(added, levels=levels, strain=strain, need=need, broken=0 * added.cost, **fixed), need
    )
