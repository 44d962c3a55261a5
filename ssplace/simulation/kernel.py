"""A block of replications: draw each past, run the recursions that were asked for, and keep the tallies."""

import numpy as np

from ssplace.compiling.jit import Rng, entry
from ssplace.simulation.draws import new_key
from ssplace.simulation.gradient import add_cost_gradient, trace_critical_path
from ssplace.simulation.lots import building, following
from ssplace.simulation.lots import recursion as lots
from ssplace.simulation.lots.records import History
from ssplace.simulation.past import Past, draw_past, draw_times
from ssplace.simulation.records import Records
from ssplace.simulation.recursion import Viewpoint, Work, sweep
from ssplace.simulation.service import close_pools, follow, tally_delay
from ssplace.simulation.stock import tally_stock
from ssplace.simulation.surges import Surges, oldest_end, start_surge, weight_of
from ssplace.simulation.tallies import Request, Tallies, bin_of


@entry
def replicate(
    records: Records,
    past: Past,
    history: History | None,
    work: Work,
    request: Request,
    out: Tallies,
    times: np.ndarray,
    surges: Surges,
    rng: Rng,
) -> bool:
    """One replication for each column of `times`. False if the past needs larger buffers.

    Only a network with lots, reviews or fractions has a `history`. Numba compiles the two cases apart.
    """
    levels, tilted = request.levels, len(surges.legs) > 0
    for replication in range(times.shape[1]):
        draw_times(records, past, times, replication, rng)
        if tilted:
            start_surge(past, surges, replication)
        if history is None:
            drawn = draw_past(records, past, request.wanted, rng)
        else:
            weighed = oldest_end(surges, replication) if tilted else 0.0
            drawn = building.draw_history(records, past, history, request.wanted, weighed, rng)
        if not drawn:
            return False
        weight = weight_of(records, past, surges, replication) if tilted else 1.0
        for row in range(1 + (replication < request.stock_replications)):
            out.weights[row, 0] += weight
            out.weights[row, 1] += weight * weight
        rounding = 1 - rng.random()
        if replication < request.stock_replications:
            view = Viewpoint(0.0, 0.0, 0.0, rounding, 1.0, 0.0)
            out.cost[2] = 0
            for root in records.stock_roots:
                if history is None:
                    sweep(records, past, work, root.first, levels, view, request.whole)
                else:
                    lots.sweep_now(records, past, history, work, root.first, levels, request.whole)
                tally_stock(records, past, history, work, root.first, request, out, rounding, weight)
                if len(out.gradient):
                    add_cost_gradient(records, work, root.first, levels, request.prices, weight, out.gradient)
            for plan in range(levels.shape[1]):
                out.cost[0, plan] += out.cost[2, plan]
                out.cost[1, plan] += out.cost[2, plan] ** 2
                out.cost[3, plan] += weight * out.cost[2, plan]
        for column, root in enumerate(records.demand_roots):
            if not request.wanted[root.stage]:
                continue
            view = follow(
                records, past, root.stage, rounding, surges.batch_reach[column] if tilted else 0.0, rng
            )
            if history is not None:
                following.demand_unit(records, past, history, root.stage, view)
            if follows := out.delay_bins.size > 0 or request.with_futures[root.stage]:
                key = new_key(rng) if request.with_futures[root.stage] else np.uint64(0)
                tally_delay(records, past, history, work, column, request, view, weight, key, out)
            elif history is None:
                sweep(records, past, work, root.first, levels, view, request.whole)
            else:
                lots.sweep_when_due(records, past, history, work, column, levels, view, request.whole)
            if history is not None:
                following.drop_variants(history, column)
                if history.state[0].full:
                    return False
            if follows:
                continue
            # Until its own unit is due, the stage must cover every order that is still outstanding.
            if out.bins.size:
                for plan in range(levels.shape[1]):
                    excess = work.outstanding[0, plan] - work.now[0] - levels[root.stage, plan]
                    out.bins[0, column, plan, bin_of(excess / request.width[root.stage])] += (
                        weight * view.weight
                    )
            elif out.need.size:
                out.need[replication, column] = work.outstanding[0, 0] - work.now[0]
                out.need_weight[replication, column] = weight * view.weight
                stages = out.path_stage[replication][root.path :]
                slopes = out.path_slope[replication][root.path :]
                trace_critical_path(records, work, root.first, levels, stages, slopes)
        close_pools(out, weight)
    return True
