"""Reading a scene: from ages to positions in a stream, and between a supplier's stream and a customer's.

Position p is the p-th youngest unit of demand. A replication that follows one unit of outside demand puts
that unit's own batch at positions up to 0. `dither`, uniform in (0, 1], rounds positions inside a cell.
"""

import numpy as np

from ssplace.simulation.jit import at, inner, small
from ssplace.simulation.layout import Records
from ssplace.simulation.scene import Scene, cell_of


@small
def last_below(values: np.ndarray, low: int, high: int, bound: float) -> int:
    """The last index in low .. high - 1 whose value is below `bound`, given that the first one is."""
    found, span = np.int64(low), np.int64(high - low)
    while span > 1:
        half = span >> 1
        found += half * (values[at(found + half)] < bound)
        span -= half
    return int(found)


@small
def last_younger(scene: Scene, stream: np.record, age: float) -> int:
    """The last of a stream's orders that is younger than `age`, or its start."""
    piece = np.int64(min(age, stream.reach) * stream.slices)
    order = stream.start + scene.guide[at(stream.start + piece)]
    # Two steps with no branch to mispredict are nearly always enough.
    order += scene.age[at(order + 1)] < age
    order += scene.age[at(order + 1)] < age
    while scene.age[at(order + 1)] < age:
        order += 1
    return order


@small
def units_within(records: Records, scene: Scene, stream: np.record, age: float, dither: float) -> float:
    """The units of a stream that are younger than `age`."""
    if stream.exact:
        return scene.total[at(last_younger(scene, stream, age))]
    cell = min(cell_of(records, age), stream.cells - 1)
    start, end = records.edges[at(cell)], records.edges[at(cell + 1)]
    share = min((age - start) / (end - start), 1.0)
    low, high = scene.counts[at(stream.row), at(cell)], scene.counts[at(stream.row), at(cell + 1)]
    return low + np.floor(share * (high - low) + 1 - dither)


@small
def units_in(scene: Scene, stream: np.record) -> float:
    return scene.total[at(stream.stop - 1)] if stream.exact else scene.counts[stream.row, stream.cells]


@small
def order_at(scene: Scene, stream: np.record, position: float) -> int:
    if stream.single:
        return stream.start + int(np.ceil(position))
    return last_below(scene.total, stream.start, stream.stop, position) + 1


@small
def age_at(records: Records, scene: Scene, stream: np.record, position: float, dither: float) -> float:
    """The age of the unit at a whole position; infinite beyond the part of the stream that was drawn."""
    if position <= 0:
        return 0.0
    if position > units_in(scene, stream):
        return np.inf
    if stream.exact:
        return scene.age[at(order_at(scene, stream, position))]
    counts = scene.counts[stream.row]
    cell = last_below(counts, 0, stream.cells, position)
    share = (position - 1 + dither - counts[cell]) / (counts[cell + 1] - counts[cell])
    return records.edges[cell] + share * (records.edges[cell + 1] - records.edges[cell])


@inner
def _queued_behind(records: Records, scene: Scene, stream: np.record, inflow: int, age: float) -> float:
    """The units of the order at `age` that reach the stream by earlier inflows, and so queue later."""
    units = 0.0
    for other in records.inflows[stream.first : inflow]:
        part = scene.streams[other.stream]
        order = last_younger(scene, part, age) + 1
        if order < part.stop and scene.age[order] == age:
            units += other.units * (scene.total[order] - scene.total[order - 1])
    return units


@small
def _share_of(units: float, unit_size: float, block: float, behind: float) -> float:
    """Of the youngest `units` of an order, those that came by one link. A batch is served unit by unit."""
    whole = np.floor(units / unit_size)
    return whole * block + min(max(units - whole * unit_size - behind, 0.0), block)


@small
def _place_of(units: float, unit_size: float, block: float, behind: float) -> float:
    """The inverse of `_share_of`: all the order's units that queue behind a link's unit."""
    whole = np.floor(units / block)
    return whole * unit_size + behind + units - whole * block


@small
def own_batch_share(visit: np.record, position: float) -> float:
    return _share_of(position, visit.unit_size, visit.block, visit.behind)


@small
def inflow_share(
    records: Records,
    scene: Scene,
    stream: np.record,
    inflow: int,
    position: float,
    dither: float,
    whole: bool,
) -> float:
    """How many of a merged stream's units up to `position` came by one inflow."""
    part, units = scene.streams[records.inflows[inflow].stream], records.inflows[inflow].units
    position = min(position, units_in(scene, stream))
    if position <= 0:
        return 0.0
    if not stream.exact:
        counts, own = scene.counts[stream.row], scene.counts[part.row]
        cell = last_below(counts, 0, stream.cells, position)
        inside = (position - counts[cell]) / (counts[cell + 1] - counts[cell]) * (own[cell + 1] - own[cell])
        return units * (own[cell] + (np.floor(inside + 1 - dither) if whole else inside))
    total, order = scene.total, order_at(scene, stream, position)
    mine = last_younger(scene, part, scene.age[order]) + 1
    younger = units * total[mine - 1]
    if mine == part.stop or scene.age[mine] != scene.age[order]:
        return younger
    size, block, batch = total[order] - total[order - 1], units * total[mine] - younger, scene.batch[order]
    if size == block:
        return younger + position - total[order - 1]
    behind = _queued_behind(records, scene, stream, inflow, scene.age[order])
    return younger + _share_of(position - total[order - 1], size / batch, block / batch, behind / batch)


@small
def supplier_position(
    records: Records, scene: Scene, stream: np.record, visit: np.record, position: float, dither: float
) -> float:
    """Where the last part for the customer's unit at `position` stands in the supplier's stream."""
    younger = (position - 1) * visit.quantity
    if visit.inflow < 0:
        return younger + 1
    if position <= 0:
        return _place_of(younger, visit.unit_size, visit.block, visit.behind) + 1
    part, units = scene.streams[records.inflows[visit.inflow].stream], records.inflows[visit.inflow].units
    own_position = np.floor(younger / units) + 1
    if not stream.exact:
        counts, own = scene.counts[stream.row], scene.counts[part.row]
        if own_position > own[stream.cells]:
            return np.inf
        cell = last_below(own, 0, stream.cells, own_position)
        share = (own_position - 1 + dither - own[cell]) / (own[cell + 1] - own[cell])
        return counts[cell] + np.ceil(share * (counts[cell + 1] - counts[cell]))
    total, mine = scene.total, order_at(scene, part, own_position)
    order = last_younger(scene, stream, scene.age[mine]) + 1
    if order == stream.stop:
        return np.inf
    size, block, batch = (
        total[order] - total[order - 1],
        units * (total[mine] - total[mine - 1]),
        scene.batch[order],
    )
    inside = younger - units * total[mine - 1]
    if size != block:
        behind = _queued_behind(records, scene, stream, visit.inflow, scene.age[order])
        inside = _place_of(inside, size / batch, block / batch, behind / batch)
    return total[order - 1] + inside + 1
