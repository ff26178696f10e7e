"""What every run starts from: the last scan's fit, and the demands and patterns to come."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from mainsight_core.arrays import BoolArray, FloatArray
from mainsight_core.demand import filter as demand_filter
from mainsight_core.demand.beliefs import Forecast
from mainsight_core.diagnosis.bursts.outflows import leaks_of
from mainsight_core.diagnosis.signals.runs import Runs
from mainsight_core.errors import MainsightError
from mainsight_core.estimation.memory import Memory
from mainsight_core.estimation.parameters import Parameters
from mainsight_core.estimation.scales import ErrorScales, unlearned_scales
from mainsight_core.estimation.setup import share_weights
from mainsight_core.estimation.unknowns import Unknowns
from mainsight_core.hydraulics.conditions import nominal_conditions
from mainsight_core.lookahead.changes import Change
from mainsight_core.lookahead.plan import Plan, plan_of
from mainsight_core.scan import Scanner, ScanState
from mainsight_core.site import Site
from mainsight_core.telemetry.sensors import SensorKind


class NoOutset(MainsightError):
    """There is no estimate to run from."""


@dataclass(frozen=True, eq=False)
class Outset:
    site: Site
    plan: Plan
    time: datetime
    memory: Memory
    scales: ErrorScales
    heeded: BoolArray  # (sensors,): the scan had a reading of it, and used it
    # One of each for every time of the plan's grid. The first "forecast" is the estimate.
    parameters: tuple[Parameters, ...]
    forecasts: tuple[Forecast, ...]
    # Of the forecast's error. The next scan's stands in for this one's, before its readings.
    covariances: tuple[FloatArray, ...]
    demand_scales: tuple[FloatArray, ...]  # (zones,): what a lasting error grows and shrinks with

    @property
    def unknowns(self) -> Unknowns:
        return self.parameters[0].unknowns

    @property
    def unforeseeable(self) -> BoolArray:
        """(links,): something outside the model sets its loss, so it may not stay as it is."""
        links = np.zeros(len(self.site.network.links.ids), dtype=bool)
        links[list(self.site.unknown_loss)] = True
        return links

    def at(self, ahead_s: float) -> datetime:
        return self.time + timedelta(seconds=ahead_s)

    def on_grid(self, ahead_s: int) -> int:
        """Which of the grid's times is the last at or before this."""
        return bisect_right(self.plan.grid_s, ahead_s) - 1


def outset_of(scanner: Scanner, state: ScanState, span_s: int, changes: Sequence[Change]) -> Outset:
    site, unknowns, memory, demand = scanner.site, scanner.unknowns, state.memory, state.demand
    if memory is None or demand is None or demand.time_s != memory.time_s:
        raise NoOutset("no scan has been solved since the site was set up or last edited")
    plan = plan_of(site, demand.time, span_s, changes)
    leaks = leaks_of(state.watch.likely if state.watch else ())
    metered = [s.index for s in site.sensors if s.kind is SensorKind.DEMAND and s.use]
    free = np.full(len(site.network.tanks.node), np.nan)

    def parameters_at(ahead_s: int) -> Parameters:
        model_s = site.timeline.model_seconds(demand.time + timedelta(seconds=ahead_s))
        nominal = nominal_conditions(site.network, model_s, site.closed, site.unknown_loss)
        weights = share_weights(site, nominal.demand_m3s, metered)
        return Parameters(site, unknowns, nominal, weights, free, leaks)

    model, now = scanner.demand_model, memory.values[unknowns.zone]
    forecasts, covariances, scales = [Forecast(0, now, now, now)], [], [demand.scale_m3s]
    for ahead_s in plan.grid_s[1:]:
        then = demand_filter.step_forward(model, demand, demand.time + timedelta(seconds=ahead_s))
        forecasts.append(demand_filter.forecast(model, demand, ahead_s))
        covariances.append(demand_filter.prior_of(then).covariance)
        scales.append(then.scale_m3s)
    return Outset(
        *(site, plan, demand.time, memory, state.scales or unlearned_scales()),
        heeded=_heeded(site, state, memory),
        parameters=tuple(map(parameters_at, plan.grid_s)),
        forecasts=tuple(forecasts),
        covariances=(covariances[0], *covariances),
        demand_scales=tuple(scales),
    )


def _heeded(site: Site, state: ScanState, memory: Memory) -> BoolArray:
    heeded = np.array([sensor.use for sensor in site.sensors], dtype=bool)
    heeded &= (memory.rejections == 0) & (not site.estimator.is_model_alone)
    if state.signals:
        heeded &= Runs(*state.signals.silences).since_s >= memory.time_s
    return heeded & ~state.meters.aside if state.meters else heeded
