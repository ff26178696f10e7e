"""The derivatives of the water that leaves each junction."""

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.hydraulics.port import Snapshot
from mainsight_core.network.model import Network

_LEAST_PRESSURE_M = 1e-3  # a square-root law is infinitely steep at no pressure


def outflow_derivatives(network: Network, snapshot: Snapshot) -> tuple[FloatArray, FloatArray]:
    """By head (m3/s per m), and by the demand asked for. Both are 0 where a node is cut off."""
    junctions, laws = slice(network.junction_count), network.outflows
    pressure = snapshot.head_m[junctions] - network.nodes.elevation_m[junctions]
    size = np.maximum(abs(pressure), _LEAST_PRESSURE_M)
    by_head = laws.emitter_exponent * abs(snapshot.emitter_m3s) / size
    leaking = (0.5 * laws.leak_fixed + 1.5 * laws.leak_expanding * size) / np.sqrt(size)
    by_head += np.where(pressure > 0, leaking, 0.0)
    by_demand = np.ones(len(pressure))
    if laws.pressure_driven:
        demand = snapshot.conditions.demand_m3s
        above = pressure - laws.minimum_pressure_m
        reach = np.clip(above / (laws.required_pressure_m - laws.minimum_pressure_m), 0, 1)
        by_demand = np.where(demand >= 0, reach**laws.demand_exponent, 1.0)
        short = (demand > 0) & (reach > 0) & (reach < 1)
        slope = laws.demand_exponent * demand * by_demand / np.maximum(above, _LEAST_PRESSURE_M)
        by_head += np.where(short, slope, 0.0)
    supplied = snapshot.supplied[junctions]
    return by_head * supplied, by_demand * supplied
