"""Poses one scan's problem from the forecast, the last scan and the readings."""

from dataclasses import replace

import numpy as np

from mainsight_core.arrays import BoolArray, FloatArray, IntArray
from mainsight_core.demand.beliefs import DemandPrior
from mainsight_core.estimation.boundary import Boundary, boundary_at
from mainsight_core.estimation.head_start import HeadStart, first_guess_m3s
from mainsight_core.estimation.jumps import jumps_of, unmodelled_demand_m3s
from mainsight_core.estimation.leaks import NO_LEAKS, Leaks
from mainsight_core.estimation.memory import Memory
from mainsight_core.estimation.parameters import Parameters
from mainsight_core.estimation.prior import Prior
from mainsight_core.estimation.problem import Measurements, Problem
from mainsight_core.estimation.scales import ErrorScales
from mainsight_core.estimation.unknowns import Source, Unknowns
from mainsight_core.hydraulics.conditions import nominal_conditions
from mainsight_core.hydraulics.linearisation import state_vector
from mainsight_core.hydraulics.port import Solver
from mainsight_core.site import Site
from mainsight_core.telemetry.measurement import sensor_places
from mainsight_core.telemetry.readings import ScanReadings
from mainsight_core.telemetry.sensors import SensorKind

# An exact sensor is given about the error of the solver itself.
_EXACT_M, _EXACT_M3S, _EXACT_FLOW_SHARE = 5e-4, 1e-6, 1e-4
_VAGUEST_LOSS = 3  # in steps
_METERED_SHARE_SIGMA = 1.0  # a customer with a meter of its own keeps its own hours
_DEPARTED = 4  # standard deviations
_ABSURD = 1e12  # a larger reading is no wilder, and its square might overflow


def pose(
    site: Site,
    unknowns: Unknowns,
    solver: Solver,
    memory: Memory | None,
    scales: ErrorScales,
    forecast: DemandPrior,
    readings: ScanReadings,
    leaks: Leaks = NO_LEAKS,
    aside: BoolArray | None = None,
) -> tuple[Problem, Boundary, FloatArray]:
    """The problem, its boundary, and where to start: the last scan's values, with new demands.

    `aside` marks the sensors that are set aside.
    """
    network, u = site.network, unknowns
    model_s = site.timeline.model_seconds(readings.time)
    nominal = nominal_conditions(network, model_s, site.closed, site.unknown_loss)
    metered = _metered_junctions(site, readings)
    free = np.full(len(network.tanks.node), np.nan)
    weights = share_weights(site, nominal.demand_m3s, metered)
    parameters = Parameters(site, u, nominal, weights, free, leaks)

    start = np.zeros(u.count) if memory is None else memory.values.copy()
    start[u.zone], start[u.leak] = forecast.mean_m3s, 0.0
    expected = replace(parameters.conditions(start), commands=nominal.commands)
    if site.estimator.is_model_alone:  # no forecast may bend the tanks that it carries
        expected = replace(expected, demand_m3s=nominal.demand_m3s)
    boundary = boundary_at(site, solver, memory, readings, expected)
    start[u.level] = boundary.levels.likely_m

    model_sigma = scales.sigmas(u)
    model_sigma[u.share][metered] = _METERED_SHARE_SIGMA
    mean, own_sigma = np.zeros(u.count), np.zeros(u.jumping.stop)
    mean[u.zone], mean[u.loss] = forecast.mean_m3s, start[u.loss]
    own_sigma[u.zone] = (unmodelled_demand_m3s(site) / 2 - forecast.mean_m3s).clip(min=0)
    mean[u.level], own_sigma[u.level] = boundary.levels.mean_m, boundary.levels.sigma_m
    step_m = site.estimator.unknown_loss_sigma_m
    loss_sigma_m = np.inf if memory is None else np.hypot(memory.loss_sigma_m, step_m)
    own_sigma[u.loss] = np.minimum(loss_sigma_m, _VAGUEST_LOSS * step_m)
    own_sigma[u.setting] = _setting_sigmas(site, u, readings)
    # A head or a setting that was found far from the model's is expected to stay about there.
    equipment = slice(u.reservoir.start, u.setting.stop)
    departed = abs(start[equipment]) > _DEPARTED * np.hypot(
        model_sigma[equipment], own_sigma[equipment]
    )
    mean[equipment] = np.where(departed, start[equipment], 0.0)
    own_sigma[equipment] = np.hypot(own_sigma[equipment], mean[equipment] / 2)

    rejections = np.zeros(len(site.sensors), np.int64) if memory is None else memory.rejections
    aside = np.zeros(len(site.sensors), dtype=bool) if aside is None else aside
    problem = Problem(
        replace(parameters.with_commands(boundary.commands), at_limit_m=boundary.levels.at_limit_m),
        Prior(u, mean, forecast.covariance, model_sigma, own_sigma),
        _measurements(site, readings, scales.factor[Source.OFFSET], rejections, aside),
        jumps_of(site, u, forecast.mean_m3s),
    )
    if memory and memory.zone_gain.size and boundary.arrived and site.estimator.is_least_squares:
        last = HeadStart(memory.zone_gain, memory.explained)
        start[u.zone] = first_guess_m3s(last, problem, state_vector(network, boundary.arrived))
    return problem, boundary, start


def share_weights(site: Site, demand_m3s: FloatArray, metered: list[int]) -> FloatArray:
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
    site: Site, readings: ScanReadings, offset_factor: float, rejections: IntArray, aside: BoolArray
) -> Measurements:
    places, datums = sensor_places(site)
    in_use = np.array([sensor.use for sensor in site.sensors], dtype=bool)
    chosen = np.flatnonzero(in_use & (places >= 0) & ~np.isnan(readings.values))
    values = readings.values.clip(-_ABSURD, _ABSURD)
    sigma, offset = np.zeros((2, len(chosen)))
    is_logger = places[chosen] < site.network.junction_count
    for row, s in enumerate(chosen.tolist()):
        sensor, value = site.sensors[s], values[s]
        least = _EXACT_M3S + _EXACT_FLOW_SHARE * abs(value) if sensor.kind.is_flow else _EXACT_M
        sigma[row] = max(sensor.sigma_at(value), least)
        if is_logger[row] and sensor.sigma_at(value) > 0:
            offset[row] = site.estimator.offset_sigma_m * offset_factor
    value = (values + datums)[chosen]
    return Measurements(
        *(chosen, places[chosen], value, sigma, offset, is_logger),
        rejections=rejections[chosen],
        aside=aside[chosen],
        distrust=np.zeros(len(chosen)),
    )
