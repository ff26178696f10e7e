"""A network's equations, linearised about one solution and factorised once.

A network's *state vector* lists every node's head, then every link's flow, then every junction's
outflow. docs/methods/sensitivities.md derives what follows.
"""

from dataclasses import dataclass

import numpy as np

from mainsight_core.arrays import FloatArray, IntArray
from mainsight_core.hydraulics.factors import Factors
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
        fixes_head = active & ((links.kind == LinkKind.PRV) | (links.kind == LinkKind.PSV))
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
        # Few junctions of most models draw more or less as their pressure changes.
        self._sensitive = np.flatnonzero((by_head != 0) | (by_demand != 1))
        self._outflow_by_head, self._outflow_by_demand = by_head, by_demand
        cut_off = ~snapshot.supplied[: network.junction_count]
        self._factors = Factors(network, self.conductance, by_head + cut_off, self._valves)

    def respond(self, change: Change) -> FloatArray:
        """The change in the state vector, (state, columns)."""
        network, junctions, some = self._network, self._network.junction_count, self._sensitive
        drops, outflows = network.junction_incidence
        at_source, source_drops = network.source_incidence
        state = np.empty((sum(network.incidence.shape) + junctions, change.demand_m3s.shape[1]))
        head, flow, outflow = (state[part] for part in state_parts(network))

        # First with the junctions' heads held still.
        head[junctions:], outflow[:] = change.fixed_head_m, change.demand_m3s
        outflow[some] *= self._outflow_by_demand[some, None]
        flow[:] = change.forced_flow_m3s
        flow[network.pipe_rows] += self._flow_by_roughness * change.log_roughness
        flow[self._adjustable] += self._flow_by_setting * change.setting
        flow[at_source] += self.conductance[at_source, None] * (source_drops @ change.fixed_head_m)

        # Then they fall, until nothing is missing anywhere.
        missing = np.empty((junctions + len(self._valves), state.shape[1]))
        np.add(outflows @ flow, outflow, out=missing[:junctions])
        missing[junctions:] = -change.setting[self._valve_settings]
        fall = self._factors.solve(missing)
        np.negative(fall[:junctions], out=head[:junctions])
        driven = drops @ head[:junctions]
        driven *= self.conductance[:, None]
        flow += driven
        flow[self._valves] -= fall[junctions:]
        outflow[some] += self._outflow_by_head[some, None] * head[some]
        return state

    def sensitivities(self, places: IntArray) -> Change:
        """The derivatives of some entries of the state vector: a column, and one solve, each."""
        network, junctions, some = self._network, self._network.junction_count, self._sensitive
        links, nodes, c = network.links, len(network.nodes.ids), self.conductance
        at_source, source_drops = network.source_incidence
        head, flow, outflow = (_picked(places, part) for part in state_parts(network))

        # What each entry would lose if one node's head fell, and then if a valve's flow did.
        direct = np.zeros((nodes + len(self._valves), len(places)))
        direct[head] = -1.0
        direct[links.start[flow[0]], flow[1]] -= c[flow[0]]
        direct[links.end[flow[0]], flow[1]] += c[flow[0]]
        direct[outflow] -= self._outflow_by_head[outflow[0]]
        by_fixed_head = -direct[junctions:nodes]
        right = direct[: junctions + len(self._valves)]
        right[junctions:] = -1.0 * np.equal.outer(self._valves + nodes, places)

        solved = self._factors.solve(right, transposed=True)
        by_demand = solved[:junctions]
        by_forced = network.junction_incidence[0] @ by_demand
        by_fixed_head += source_drops.T @ (c[at_source, None] * by_forced[at_source])
        by_forced[flow] += 1.0
        by_demand[outflow] += 1.0
        by_demand[some] *= self._outflow_by_demand[some, None]
        by_setting = self._flow_by_setting * by_forced[self._adjustable]
        by_setting[self._valve_settings] -= solved[junctions:]
        return Change(
            demand_m3s=by_demand,
            fixed_head_m=by_fixed_head,
            log_roughness=self._flow_by_roughness * by_forced[network.pipe_rows],
            setting=by_setting,
            forced_flow_m3s=by_forced,
        )


def _picked(places: IntArray, part: slice) -> tuple[IntArray, IntArray]:
    """The places in one part of the state vector: their rows within it, and their columns."""
    columns = np.flatnonzero((places >= part.start) & (places < (part.stop or np.inf)))
    return places[columns] - part.start, columns
