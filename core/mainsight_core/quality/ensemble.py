"""One scan's chlorine and age: each member's water moves on with that member's flows."""

from dataclasses import replace

import numpy as np

from mainsight_core.arrays import BoolArray, FloatArray
from mainsight_core.covariances import SIGMAS_95
from mainsight_core.diagnosis.alarms.alarm import Finding
from mainsight_core.diagnosis.alarms.annunciator import Annunciator
from mainsight_core.diagnosis.alarms.chlorine import chlorine_findings
from mainsight_core.diagnosis.alarms.delays import standing_of
from mainsight_core.quality.chemistry import Chemistry
from mainsight_core.quality.choice import source_sensors
from mainsight_core.quality.kernel import Drive
from mainsight_core.quality.members import flows_of, members_of
from mainsight_core.quality.sources import Doses, doses_of, measured_after
from mainsight_core.quality.timing import switch_shares
from mainsight_core.quality.transport import Transport
from mainsight_core.quality.water import Flows, QualityState, Water
from mainsight_core.results import Band, Estimate, Quantity, ScanStatus, SensorFit, Verdict
from mainsight_core.site import Site
from mainsight_core.solution import Solution
from mainsight_core.telemetry.sensors import SensorKind

_BRIDGED_S = 2 * 3600  # of missing scans; over longer, the flows at its ends say too little
_YOUNGEST_HOURS = 1.0
_GAP = "the water was lost track of in a gap between scans, so chlorine and age start afresh"


class Ensemble:
    def __init__(self, site: Site, chemistry: Chemistry, unknowns: int) -> None:
        tuning = site.quality
        self._site, self._chemistry = site, chemistry
        self._members = members_of(site, unknowns, len(chemistry.sources))
        self._transport = Transport.of(
            site.network, chemistry, 60 * tuning.step_minutes, tuning.parcels
        )

    def after(
        self,
        before: QualityState | None,
        alarms: Annunciator | None,
        solution: Solution,
        estimate: Estimate,
    ) -> tuple[QualityState, Estimate, tuple[Finding, ...]]:
        """The next state, the estimate with its chlorine and age, and where chlorine is low."""
        site, chemistry, time = self._site, self._chemistry, estimate.time
        now_s, snapshot = round(time.timestamp()), solution.fit.point.snapshot
        flows = flows_of(self._members, solution, list(chemistry.sources), time)
        last = before.measured if before else None
        measured = measured_after(site, chemistry, last, estimate.sensors, now_s)
        model_s = site.timeline.model_seconds(time - site.timeline.step / 2)
        doses = doses_of(site, chemistry, self._members, measured, now_s, model_s)

        if before and now_s - before.time_s <= site.timeline.step_s + _BRIDGED_S:
            level = estimate.quantities[Quantity.LEVEL]
            water = self._carried(before, flows, level, doses, now_s - before.time_s)
            water = self._transport.levelled(water, flows.level_m)
        else:
            water = self._vague(flows, doses)
            if before:
                reasons = (*estimate.reasons, _GAP)
                estimate = replace(estimate, status=ScanStatus.DEGRADED, reasons=reasons)

        chlorine, hopeful, age = _bands(water, snapshot.supplied)
        bands = dict(estimate.quantities)
        findings: tuple[Finding, ...] = ()
        if site.quality.chlorine:
            bands[Quantity.CHLORINE] = chlorine
            estimate = replace(estimate, sensors=self._fits(estimate.sensors, chlorine))
            standing = standing_of(site, alarms.watches if alarms else ())
            findings = tuple(chlorine_findings(site, chlorine, hopeful.lower, standing))
        if site.quality.age:
            bands[Quantity.AGE] = age
        state = QualityState(now_s, water, flows, measured)
        return state, replace(estimate, quantities=bands), findings

    def _carried(
        self, before: QualityState, flows: Flows, level: Band, doses: Doses, span_s: int
    ) -> Water:
        """Flows hold until the next scan, unless a link has switched or scans are missing."""
        switched = (flows.link_state != before.flows.link_state).any()
        if not switched and span_s <= self._site.timeline.step_s:
            return self._run(before.water, before.flows, doses, span_s)
        ranks, sigma_m = self._members.timing_rank, (level.upper - level.lower) / (2 * SIGMAS_95)
        share = switch_shares(self._site.network, before.flows, flows, sigma_m, span_s, ranks)
        water = self._run(before.water, before.flows, doses, span_s * share)
        return self._run(water, flows, doses, span_s * (1 - share))

    def _vague(self, flows: Flows, doses: Doses) -> Water:
        """Water that may hold anything. An instant's flow then shows what the sources give."""
        members, span = self._members, self._site.quality.oldest_hours / _YOUNGEST_HOURS
        blend = np.broadcast_arrays(
            doses.highest_mg_l * members.chlorine_rank,
            doses.highest_mg_l,
            _YOUNGEST_HOURS * span**members.age_rank,
        )
        water = self._transport.filled(np.column_stack(blend), flows.level_m)
        return self._run(water, flows, doses, 1)

    def _run(self, water: Water, flows: Flows, doses: Doses, span_s: FloatArray | int) -> Water:
        members = self._members
        drive = Drive(
            span_s * np.ones(len(members.bulk_factor)),
            flows.link_m3s.astype(float),
            flows.inflow_m3s.astype(float),
            doses.strength,
            doses.measured_mg_l,
            doses.trust,
            members.bulk_factor,
            members.wall_factor,
        )
        return self._transport.carried(water, drive)

    def _fits(self, fits: tuple[SensorFit, ...], chlorine: Band) -> tuple[SensorFit, ...]:
        sensors, found = self._site.sensors, list(fits)
        drivers = source_sensors(self._chemistry, sensors)
        for s, sensor in enumerate(sensors):
            if sensor.kind is SensorKind.CHLORINE:
                found[s] = replace(found[s], estimated=float(chlorine.value[sensor.index]))
                if s in drivers and found[s].verdict is Verdict.UNUSED:
                    found[s] = replace(found[s], verdict=Verdict.USED)
        return tuple(found)


def _bands(water: Water, supplied: BoolArray) -> list[Band]:
    """The first member, inside the others' percentiles: where waters meet, no bell curve fits."""
    members = water.at_nodes.transpose(2, 1, 0)
    value, ranked = (
        np.where(supplied, members[..., 0].astype(float), np.nan),
        members[..., 1:].copy(),
    )
    ranked.sort(axis=2)
    # Member k of n stands in the middle of its stratum, at (k + 1/2) / n.
    places = (np.array([0.025, 0.975]) * ranked.shape[2] - 0.5).round(6)
    below, above = (ranked[..., near(places).astype(int)] for near in (np.floor, np.ceil))
    limits = below + places % 1 * (above.astype(float) - below)
    lower, upper = np.minimum(limits[..., 0], value), np.maximum(limits[..., 1], value)
    no_em_limit = np.full(len(supplied), np.nan)
    return [Band(*parts, no_em_limit) for parts in zip(value, lower, upper, strict=True)]
