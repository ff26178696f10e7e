"""A pipe's friction loss, and how that changes with its flow and its roughness.

The constants are EPANET's, so that these are the equations that it solves.
"""

from functools import lru_cache

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.network.model import HeadLossFormula, Network

GRAVITY = 32.2 * 0.3048
_HAZEN_WILLIAMS = 4.727 * 0.3048 ** (4.871 - 3 * 1.852)
_MANNING = 4**1.333 * (4 / (1.49 * np.pi)) ** 2 * 0.3048 ** (5.333 - 6)
_LAMINAR_RE, _TURBULENT_RE = 2000.0, 4000.0


def friction_derivatives(
    network: Network, flow_m3s: FloatArray, roughness: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Of each pipe's head loss: by flow (m per m3/s), and by the logarithm of roughness (m)."""
    return friction(network, flow_m3s, roughness)[1:]


def friction(
    network: Network, flow_m3s: FloatArray, roughness: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each pipe's head loss in m, then its `friction_derivatives`."""
    length, diameter = (
        network.links.length_m[network.pipes],
        network.links.diameter_m[network.pipes],
    )
    size = abs(flow_m3s)
    match network.formula:
        case HeadLossFormula.HAZEN_WILLIAMS:
            per_flow = _resistance(network) * (size / roughness) ** 0.852 / roughness
            return per_flow * flow_m3s, 1.852 * per_flow, -1.852 * per_flow * flow_m3s
        case HeadLossFormula.CHEZY_MANNING:
            per_flow = _MANNING * length * size * roughness**2 / diameter**5.333
            return per_flow * flow_m3s, 2 * per_flow, 2 * per_flow * flow_m3s
        case HeadLossFormula.DARCY_WEISBACH:
            flow_per_re = np.pi / 4 * diameter * network.viscosity_m2s
            reynolds = np.maximum(size / flow_per_re, 1e-9)
            factor, by_reynolds, by_roughness = _darcy_factor(reynolds, roughness / diameter)
            scale = velocity_head(diameter) * length / diameter * reynolds * flow_per_re
            loss = scale * factor * flow_m3s
            return loss, scale * (2 * factor + by_reynolds), scale * by_roughness * flow_m3s


@lru_cache(maxsize=4)
def _resistance(network: Network) -> FloatArray:
    links, pipes = network.links, network.pipes
    return np.asarray(_HAZEN_WILLIAMS * links.length_m[pipes] / links.diameter_m[pipes] ** 4.871)


def velocity_head(diameter_m: FloatArray) -> FloatArray:
    """v**2 / 2g for a flow of 1 m3/s."""
    return 8 / (GRAVITY * np.pi**2 * (diameter_m**2) ** 2)


def _darcy_factor(
    reynolds: FloatArray, relative_roughness: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The friction factor, and its derivatives by the logarithms of both arguments.

    Laminar flow has 64/Re and turbulent flow the Swamee-Jain formula. Between them lies the
    cubic that meets both in value and slope.
    """
    viscous = 5.74 / np.maximum(reynolds, _TURBULENT_RE) ** 0.9
    rough = relative_roughness / 3.7
    total = viscous + rough
    log = np.log(total)
    factor = (np.log(10) / (2 * log)) ** 2
    by_total = -2 * factor / (total * log)
    by_reynolds, by_roughness = -0.9 * viscous * by_total, rough * by_total
    by_both = 0.9 * viscous * by_total * rough * (3 + log) / (total * log)

    # Hermite's basis in x, which runs from 0 to 1 as Re = 2000 (1 + x) crosses the gap.
    x = np.clip(reynolds / _LAMINAR_RE - 1, 0, 1)
    rise, lean = x**2 * (3 - 2 * x), x**2 * (x - 1)
    start = 64 / _LAMINAR_RE
    cubic = start * (1 - rise - x * (1 - x) ** 2) + factor * rise + by_reynolds / 2 * lean
    cubic_slope = (
        (factor - start) * 6 * x * (1 - x)
        - start * (1 - x) * (1 - 3 * x)
        + by_reynolds / 2 * x * (3 * x - 2)
    )
    regimes = [reynolds <= _LAMINAR_RE, reynolds < _TURBULENT_RE]
    return (
        np.select(regimes, [64 / reynolds, cubic], factor),
        np.select(regimes, [-64 / reynolds, cubic_slope * (1 + x)], by_reynolds),
        np.select(regimes, [0 * x, by_roughness * rise + by_both / 2 * lean], by_roughness),
    )
