"""An order of the stages that follows from their data, so that names and file order change no result.

The method is colour refinement: a stage is ranked by its own values, and then by its neighbours' ranks.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from ssplace.network.graphs import topological
from ssplace.network.model import Network
from ssplace.network.records import Stage
from ssplace.network.times import Time

# The fields of a stage that are only words.
_LABELS = ("name", "doubts", "forecast_group", "description", "location")


class _Neighbour(NamedTuple):
    name: str
    # The sort key of the link to it.
    link: tuple


def rounded(value: Any) -> Any:
    """A sort key that is blind to the rounding error of a change of units. None sorts first."""
    if isinstance(value, Time):
        return rounded(value.mean), rounded(value.variance), value.family
    if value is None:
        return -1.0
    return float(f"{value:.10g}")


def canonical_order(network: Network) -> list[str]:
    """Suppliers first. Only stages that look alike, upstream and downstream, fall back on file order."""
    own_values = _own_values(network)
    suppliers: dict[str, list[_Neighbour]] = {name: [] for name in own_values}
    customers: dict[str, list[_Neighbour]] = {name: [] for name in own_values}
    for link in network.links:
        key = (rounded(link.transit_time), link.quantity)
        suppliers[link.target].append(_Neighbour(link.source, key))
        customers[link.source].append(_Neighbour(link.target, key))

    downwards = _layers(network, suppliers)
    upwards = downwards[::-1]
    rank = _refined(own_values, downwards, suppliers)
    rank = _refined(rank, upwards, customers)
    rank = _refined(rank, downwards, suppliers)
    return sorted(own_values, key=lambda name: rank[name])


def _own_values(network: Network) -> dict[str, tuple]:
    """Each stage's sort key. A forecast group is known by its total demand, and not by its label."""
    totals: dict[str | None, float] = defaultdict(float)
    for stage in network.stages:
        if stage.forecast_group:
            totals[stage.forecast_group] += stage.demand_rate
    return {
        stage.name: (*_sort_key(stage), rounded(totals[stage.forecast_group])) for stage in network.stages
    }


def _sort_key(stage: Stage) -> tuple:
    return tuple(rounded(value) for key, value in vars(stage).items() if key not in _LABELS)


def _layers(network: Network, suppliers: Mapping[str, list[_Neighbour]]) -> list[list[str]]:
    """The stages' names, grouped by the most links by which anything reaches them."""
    pairs = [(link.source, link.target) for link in network.links]
    depth: dict[str, int] = {}
    layers = defaultdict(list)
    for name in topological(suppliers, pairs):
        depth[name] = max((depth[supplier.name] + 1 for supplier in suppliers[name]), default=0)
        layers[depth[name]].append(name)
    return [layers[level] for level in sorted(layers)]


def _refined(
    known: Mapping[str, tuple], layers: list[list[str]], neighbours: Mapping[str, list[_Neighbour]]
) -> dict[str, tuple[int, int]]:
    """Each stage's layer and its place there: by what is `known` of it, then by earlier layers' ranks."""
    rank: dict[str, tuple[int, int]] = {}
    for level, layer in enumerate(layers):
        keys = {}
        for name in layer:
            around = sorted((neighbour.link, rank[neighbour.name]) for neighbour in neighbours[name])
            keys[name] = (known[name], tuple(around))
        places = {key: place for place, key in enumerate(sorted(set(keys.values())))}
        for name, key in keys.items():
            rank[name] = (level, places[key])
    return rank
