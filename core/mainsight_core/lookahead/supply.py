"""Where water can get to, before any equation is solved."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from mainsight_core.arrays import BoolArray, IntArray
from mainsight_core.network.commands import Mode
from mainsight_core.network.model import LinkKind, Network
from mainsight_core.network.topology import supplied_nodes


def within_reach(network: Network, mode: IntArray, empty: BoolArray, feeds: BoolArray) -> BoolArray:
    """(nodes,): tanks, reservoirs, and the junctions downstream of one that has water.

    `mode` is each link's, `empty` marks tanks, and `feeds` the junctions with an inflow.
    """
    links, size, is_open = network.links, len(network.nodes.ids), mode != Mode.CLOSED
    one_way = np.isin(links.kind, (LinkKind.CHECK_VALVE, LinkKind.PUMP))
    one_way |= np.isin(links.kind, (LinkKind.PRV, LinkKind.PSV)) & (mode == Mode.REGULATING)
    back = is_open & ~one_way
    sources = np.concatenate([network.reservoirs, network.tanks.node[~empty], feeds.nonzero()[0]])
    # One more node stands for every source.
    start = np.concatenate([links.start[is_open], links.end[back], np.full(len(sources), size)])
    end = np.concatenate([links.end[is_open], links.start[back], sources])
    graph = sparse.csr_array((np.ones(len(start)), (start, end)), shape=(size + 1, size + 1))
    reached = np.arange(size + 1) >= network.junction_count
    reached[csgraph.breadth_first_order(graph, size, return_predecessors=False)] = True
    return np.asarray(reached[:size] & supplied_nodes(network, is_open))
