"""An order of the stages that follows from their data, so that names and file order change no result."""

from collections.abc import Callable
from typing import Any

from ssplace.network.checks import topological
from ssplace.network.model import Network
from ssplace.network.times import Time


def rounded(value: Any) -> Any:
    """A sort key that is blind to the rounding error of a change of units."""
    if isinstance(value, Time):
        return rounded(value.mean), rounded(value.variance), value.family
    return -1.0 if value is None else float(f"{value:.10g}")


def canonical_order(network: Network) -> list[str]:
    """Suppliers first. Only stages that look alike, upstream and downstream, fall back on file order."""
    own = {
        stage.name: tuple(rounded(value) for key, value in vars(stage).items() if key != "name")
        for stage in network.stages
    }
    suppliers: dict[str, list[tuple[Any, str]]] = {name: [] for name in own}
    customers: dict[str, list[tuple[Any, str]]] = {name: [] for name in own}
    for link in network.links:
        data = rounded(link.transit_time), link.quantity
        suppliers[link.target].append((data, link.source))
        customers[link.source].append((data, link.target))

    depth: dict[str, int] = {}
    layers: dict[int, list[str]] = {}
    for name in topological(own, ((link.source, link.target) for link in network.links)):
        depth[name] = max((depth[source] + 1 for _, source in suppliers[name]), default=0)
        layers.setdefault(depth[name], []).append(name)
    downwards = [layers[level] for level in sorted(layers)]

    rank = _ranks(downwards, suppliers, own.__getitem__)
    rank = _ranks(downwards[::-1], customers, rank.__getitem__)
    rank = _ranks(downwards, suppliers, rank.__getitem__)
    return sorted(own, key=rank.__getitem__)


def _ranks(
    layers: list[list[str]], neighbours: dict[str, list[tuple[Any, str]]], before: Callable[[str], Any]
) -> dict[str, tuple[int, int]]:
    """Rank each layer by what was known of a stage and by its neighbours in the layers already ranked."""
    rank: dict[str, tuple[int, int]] = {}
    for level, layer in enumerate(layers):
        keys = {
            name: (before(name), tuple(sorted((data, rank[other]) for data, other in neighbours[name])))
            for name in layer
        }
        places = {key: place for place, key in enumerate(sorted(set(keys.values())))}
        rank |= {name: (level, places[key]) for name, key in keys.items()}
    return rank
