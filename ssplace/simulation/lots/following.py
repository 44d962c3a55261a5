"""One unit of outside demand, and the variants of the flows that it changes.

Every customer's unit meets the same past. From the moment that it is demanded, its batch fills lots sooner,
so the flows upstream of it are built again. That is done only where they are looked at.
"""

import numpy as np

from ssplace.compiling.jit import inner, small
from ssplace.simulation.lots.building import add_jump, build, close_flow, extend, open_flow, pass_on_wish
from ssplace.simulation.lots.reading import demand_by, just_before, last_jump, reaching, total_by, variant_of
from ssplace.simulation.lots.records import FlowRow, History
from ssplace.simulation.past import Past
from ssplace.simulation.records import Records
from ssplace.simulation.recursion import Viewpoint


@inner
def demand_unit(records: Records, past: Past, history: History, k: int, view: Viewpoint) -> None:
    """Say when the unit is demanded, and where it stands in its stage's demand."""
    state, policy = history.state[0], history.schedule.policies[k]
    source = past.streams[records.stages[k].source]
    state.asked, own = -source.newest, max(view.batch, 1.0)
    if source.dispersion < 1 and not source.by_order:  # just after the last unit, wherever in its cell
        total = total_by(records, history, policy.source, 0.0)
        state.asked = max(reaching(history, policy.source, total - 0.99 * (total % 1))[0], -source.reach)
        own = 0.0
    state.before = just_before(state.asked)
    state.position = demand_by(records, history, policy, state.before) + own * policy.ticks


@small
def want(history: History, index: int, ahead: float) -> None:
    """Ask for a flow's variant up to so long after the unit is demanded."""
    variant, history.state[0].varied = variant_of(history, index), 1
    variant.wanted = max(variant.wanted, ahead)


@inner
def build_variants(records: Records, past: Past, history: History, column: int, size: float) -> None:
    """Those that are wanted, and those that they are made of. `size` is that of the unit's batch."""
    state, schedule, too_short = history.state[0], history.schedule, False
    changed = schedule.changed[schedule.changed_starts[column] : schedule.changed_starts[column + 1]]
    for index in changed:
        variant_of(history, index).changed, variant_of(history, index).since = 1, np.inf
    for index in changed[::-1]:
        flow, variant = history.flows[index], variant_of(history, index)
        pass_on_wish(history, variant, len(schedule.flows))
        if variant.wanted > flow.wanted:
            flow.wanted, too_short = variant.wanted, True
    state.used = state.shared
    if too_short:
        extend(records, past, history, history.spare)
    for index in changed:
        flow, variant = history.flows[index], variant_of(history, index)
        if variant.wanted >= 0 and not state.full:
            variant.since, variant.until = state.asked, state.asked + variant.wanted
            variant.oldest, variant.newest = flow.oldest, flow.newest
            if flow.source >= 0:
                _demand_after(past, history, flow, variant, size)
            else:
                build(records, history, variant)
            close_flow(records, history, variant)


@small
def drop_variants(history: History, column: int) -> None:
    state, schedule = history.state[0], history.schedule
    if state.varied:
        for index in schedule.changed[schedule.changed_starts[column] : schedule.changed_starts[column + 1]]:
            variant = variant_of(history, index)
            variant.since, variant.until, variant.wanted, variant.changed = np.inf, -np.inf, -1.0, 0
        state.used, state.varied = state.shared, 0


@small
def _demand_after(past: Past, history: History, flow: FlowRow, variant: FlowRow, size: float) -> None:
    """The unit's own batch, and then what follows a typical order.

    For regular demand that is what follows the next order, since the gap that spans the present is too long.
    """
    state, source = history.state[0], past.streams[flow.source]
    total = history.total[last_jump(history, flow, state.before)]
    open_flow(history, variant, total)
    if size or source.by_order:
        total += max(size, 1.0)
        add_jump(history, state.asked, total)
    last = last_jump(history, flow, source.upcoming)
    for jump in range(last + 1, flow.stop):
        time = history.time[jump] - source.upcoming + state.asked
        if time > variant.until:
            break
        add_jump(history, time, total + history.total[jump] - history.total[last])
