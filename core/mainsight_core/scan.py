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
from mainsight_core.demand.state import DemandState
from mainsight_core.diagnosis.alarms.alarm import Finding
from mainsight_core.diagnosis.alarms.annunciator import alarms_after
from mainsight_core.diagnosis.bursts.outflows import leaks_of
from mainsight_core.diagnosis.bursts.watch import BurstWatch, watch_after
from mainsight_core.diagnosis.diagnose import Diagnosis, diagnose
from mainsight_core.diagnosis.lone_steps import undone
from mainsight_core.diagnosis.records.keeping import records_after
from mainsight_core.diagnosis.signals.check import SignalCheck, check_signals
from mainsight_core.diagnosis.verdicts import misgivings
from mainsight_core.errors import SolverError
from mainsight_core.estimation.effects import Sketch, sketch_of
from mainsight_core.estimation.evidence import demand_evidence
from mainsight_core.estimation.leaks import Leaks
from mainsight_core.estimation.learning import learned
from mainsight_core.estimation.remember import remember
from mainsight_core.estimation.scales import ErrorScales, unlearned_scales
from mainsight_core.estimation.setup import pose
from mainsight_core.estimation.standing import Standing
from mainsight_core.estimation.unknowns import Unknowns, unknowns_of
from mainsight_core.hydraulics.port import Solver
from mainsight_core.limits.interval import Draws, model_draws
from mainsight_core.limits.of_scan import ScanLimits, limits_of
from mainsight_core.quality.water import QualityState
from mainsight_core.results import Estimate, Quantity, ScanStatus
from mainsight_core.site import Site
from mainsight_core.solution import Solution, solution_of, with_bursts
from mainsight_core.state import ScanState
from mainsight_core.telemetry.readings import ScanReadings
from mainsight_core.timeline import DAY_S

__all__ = ["ScanState", "Scanner"]

if TYPE_CHECKING:
    from mainsight_core.quality.ensemble import Ensemble

_NUMERICAL_FAILURES = (SolverError, np.linalg.LinAlgError, FloatingPointError)
_PATIENCE = 3  # scans that may fail before what has been learned is suspected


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
        time, scales = readings.time, state.scales or unlearned_scales()
        forecast = demand_filter.step_forward(self.demand_model, state.demand, time)
        now, watch = self._estimate(state, scales, forecast, check.sound(readings))
        found = diagnose(self.site, state, readings, check, now, watch)
        limits = self._limit(now, found, scales, time)
        ensemble = self._assimilate(forecast, now, found, scales)
        scales, standing = self._learn(scales, state.standing, now, watch)
        memory = remember(state.memory, time, now.fit, found.fits, now.boundary, limits.spread)
        estimate = self._report(now, found, limits, ensemble, notes)
        water, estimate, low_chlorine = self._carry_quality(state, now, estimate)
        after = ScanState(ensemble, scales, memory, standing, found.meters, found.lone, watch)
        return replace(after, quality=water), estimate, (*low_chlorine, *found.findings)

    def _estimate(
        self, state: ScanState, scales: ErrorScales, forecast: DemandState, readings: ScanReadings
    ) -> tuple[Solution, BurstWatch]:
        """Fit the readings, and see whether a burst has begun or ended."""
        site, aside = self.site, state.meters.aside if state.meters else None
        step = demand_filter.step_between(state.demand, forecast)
        nights = state.records.recent_nights if state.records else ()
        given = state.memory, scales, demand_filter.prior_of(forecast), readings

        def solved(leaks: Leaks) -> Solution:
            posed = pose(site, self.unknowns, self.solver, *given, leaks, aside)
            return solution_of(*posed, self.solver, self._sketch)

        def watched(now: Solution) -> BurstWatch:
            heeded = now.effects.only(now.residuals.heeded)
            return watch_after(site, state.watch, step, heeded, scales, nights)

        return with_bursts(solved, watched, state.watch)

    def _limit(
        self, now: Solution, found: Diagnosis, scales: ErrorScales, time: datetime
    ) -> ScanLimits:
        local_m = scales.local_sigma_m(self.site.estimator.offset_sigma_m)
        allowances = now.allowances(undone(found.lone, now.fit), local_m)
        return limits_of(now, self.solver, self._draws, time, allowances)

    def _assimilate(
        self, forecast: DemandState, now: Solution, found: Diagnosis, scales: ErrorScales
    ) -> DemandState:
        """The filter starts from the forecast, as the fit did, so that no reading counts twice."""
        evidence = demand_evidence(now.fit, found.watch.lasting_errors(now.effects, scales))
        ensemble = demand_filter.assimilate(self.demand_model, forecast, evidence)
        if not found.new_bursts:
            return ensemble
        return demand_filter.moved_to(ensemble, found.watch.demand_m3s(len(self.site.zones.names)))

    def _learn(
        self, scales: ErrorScales, standing: Standing | None, now: Solution, watch: BurstWatch
    ) -> tuple[ErrorScales, Standing | None]:
        """A burst must not be learned as an error of the model, so wait until it is well known."""
        if not all(event.has_settled(watch.baseline.time_s) for event in watch.likely):
            return scales, standing
        return learned(self.site, scales, standing, now.effects.without(leaks_of(watch.likely)))

    def _report(
        self,
        now: Solution,
        found: Diagnosis,
        limits: ScanLimits,
        ensemble: DemandState,
        notes: list[str],
    ) -> Estimate:
        fit, test = now.fit, now.residuals.chi_square
        doubts = misgivings(self.site, found.fits, fit, test, limits.bands[Quantity.PRESSURE])
        reasons = (*doubts, *notes, *limits.reasons)
        return Estimate(
            time=ensemble.time,
            status=ScanStatus.DEGRADED if reasons else ScanStatus.OK,
            reasons=reasons,
            quantities=limits.bands,
            forecasts=self._forecasts(ensemble),
            sensors=found.fits,
            iterations=fit.iterations,
            chi_square=test,
            link_state=fit.point.snapshot.link_state,
        )

    def _carry_quality(
        self, state: ScanState, now: Solution, estimate: Estimate
    ) -> tuple[QualityState | None, Estimate, tuple[Finding, ...]]:
        if self._quality is None:
            return None, estimate, ()
        return self._quality.after(state.quality, state.annunciator, now, estimate)

    def _forecasts(self, ensemble: DemandState) -> tuple[Forecast, ...]:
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

        alone = site.estimator.is_model_alone
        return DemandModel(
            site.name, site.timeline, patterned, site.typical_demand_m3s, site.demand, alone
        )

    @cached_property
    def _draws(self) -> Draws:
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
