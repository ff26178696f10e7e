"""Poses one scan's problem from the forecast, the last scan and the readings."""

from dataclasses import replace

import numpy as np

from mainsight_core.arrays import FloatArray, IntArray
from mainsight_core.demand.beliefs import DemandPrior
from mainsight_core.estimation.boundary import Boundary, boundary_at
from mainsight_core.estimation.memory import Memory
from mainsight_core.estimation.parameters import Parameters
from mainsight_core.estimation.prior import Prior
from mainsight_core.estimation.problem import Measurements, Problem
from mainsight_core.estimation.scales import ErrorScales
from mainsight_core.estimation.unknowns import Source, Unknowns
from mainsight_core.hydraulics.conditions import nominal_conditions
from mainsight_core.hydraulics.port import Solver
from mainsight_core.site import Site
from mainsight_core.telemetry.measurement import sensor_places
from mainsight_core.telemetry.readings import ScanReadings
from mainsight_core.telemetry.sensors import SensorKind

_FLOWS = (SensorKind.FLOW, SensorKind.DEMAND)
# An exact sensor is given about the error of the solver itself.
_EXACT_M, _EXACT_M3S, _EXACT_FLOW_SHARE = 5e-4, 1e-6, 1e-4
_FIRST_LOSS = 3  # how much vaguer an unknown loss is before its first estimate
_METERED_SHARE_SIGMA = 1.0  # a customer with a meter of its own keeps its own hours
_DEMAND_JUMP, _LEVEL_JUMP = 0.3, 0.05  # as shares of a zone's demand and of a tank's range
_INSISTENCE, _MOST_INSISTENT = 3.0, 4  # per rejection in a row, and for how many


def pose(
    site: Site,
    unknowns: Unknowns,
    solver: Solver,
    memory: Memory | None,
    scales: ErrorScales,
    forecast: DemandPrior,
    readings: ScanReadings,
) -> tuple[Problem, Boundary, FloatArray]:
    """The problem, its boundary, and where to start: the last scan's values, with new demands."""
    network, u = site.network, unknowns
    model_s = site.timeline.model_seconds(readings.time)
    nominal = nominal_conditions(network, model_s, site.closed, site.unknown_loss)
    metered = _metered_junctions(site, readings)
    free = np.full(len(network.tanks.node), np.nan)
    parameters = Parameters(site, u, nominal, _weights(site, nominal.demand_m3s, metered), free)

    start = np.zeros(u.count) if memory is None else memory.values.copy()
    start[u.zone] = forecast.mean_m3s
    expected = replace(parameters.conditions(start), commands=nominal.commands)
    boundary = boundary_at(site, solver, memory, readings, expected)
    start[u.level] = boundary.likely_level_m

    factor = np.exp(scales.log_factor)
    mean, sigma = np.zeros(u.count), u.sigma * factor[u.source]
    mean[u.zone], mean[u.loss] = forecast.mean_m3s, start[u.loss]
    mean[u.level], sigma[u.level] = boundary.levels.mean_m, boundary.levels.sigma_m
    sigma[u.loss] = site.estimator.unknown_loss_sigma_m * (_FIRST_LOSS if memory is None else 1)
    sigma[u.share][metered] = _METERED_SHARE_SIGMA
    sigma[u.setting] = np.hypot(sigma[u.setting], _setting_sigmas(site, u, readings))

    rejections = np.zeros(len(site.sensors), np.int64) if memory is None else memory.rejections
    problem = Problem(
        replace(parameters.with_commands(boundary.commands), at_limit_m=boundary.at_limit_m),
        Prior(u, mean, sigma, forecast.covariance),
        _measurements(site, readings, factor[Source.OFFSET], rejections),
        np.concatenate(
            [
                _DEMAND_JUMP * np.maximum(forecast.mean_m3s, site.typical_demand_m3s),
                _LEVEL_JUMP * network.tanks.range_m,
            ]
        ),
    )
    return problem, boundary, start


def _weights(site: Site, demand_m3s: FloatArray, metered: list[int]) -> FloatArray:
    """The model's demands now; in a zone that has none now, their means; failing that, equal."""
    zones, weights = site.zones, demand_m3s.clip(min=0)
    for fallback in (site.network.mean_demand_m3s.clip(min=0), np.ones(len(weights))):
        weights = np.where((zones.total(weights) > 0)[zones.of_junction], weights, fallback)
    usual = zones.total(weights) / zones.total(np.sign(weights))
    weights[metered] = np.where(weights > 0, weights, usual[zones.of_junction])[metered]
    return weights


def _metered_junctions(site: Site, readings: ScanReadings) -> list[int]:
    return [
        sensor.index
        for sensor, value in zip(site.sensors, readings.values, strict=True)
        if sensor.kind is SensorKind.DEMAND and sensor.use and value >= 0
    ]


def _setting_sigmas(site: Site, unknowns: Unknowns, readings: ScanReadings) -> FloatArray:
    """The errors of the reported settings, in the units of their unknowns."""
    adjustable = site.network.links.adjustable
    absolute, relative = np.zeros((2, len(adjustable)))
    for sensor, value in zip(site.sensors, readings.values, strict=True):
        if sensor.kind is SensorKind.SETTING and sensor.use and value > 0:
            absolute[sensor.index] = sensor.sigma_at(value)
            relative[sensor.index] = min(sensor.sigma_at(value) / value, 1.0)
    return np.where(unknowns.holds_pressure, absolute[adjustable], relative[adjustable])


def _measurements(
    site: Site, readings: ScanReadings, offset_factor: float, rejections: IntArray
) -> Measurements:
    places, datums = sensor_places(site)
    in_use = np.array([sensor.use for sensor in site.sensors], dtype=bool)
    chosen = np.flatnonzero(in_use & (places >= 0) & ~np.isnan(readings.values))
    sigma, offset, insistence = np.zeros((3, len(chosen)))
    for row, s in enumerate(chosen.tolist()):
        sensor, value = site.sensors[s], readings.values[s]
        is_flow = sensor.kind in _FLOWS
        least = _EXACT_M3S + _EXACT_FLOW_SHARE * abs(value) if is_flow else _EXACT_M
        sigma[row] = max(sensor.sigma_at(value), least)
        is_logger = not is_flow and sensor.index < site.network.junction_count
        if is_logger and sensor.sigma_at(value) > 0:
            offset[row] = site.estimator.offset_sigma_m * offset_factor
        # A logger that stays wrong has slipped; it takes several to show a change in demand.
        insistence[row] = 1 if is_logger else _INSISTENCE ** min(rejections[s], _MOST_INSISTENT)
    value = (readings.values + datums)[chosen]
    return Measurements(chosen, places[chosen], value, sigma, offset, insistence)
