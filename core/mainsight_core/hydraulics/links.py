"""The derivatives of every link's head loss, which for a pump is minus its gain."""

from dataclasses import dataclass

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.hydraulics.pipes import friction_derivatives, velocity_head
from mainsight_core.hydraulics.port import LinkState, Snapshot
from mainsight_core.network.commands import Mode
from mainsight_core.network.model import LinkKind, Network
from mainsight_core.network.tanks import slope_at


@dataclass(frozen=True, eq=False)
class LossDerivatives:
    """They mean nothing for a closed link, or for a PRV, PSV or FCV that holds its setting."""

    by_flow: FloatArray  # (links,) m per m3/s
    by_roughness: FloatArray  # (pipes,) m per unit of its logarithm
    by_setting: FloatArray  # (links,) m per unit of the setting


def loss_derivatives(network: Network, snapshot: Snapshot) -> LossDerivatives:
    links, flow, commands = network.links, snapshot.flow_m3s, snapshot.conditions.commands
    setting, kind = commands.setting, links.kind
    is_open = snapshot.link_state != LinkState.CLOSED
    regulating = is_open & (commands.mode == Mode.REGULATING)

    # A loss coefficient K costs K * per_k * flow in head.
    per_k = velocity_head(np.where(kind == LinkKind.PUMP, np.inf, links.diameter_m)) * abs(flow)
    coefficient, by_setting = links.minor_loss.copy(), np.zeros(len(flow))
    throttles = regulating & (kind == LinkKind.TCV)
    coefficient[throttles] = setting[throttles]
    by_setting[throttles] = (per_k * flow)[throttles]
    for k in np.flatnonzero(regulating & (kind == LinkKind.PCV)).tolist():
        capacity, slope = _capacity(links.curves.get(k), setting[k])
        coefficient[k] /= capacity**2
        by_setting[k] = -2 * coefficient[k] * slope / capacity * per_k[k] * flow[k]
    by_flow = 2 * coefficient * per_k

    breaking = regulating & (kind == LinkKind.PBV) & (coefficient * per_k * abs(flow) < setting)
    by_flow[breaking], by_setting[breaking] = 0.0, 1.0
    for k in np.flatnonzero(is_open & (kind == LinkKind.GPV)).tolist():
        by_flow[k] = slope_at(links.curves[k], abs(flow[k]))
    for k in np.flatnonzero(is_open & (kind == LinkKind.PUMP)).tolist():
        gain = snapshot.head_m[links.end[k]] - snapshot.head_m[links.start[k]]
        by_flow[k] = _pump_steepness(links.curves.get(k), flow[k], gain, setting[k])
        # The affinity laws: gain = speed**2 * curve(flow / speed).
        by_setting[k] = -(2 * gain + by_flow[k] * flow[k]) / setting[k]

    pipes = network.pipes
    friction, by_roughness = friction_derivatives(
        network, flow[pipes], snapshot.conditions.roughness
    )
    by_flow[pipes] += friction
    return LossDerivatives(by_flow, by_roughness, by_setting)


def _pump_steepness(curve: FloatArray | None, flow: float, gain: float, speed: float) -> float:
    """The gain that a pump loses for each m3/s more."""
    flow = max(abs(flow), 1e-9)
    if curve is None:  # constant power
        return abs(gain) / flow
    if len(curve) == 1:  # EPANET's standard curve through one duty point
        ((duty_flow, duty_gain),) = curve
        curve = np.array([[0, 1.33334 * duty_gain], [duty_flow, duty_gain], [2 * duty_flow, 0]])
    if len(curve) != 3 or curve[0, 0] != 0:
        return -speed * slope_at(curve, flow / speed)
    # gain = shut-off gain - drop * (flow / flows[0]) ** power
    flows, drops = curve[1:, 0], curve[0, 1] - curve[1:, 1]
    power = np.log(drops[1] / drops[0]) / np.log(flows[1] / flows[0])
    return float(speed**2 * power * drops[0] * (flow / speed / flows[0]) ** power / flow)


def _capacity(curve: FloatArray | None, opening: float) -> tuple[float, float]:
    """A PCV's share of its full capacity, and the slope of that by percent of opening."""
    if opening >= 100:
        return 1.0, 0.0
    points = {0.0: 0.0, 100.0: 100.0} | dict([] if curve is None else curve.tolist())
    whole = np.array(sorted(points.items()))
    percent = float(np.interp(opening, whole[:, 0], whole[:, 1]))
    return max(percent / 100, 1e-6), slope_at(whole, opening) / 100
