"""Valves at the edge of regulating, where an interval from one side's slope misses the other."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.covariances import SIGMAS_95
from mainsight_core.diagnosis.discrete.doubts import setting_place
from mainsight_core.diagnosis.screening import Screened
from mainsight_core.errors import SolverError
from mainsight_core.estimation.linear import LinearSystem
from mainsight_core.hydraulics.pipes import velocity_head
from mainsight_core.hydraulics.port import LinkState, Snapshot, Solver
from mainsight_core.network.commands import Mode
from mainsight_core.network.model import LinkKind, Network

_CLEAR_SIGMAS = 0.25
_MOST_EDGES = 4
# A valve further from its edge than this is not looked at.
_FAR_M, _FAR_M_S, _FAR_SHARE = 10.0, 0.3, 0.5


@dataclass(frozen=True)
class _Edge:
    """A margin that is 0 where a valve changes state, and its slopes."""

    link: int
    margin: float
    by_state: dict[int, float]  # by place in the state vector
    by_setting: float = 0.0  # by the unknown of its setting


def edge_rivals(screened: Screened, solver: Solver) -> Iterator[FloatArray]:
    """For each valve that may be across an edge, how that would bend the state vector."""
    system, problem = screened.system, screened.system.problem
    point = system.tangent.point
    edges = list(_edges(problem.parameters.site.network, point.snapshot))
    if not edges:
        return
    slopes = _slopes(system, edges)
    moves = problem.prior.times(slopes)
    moves -= system.correction(system.tangent.jacobian.T @ moves)  # the posterior covariance's
    sigma = np.sqrt(np.sum(slopes * moves, axis=0).clip(min=1e-300))
    margin = np.array([edge.margin for edge in edges]) + (screened.values - point.values) @ slopes
    near = np.flatnonzero(abs(margin) < SIGMAS_95 * sigma)
    for e in near[np.argsort(abs(margin / sigma)[near], kind="stable")][:_MOST_EDGES].tolist():
        step, link = SIGMAS_95 * moves[:, e] / sigma[e], edges[e].link
        try:
            low, high = (problem.point(solver, screened.values + k * step) for k in (-1, 1))
            if low.snapshot.link_state[link] == high.snapshot.link_state[link]:
                continue
            middle = problem.point(solver, screened.values)
        except SolverError:
            continue
        bend = np.nan_to_num(low.state + high.state - 2 * middle.state)
        same_side = middle.snapshot.link_state[link] == point.snapshot.link_state[link]
        if same_side and abs(margin[e]) > _CLEAR_SIGMAS * sigma[e]:
            # The fit will end on this side, whose slope the interval has: add only what passes it.
            line = abs(system.tangent.foreseen(point.values + step) - point.state)
            ends = np.nan_to_num([low.state - middle.state, high.state - middle.state])
            line = np.nan_to_num(line)
            bend = (ends.max(axis=0) - line).clip(min=0) + (ends.min(axis=0) + line).clip(max=0)
        # Readings that would have shown the bend leave room for only a part of it.
        seen = bend[problem.measurements.place]
        yield bend * SIGMAS_95 / np.sqrt(max(float(seen @ system.precision @ seen), SIGMAS_95**2))


def _edges(network: Network, snapshot: Snapshot) -> Iterator[_Edge]:
    links, commands, head = network.links, snapshot.conditions.commands, snapshot.head_m
    regulators = links.regulators & (commands.mode == Mode.REGULATING)
    for k in np.flatnonzero(regulators).tolist():
        up, down, own = int(links.start[k]), int(links.end[k]), len(head) + k
        if not (snapshot.supplied[up] and snapshot.supplied[down]):
            continue
        kind, state = links.kind[k], snapshot.link_state[k]
        flow, setting = snapshot.flow_m3s[k], commands.setting[k]
        drop = _Edge(k, head[up] - head[down], {up: 1.0, down: -1.0})
        if state == LinkState.ACTIVE:
            loss = links.minor_loss[k] * velocity_head(links.diameter_m[[k]])[0] * flow
            edge = _Edge(k, drop.margin - loss * flow, drop.by_state | {own: -2 * loss})
        elif kind == LinkKind.FCV:
            if flow > _FAR_SHARE * setting:
                yield _Edge(k, flow - setting, {own: 1.0}, -setting)
            continue
        else:
            # How far the head that it watches is on the side that opens it.
            node, sign = (down, -1.0) if kind == LinkKind.PRV else (up, 1.0)
            room = sign * (head[node] - network.nodes.elevation_m[node] - setting)
            edge = _Edge(k, room, {node: sign}, -sign)
            if state == LinkState.CLOSED and drop.margin < room:
                edge = drop
        if abs(edge.margin) < _FAR_M:
            yield edge
        slow = flow < _FAR_M_S * np.pi / 4 * links.diameter_m[k] ** 2
        if slow and kind != LinkKind.FCV and state != LinkState.CLOSED:
            yield _Edge(k, flow, {own: 1.0})


def _slopes(system: LinearSystem, edges: list[_Edge]) -> FloatArray:
    """(unknowns, edges): the derivatives of the margins."""
    problem, tangent = system.problem, system.tangent
    places = sorted({place for edge in edges for place in edge.by_state})
    weights = np.array([[edge.by_state.get(place, 0.0) for edge in edges] for place in places])
    slopes = tangent.slopes(np.array(places)) @ weights
    for e, edge in enumerate(edges):
        slopes[setting_place(problem, edge.link), e] += edge.by_setting
    return np.asarray(slopes)
