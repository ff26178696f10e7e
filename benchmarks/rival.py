"""The extended Kalman filter of epyt-control, put to a twin's work.

The filter is theirs. Its state, its two functions and its noises are ours, as that library leaves
them to its user.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.twins import as_modelled
from mainsight.simulation.plant import PlantScan
from mainsight_core.arrays import FloatArray
from mainsight_core.hydraulics.linearisation import state_vector
from mainsight_core.hydraulics.port import Conditions, Solver
from mainsight_core.site import Site
from mainsight_core.telemetry.gather import gather
from mainsight_core.telemetry.measurement import sensor_places
from mainsight_core.telemetry.sensors import SensorKind

_MODULE = "signal_processing/state_estimation/kalman_filters.py"
_FIRST_SIGMA, _STEP = 0.3, 0.01  # of a zone's factor
_KEPT = 0.98  # of a factor's distance from 1, in a scan


@dataclass(frozen=True)
class Noises:
    wander: float  # of a zone's factor in one scan
    inflation: float  # of the sensors' sigmas, to stand for the model's errors


def their_filter() -> Any:
    """None unless epyt-control is installed. The package imports PyTorch; this module does not."""
    package = find_spec("epyt_control")
    if package is None or package.origin is None:
        return None
    spec = spec_from_file_location("their_filters", Path(package.origin).parent / _MODULE)
    if spec is None or spec.loader is None:
        return None
    spec.loader.exec_module(module := module_from_spec(spec))
    return module.ExtendedKalmanFilter


def filtered(
    kind: Any, site: Site, solver: Solver, scans: Sequence[PlantScan], noises: Noises
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """Each scan's state vector and its standard deviations.

    The state is a factor on each zone's modelled demand. Like the mass balance, the filter is given
    the true tank levels and link states.
    """
    zones, (places, datums) = len(site.zones.names), sensor_places(site)
    kinds = SensorKind.PRESSURE, SensorKind.HEAD, SensorKind.FLOW, SensorKind.DEMAND
    meters = [s for s, sensor in enumerate(site.sensors) if sensor.use and sensor.kind in kinds]
    now: Conditions

    def solved(factors: FloatArray) -> FloatArray:
        factor = np.where(now.demand_m3s > 0, factors.clip(min=0)[site.zones.of_junction], 1.0)
        conditions = replace(now, demand_m3s=factor * now.demand_m3s)
        return state_vector(site.network, solver.solve(conditions))

    def slopes(factors: FloatArray) -> FloatArray:
        steps = np.maximum(factors, 0) + _STEP * np.eye(zones)
        changes = np.array([*map(solved, steps)]) - solved(factors)
        return np.asarray(np.nan_to_num(changes).T / _STEP)

    theirs = kind(
        state_dim=zones,
        obs_dim=len(meters),
        init_state=np.ones(zones),
        measurement_func=lambda x: np.nan_to_num(solved(x)[places[meters]]),
        measurement_func_grad=lambda x: slopes(x)[places[meters]],
        state_transition_func=lambda x: 1 + _KEPT * (x - 1),
        state_transition_func_grad=lambda _: _KEPT * np.eye(zones),
        init_state_uncertainty_cov=_FIRST_SIGMA**2 * np.eye(zones),
        system_uncertainty_cov=noises.wander**2 * np.eye(zones),
    )
    for scan in scans:
        now, values = as_modelled(site, scan), gather(site, scan.time, scan.readings).values
        read = np.nan_to_num(values + datums)[meters]
        sigma = np.array([site.sensors[s].sigma_at(values[s]) for s in meters])
        variance = np.where(np.isnan(values[meters]), 1e12, (noises.inflation * sigma) ** 2)
        theirs._R = np.diag(variance)  # it has no setter, and a flow's error grows with the flow
        factors, covariance = theirs.step(read)
        effects = slopes(factors)
        yield solved(factors), np.sqrt(np.sum(effects @ covariance * effects, axis=1).clip(min=0))
