"""Which nodes are joined to which."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from mainsight_core.arrays import BoolArray, IntArray
from mainsight_core.network.model import Network


def components(network: Network, joined: BoolArray) -> IntArray:
    """Number the parts that the `joined` links hold together, and give each node's part."""
    links, size = network.links, len(network.nodes.ids)
    ends = links.start[joined], links.end[joined]
    graph = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(size, size))
    return csgraph.connected_components(graph, directed=False)[1].astype(np.int64)


def supplied_nodes(network: Network, is_open: BoolArray) -> BoolArray:
    """Which nodes the open links join to a tank or a reservoir."""
    part = components(network, is_open)
    return np.isin(part, part[network.junction_count :])
