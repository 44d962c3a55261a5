"""The pieces of a chain that no link joins to one another."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ssplace.network.chain import Chain


def connected_parts(chain: Chain, ties: Sequence[tuple[int, int]] = ()) -> np.ndarray:
    """By stage, the number of its part. `ties` are further pairs of stages that count as linked."""
    pairs = [(arc.supplier, arc.customer) for arc in chain.arcs]
    first, second = np.array([*pairs, *ties], int).reshape(-1, 2).T
    links = sparse.coo_array((np.ones(len(first)), (first, second)), (len(chain), len(chain)))
    return connected_components(links, directed=False)[1]
