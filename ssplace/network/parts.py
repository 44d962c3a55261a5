"""The pieces of a chain that no link joins to one another."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ssplace.network.chain import Chain


def connected_parts(chain: Chain) -> np.ndarray:
    """By stage, the number of its part."""
    suppliers = np.array([arc.supplier for arc in chain.arcs], int)
    customers = np.array([arc.customer for arc in chain.arcs], int)
    links = sparse.coo_array((np.ones(len(suppliers)), (suppliers, customers)), (len(chain), len(chain)))
    return connected_components(links, directed=False)[1]
