"""One scan: from the last state and the readings to the next state and the estimate."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.demand import filter as demand_filter
from mainsight_core.demand.beliefs import DemandModel, Forecast
from mainsight_core.diagnosis.alarms.alarm import Finding
from mainsight_core.diagnosis.alarms.annunciator import Annunciator, alarms_after
from mainsight_core.diagnosis.bursts.findings import burst_findings
from mainsight_core.diagnosis.bursts.watch import BurstWatch, watch_after
from mainsight_core.diagnosis.discrete.link_states import link_findings
from mainsight_core.diagnosis.lone_steps import LoneSteps, lone_findings, lone_steps_after, undone
from mainsight_core.diagnosis.meters import Meters, meter_findings, meters_after, no_record
from mainsight_core.diagnosis.records.keeping import Records, records_after
from mainsight_core.diagnosis.signals.check import SignalCheck, Signals, check_signals
from mainsight_core.diagnosis.verdicts import misgivings, sensor_fits
from mainsight_core.errors import SolverError
from mainsight_core.estimation.effects import Sketch, sketch_of
from mainsight_core.estimation.evidence import demand_evidence
from mainsight_core.estimation.leaks import Leaks
from mainsight_core.estimation.learning import learned
from mainsight_core.estimation.memory import Memory
from mainsight_core.estimation.remember import remember
from mainsight_core.estimation.scales import ErrorScales, unlearned_scales
from mainsight_core.estimation.setup import pose
from mainsight_core.estimation.standing import Standing
from mainsight_core.estimation.unknowns import Unknowns, unknowns_of
from mainsight_core.hydraulics.port import Solver
from mainsight_core.limits.interval import model_draws
from mainsight_core.limits.of_scan import limits_of
from mainsight_core.quality.water import QualityState
from mainsight_core.results import Estimate, Quantity, ScanStatus
from mainsight_core.site import Site
from mainsight_core.solution import Solution, solution_of, with_bursts
from mainsight_core.telemetry.readings import ScanReadings
from mainsight_core.timeline import DAY_S

if TYPE_CHECKING:
    from mainsight_core.quality.ensemble import Ensemble

_NUMERICAL_FAILURES = (SolverError, np.linalg.LinAlgError, FloatingPointError)
_PATIENCE = 3  # scans that may fail before what has been learned is suspected


@dataclass(frozen=True, eq=False)
class ScanState:
    """All that one scan leaves for the next. A part that is None starts cold."""

    demand: demand_filter.DemandState | None = None
    scales: ErrorScales | None = None
    memory: Memory | None = None
    standing: Standing | None = None
    meters: Meters | None = None
    lone: LoneSteps | None = None
    watch: BurstWatch | None = None
    signals: Signals | None = None
    records: Records | None = None
    annunciator: Annunciator | None = None
    quality: QualityState | None = None


_Outcome = tuple[ScanState, Estimate, tuple[Finding, ...]]


@dataclass(frozen=True, eq=False)
class Scanner:
    """A site and its solver, with what is worked out once for all its scans."""

    site: Site
    solver: Solver

    def scan(self, state: ScanState, readings: ScanReadings) -> tuple[ScanState, Estimate]:
        """A scan that cannot be solved comes back as failed, and teaches the filters nothing."""
        check = check_signals(self.site, state.signals, readings)
        after, estimate, findings = self._attempt(state, readings, check)
        records, estimate = records_after(self.site, state.records, estimate)
        annunciator, alarms = alarms_after(
            self.site, state.annunciator, readings, estimate, findings
        )
        return (
            replace(after, signals=check.signals, records=records, annunciator=annunciator),
            replace(estimate, alarms=alarms),
        )

    def _attempt(self, state: ScanState, readings: ScanReadings, check: SignalCheck) -> _Outcome:
        for start, note in self._starts(state, readings.time.timestamp()):
            try:
                return self._scan(start, readings, check, note)
            except _NUMERICAL_FAILURES as error:
                reason = (
                    str(error) if isinstance(error, SolverError) else f"numerical fault: {error}"
                )
        return state, Estimate(readings.time, ScanStatus.FAILED, (reason,)), ()

    def _starts(self, state: ScanState, time_s: float) -> Iterator[tuple[ScanState, list[str]]]:
        """What is carried can be why a scan fails, so each try carries less than the last."""
        if state.memory and time_s - state.memory.time_s <= DAY_S:  # older flows say nothing
            yield state, []
        yield replace(state, memory=None), []
        if state.memory and time_s - state.memory.time_s > _PATIENCE * self.site.timeline.step_s:
            bare = replace(state, memory=None, scales=None, standing=None, watch=None)
            yield bare, ["scans kept failing, so the learned errors and any bursts are forgotten"]

    def _scan(
        self, state: ScanState, readings: ScanReadings, check: SignalCheck, notes: list[str]
    ) -> _Outcome:
        site, time = self.site, readings.time
        scales, meters = state.scales or unlearned_scales(), state.meters or no_record(site)

        # Forecast the demands.
        ensemble = demand_filter.step_forward(self.demand_model, state.demand, time)
        step = demand_filter.step_between(state.demand, ensemble)
        given = scales, demand_filter.prior_of(ensemble), check.sound(readings)

        def solved(leaks: Leaks) -> Solution:
            posed = pose(
                site, self.unknowns, self.solver, state.memory, *given, leaks, meters.aside
            )
            return solution_of(*posed, self.solver, self._sketch)

        def watched(now: Solution) -> BurstWatch:
            return watch_after(
                site, state.watch, step, now.effects.only(now.residuals.heeded), scales
            )

        # Estimate, and see whether a burst has begun or ended.
        now, watch = with_bursts(solved, watched, state.watch)
        more_bursts = len(watch.likely) - len(state.watch.likely if state.watch else ())

        # Judge the meters.
        found, residuals = now.fit, now.residuals
        lone = lone_steps_after(state.lone, state.memory, meters, found, residuals, step.time_s)
        judged = meters_after(meters, found, residuals, watch.slipped, excused=more_bursts > 0)
        fits = sensor_fits(readings, check, found, residuals, judged)

        # Say how sure we are, both ways.
        local_m = scales.local_sigma_m(site.estimator.offset_sigma_m)
        allowances = now.allowances(undone(lone, found), local_m)
        limits = limits_of(now, self.solver, self._draws, time, allowances)
        reasons = misgivings(
            site, fits, found, residuals.chi_square, limits.bands[Quantity.PRESSURE]
        )
        reasons += [*notes, *limits.reasons]

        # Learn, but never a burst. The filter starts from the forecast too, so that no reading
        # counts twice.
        evidence = demand_evidence(found, watch.lasting_errors(now.effects, scales))
        ensemble = demand_filter.assimilate(self.demand_model, ensemble, evidence)
        if more_bursts:
            ensemble = demand_filter.moved_to(ensemble, watch.demand_m3s(len(site.zones.names)))
        standing = state.standing
        if not watch.likely:
            scales, standing = learned(site, scales, standing, now.effects, step.time_s)
        memory = remember(state.memory, time, found, fits, now.boundary, limits.spread)

        status = ScanStatus.DEGRADED if reasons else ScanStatus.OK
        said = tuple(reasons), limits.bands, self._forecasts(ensemble), fits, found.iterations
        estimate = Estimate(time, status, *said, chi_square=residuals.chi_square)
        estimate = replace(estimate, link_state=found.point.snapshot.link_state)

        # Carry the chlorine and the age along.
        water, estimate, low_chlorine = self._with_quality(state, now, estimate)
        return (
            ScanState(ensemble, scales, memory, standing, judged, lone, watch, quality=water),
            estimate,
            (
                *low_chlorine,
                *check.findings,
                *meter_findings(site, judged, fits),
                *lone_findings(site, lone, found),
                *burst_findings(site, watch.bursts),
                *link_findings(site, now.boundary, found, fits),
            ),
        )

    def _with_quality(
        self, state: ScanState, now: Solution, estimate: Estimate
    ) -> tuple[QualityState | None, Estimate, tuple[Finding, ...]]:
        if self._quality is None:
            return None, estimate, ()
        return self._quality.after(state.quality, state.annunciator, now, estimate)

    def _forecasts(self, ensemble: demand_filter.DemandState) -> tuple[Forecast, ...]:
        spans_s = sorted({self.site.timeline.step_s, DAY_S})
        return tuple(demand_filter.forecast(self.demand_model, ensemble, s) for s in spans_s)

    @cached_property
    def unknowns(self) -> Unknowns:
        return unknowns_of(self.site)

    @cached_property
    def demand_model(self) -> DemandModel:
        site = self.site

        def patterned(time: datetime) -> FloatArray:
            demand = site.network.demand_at(site.timeline.model_seconds(time))
            return site.zones.total(demand.clip(min=0))

        offline = site.estimator.method == "offline"
        return DemandModel(
            site.name, site.timeline, patterned, site.typical_demand_m3s, site.demand, offline
        )

    @cached_property
    def _draws(self) -> FloatArray:
        return model_draws(self.site, self.unknowns)

    @cached_property
    def _quality(self) -> "Ensemble | None":
        if self.site.chemistry is None:
            return None
        from mainsight_core.quality.ensemble import Ensemble  # which imports numba

        return Ensemble(self.site, self.site.chemistry, self.unknowns.count)

    @cached_property
    def _sketch(self) -> Sketch:
        return sketch_of(self.site, self.unknowns)
