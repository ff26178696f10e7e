"""A network's equations, linearised about one solution and factorised once.

A network's *state vector* lists every node's head, then every link's flow, then every junction's
outflow. docs/methods/sensitivities.md derives what follows.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mainsight_core.arrays import FloatArray, IntArray
from mainsight_core.errors import SolverError
from mainsight_core.hydraulics.links import loss_derivatives
from mainsight_core.hydraulics.outflows import outflow_derivatives
from mainsight_core.hydraulics.port import LinkState, Snapshot
from mainsight_core.network.model import LinkKind, Network

_LEAST_SLOPE = 1e-4  # m per m3/s: still water and open valves would conduct without limit
_SEEPAGE = 1e-9  # m3/s per m through a regulating valve, so that no head is left undefined


@dataclass(frozen=True, eq=False)
class Change:
    """Small changes in the conditions, one per column; or the derivatives by those changes."""

    demand_m3s: FloatArray  # (junctions, columns)
    fixed_head_m: FloatArray  # (reservoirs and tanks in node order, columns)
    log_roughness: FloatArray  # (pipes, columns)
    setting: FloatArray  # (adjustable links, columns)
    forced_flow_m3s: FloatArray  # (links, columns): flow added with the heads held still


def state_parts(network: Network) -> tuple[slice, slice, slice]:
    """Where the heads, the flows and the outflows stand in a state vector."""
    nodes, links = len(network.nodes.ids), len(network.links.ids)
    return slice(0, nodes), slice(nodes, nodes + links), slice(nodes + links, None)


def state_vector(network: Network, snapshot: Snapshot) -> FloatArray:
    """NaN for the head and the outflow of a node that is cut off."""
    blank = np.where(snapshot.supplied, 0.0, np.nan)
    outflow = snapshot.outflow_m3s + blank[: network.junction_count]
    return np.concatenate([snapshot.head_m + blank, snapshot.flow_m3s, outflow])


class Linearisation:
    """The unknowns are the junctions' heads, and the flows of the valves that fix a head."""

    def __init__(self, network: Network, snapshot: Snapshot) -> None:
        self._network = network
        links, losses = network.links, loss_derivatives(network, snapshot)
        flowing = (snapshot.link_state != LinkState.CLOSED) & snapshot.supplied[links.start]
        active = flowing & (snapshot.link_state == LinkState.ACTIVE)
        fixes_head = active & np.isin(links.kind, (LinkKind.PRV, LinkKind.PSV))
        fixes_flow = active & (links.kind == LinkKind.FCV)
        free = flowing & ~fixes_head & ~fixes_flow
        conductance = np.where(free, 1 / np.maximum(losses.by_flow, _LEAST_SLOPE), 0.0)

        self.conductance = conductance + _SEEPAGE * (flowing & ~free)  # m3/s per m
        self._flow_by_roughness = (-conductance[network.pipes] * losses.by_roughness)[:, None]
        self._adjustable = np.flatnonzero(links.adjustable)
        by_setting = fixes_flow - conductance * losses.by_setting
        self._flow_by_setting = by_setting[self._adjustable, None]
        self._valves = np.flatnonzero(fixes_head)
        self._valve_settings = np.searchsorted(self._adjustable, self._valves)
        by_head, by_demand = outflow_derivatives(network, snapshot)
        self._outflow_by_head, self._outflow_by_demand = by_head[:, None], by_demand[:, None]
        cut_off = ~snapshot.supplied[: network.junction_count]
        try:
            self._factors = splu(
                self._matrix(by_head + cut_off),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=1e-3,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            raise SolverError("the network's linearised equations are singular") from None

    def respond(self, change: Change) -> FloatArray:
        """The change in the state vector, (state, columns)."""
        network, junctions = self._network, self._network.junction_count
        incidence, conductance = network.incidence, self.conductance[:, None]
        flow = change.forced_flow_m3s.copy()
        flow[network.pipes] += self._flow_by_roughness * change.log_roughness
        flow[self._adjustable] += self._flow_by_setting * change.setting
        outflow = self._outflow_by_demand * change.demand_m3s
        head = np.vstack([np.zeros_like(outflow), change.fixed_head_m])

        leaving = (incidence.T @ (flow + conductance * (incidence @ head)))[:junctions] + outflow
        solved = self._factors.solve(np.vstack([-leaving, change.setting[self._valve_settings]]))
        head[:junctions] = solved[:junctions]
        flow += conductance * (incidence @ head)
        flow[self._valves] += solved[junctions:]
        outflow += self._outflow_by_head * head[:junctions]
        return np.vstack([head, flow, outflow])

    def sensitivities(self, places: IntArray) -> Change:
        """The derivatives of some entries of the state vector: a column, and one solve, each."""
        network, junctions = self._network, self._network.junction_count
        incidence, conductance = network.incidence, self.conductance[:, None]
        picked = np.zeros((sum(incidence.shape) + junctions, len(places)))
        picked[places, np.arange(len(places))] = 1.0
        head, flow, outflow = (picked[part] for part in state_parts(network))

        at_heads = (head + incidence.T @ (conductance * flow))[:junctions]
        at_heads += self._outflow_by_head * outflow
        right = np.vstack([at_heads, flow[self._valves]])
        solved = self._factors.solve(right, "T")  # type: ignore[call-overload]  # not in the stubs
        by_forced = flow - incidence @ np.vstack([solved[:junctions], 0 * head[junctions:]])
        by_setting = self._flow_by_setting * by_forced[self._adjustable]
        by_setting[self._valve_settings] += solved[junctions:]
        return Change(
            demand_m3s=self._outflow_by_demand * (outflow - solved[:junctions]),
            fixed_head_m=(head + incidence.T @ (conductance * by_forced))[junctions:],
            log_roughness=self._flow_by_roughness * by_forced[network.pipes],
            setting=by_setting,
            forced_flow_m3s=by_forced,
        )

    def _matrix(self, diagonal: FloatArray) -> sparse.csc_array:
        """A mass balance for each junction, then a row for each head that a valve fixes."""
        links, junctions, valves = self._network.links, self._network.junction_count, self._valves
        size = junctions + len(valves)
        # Tanks and reservoirs have no row or column: number them past the end, then drop them.
        start, end = (np.where(node < junctions, node, size) for node in (links.start, links.end))
        own, extra, ones = np.arange(junctions), np.arange(junctions, size), np.ones(len(valves))
        fixed = np.where(links.kind[valves] == LinkKind.PRV, end[valves], start[valves])
        c = self.conductance
        rows = np.concatenate([start, end, start, end, own, start[valves], end[valves], extra])
        columns = np.concatenate([start, end, end, start, own, extra, extra, fixed])
        entries = np.concatenate([c, c, -c, -c, diagonal, ones, -ones, ones])
        kept = (rows < size) & (columns < size)
        return sparse.csc_array((entries[kept], (rows[kept], columns[kept])), shape=(size, size))
