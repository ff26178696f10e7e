"""What the readings would show, to first order, if a link carried another flow."""

from dataclasses import replace

import numpy as np

from mainsight_core.arrays import FloatArray, IntArray
from mainsight_core.estimation.linear import LinearSystem
from mainsight_core.estimation.problem import Problem
from mainsight_core.hydraulics.port import LinkState
from mainsight_core.network.model import LinkKind


def response_to(system: LinearSystem, link: int) -> FloatArray:
    """The change in the state vector, of arbitrary size, as more water is let through a link."""
    parameters, tangent = system.problem.parameters, system.tangent
    links, still = parameters.site.network.links, np.zeros((len(tangent.point.values), 1))
    change = tangent.change(still)
    regulates = links.kind[link] in (LinkKind.PRV, LinkKind.PSV)
    if regulates and tangent.point.snapshot.link_state[link] == LinkState.ACTIVE:
        # It would undo a forced flow.
        row = np.count_nonzero(links.adjustable[:link])
        change.setting[row] = 1.0 if links.kind[link] == LinkKind.PRV else -1.0
    else:
        change = replace(change, forced_flow_m3s=np.eye(len(links.ids), 1, -link))
    return tangent.linearisation.respond(change)[:, 0]


def unscreened(problem: Problem, system: LinearSystem) -> tuple[LinearSystem, FloatArray]:
    """The system before any reading was rejected or any prior widened, and its innovations."""
    innovations = problem.innovations(system.tangent, system.tangent.point)
    whole = replace(system, problem=problem, used=~np.isnan(innovations))
    return whole, np.nan_to_num(innovations)


def misfit_explained(problem: Problem, system: LinearSystem, links: IntArray) -> FloatArray:
    """How much of the misfit another flow in each link, or another setting, would explain."""
    whole, innovations = unscreened(problem, system)
    pull, tangent = whole.precision @ innovations, system.tangent
    every = problem.parameters.site.network.links
    by = tangent.linearisation.sensitivities(problem.measurements.place)
    by_setting = np.zeros_like(by.forced_flow_m3s)
    by_setting[every.adjustable] = by.setting
    explained = np.zeros(len(links))
    for effects in (by.forced_flow_m3s[links], by_setting[links]):
        visible = np.sum(effects @ whole.precision * effects, axis=1)
        explained = np.maximum(explained, (effects @ pull) ** 2 / visible.clip(min=1e-300))
    # A logger that reads where we have no water has no sensitivities, so the test above misses it.
    if not whole.used.all():
        supplied = tangent.point.snapshot.supplied
        explained[supplied[every.start[links]] != supplied[every.end[links]]] = np.inf
    return explained


def setting_shown(problem: Problem, system: LinearSystem, link: int) -> float:
    """What a PRV, PSV or FCV is holding, if it alone is behind the misfit; NaN if none shows."""
    network, measurements = problem.parameters.site.network, problem.measurements
    links, (whole, innovations) = network.links, unscreened(problem, system)
    kind, response = links.kind[link], response_to(system, link)
    effect = response[measurements.place]
    pull = whole.precision @ effect
    amount = pull @ innovations / max(float(pull @ effect), 1e-300)
    state = (
        whole.tangent.foreseen(whole.minimum(innovations - amount * effect).values)
        + amount * response
    )
    if kind == LinkKind.FCV:
        return float(state[len(network.nodes.ids) + link])
    node = links.end[link] if kind == LinkKind.PRV else links.start[link]
    beyond = measurements.is_logger & ~whole.used
    if np.isnan(state[node]) and beyond.any():  # the model has cut the loggers behind it off
        state[node] = np.median(measurements.value[beyond])
    return float(state[node] - network.nodes.elevation_m[node])
