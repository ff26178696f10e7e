"""What a scan's fit says of the meters, the links and the network: all that may be wrong."""

from dataclasses import dataclass

from mainsight_core.diagnosis.alarms.alarm import Finding
from mainsight_core.diagnosis.bursts.findings import burst_findings
from mainsight_core.diagnosis.bursts.watch import BurstWatch
from mainsight_core.diagnosis.discrete.link_states import link_findings
from mainsight_core.diagnosis.lone_steps import LoneSteps, lone_findings, lone_steps_after
from mainsight_core.diagnosis.meters import Meters, meter_findings, meters_after, no_record
from mainsight_core.diagnosis.signals.check import SignalCheck
from mainsight_core.diagnosis.verdicts import sensor_fits
from mainsight_core.results import SensorFit
from mainsight_core.site import Site
from mainsight_core.solution import Solution
from mainsight_core.state import ScanState
from mainsight_core.telemetry.readings import ScanReadings


@dataclass(frozen=True, eq=False)
class Diagnosis:
    watch: BurstWatch
    new_bursts: int  # how many more are likely than after the last scan; negative for fewer
    meters: Meters
    lone: LoneSteps
    fits: tuple[SensorFit, ...]
    findings: tuple[Finding, ...]


def diagnose(
    site: Site,
    before: ScanState,
    readings: ScanReadings,
    check: SignalCheck,
    now: Solution,
    watch: BurstWatch,
) -> Diagnosis:
    fit, residuals, time_s = now.fit, now.residuals, round(readings.time.timestamp())
    new_bursts = len(watch.likely) - len(before.watch.likely if before.watch else ())
    meters = before.meters or no_record(site)
    lone = lone_steps_after(before.lone, before.memory, meters, fit, residuals, time_s)
    meters = meters_after(meters, fit, residuals, watch.slipped, excused=new_bursts > 0)
    fits = sensor_fits(readings, check, fit, residuals, meters)
    findings = (
        *check.findings,
        *meter_findings(site, meters, fits),
        *lone_findings(site, lone, fit),
        *burst_findings(site, watch.bursts),
        *link_findings(site, now.boundary, fit, fits),
    )
    return Diagnosis(watch, new_bursts, meters, lone, fits, findings)
