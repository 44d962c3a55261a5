"""Order and cycles among named stages. A link is a pair of a supplier and its customer."""

from collections import deque
from collections.abc import Iterable

Pair = tuple[str, str]


def topological(names: Iterable[str], links: Iterable[Pair]) -> list[str]:
    """Suppliers before their customers (Kahn's algorithm). Stages on or behind a cycle are left out."""
    suppliers_left = dict.fromkeys(names, 0)
    customers: dict[str, list[str]] = {name: [] for name in suppliers_left}
    for supplier, customer in links:
        customers[supplier].append(customer)
        suppliers_left[customer] += 1

    ready = deque(name for name, count in suppliers_left.items() if count == 0)
    order = []
    while ready:
        name = ready.popleft()
        order.append(name)
        for customer in customers[name]:
            suppliers_left[customer] -= 1
            if suppliers_left[customer] == 0:
                ready.append(customer)
    return order


def cycles(links: Iterable[Pair]) -> list[list[Pair]]:
    """The links of one cycle in each group of stages that all supply each other."""
    import networkx as nx

    graph = nx.DiGraph(list(links))
    found = []
    for group in nx.strongly_connected_components(graph):
        start = min(group)
        if len(group) > 1 or graph.has_edge(start, start):
            found.append(nx.find_cycle(graph.subgraph(group), start))
    return found
