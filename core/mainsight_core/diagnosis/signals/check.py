"""Checks each sensor's readings by themselves, before any is weighed against the others."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.diagnosis.alarms.alarm import AlarmKind, Finding
from mainsight_core.diagnosis.signals.flat_lines import Movement, repeats_after, stuck
from mainsight_core.diagnosis.signals.plausible import plausible_at
from mainsight_core.diagnosis.signals.runs import Runs
from mainsight_core.diagnosis.signals.silences import silences_after, silent
from mainsight_core.diagnosis.signals.wild_readings import STRIKES, Conduct, Failure, conduct_after
from mainsight_core.site import Site
from mainsight_core.telemetry.readings import ScanReadings
from mainsight_core.telemetry.sensors import Sensor

_ABSURD = 1e100  # a larger reading is no wilder, and sums of it might overflow
_ON_PROBATION = f"set aside until {STRIKES} readings in a row pass the range and rate checks"


@dataclass(frozen=True, eq=False)
class Signals:
    """Four tables with a column for each sensor, and a row for each field of the class named."""

    conduct: FloatArray  # Conduct
    movement: FloatArray  # Movement
    repeats: FloatArray  # Runs
    silences: FloatArray  # Runs


@dataclass(frozen=True, eq=False)
class SignalCheck:
    signals: Signals
    objections: tuple[str, ...]  # (sensors,): why its reading must not be used, or ""
    findings: tuple[Finding, ...]
    set_aside: tuple[bool, ...]  # (sensors,): it is stuck, or keeps failing

    def sound(self, readings: ScanReadings) -> ScanReadings:
        """Without those that are objected to."""
        objected = [bool(objection) for objection in self.objections]
        return ScanReadings(readings.time, np.where(objected, np.nan, readings.values))


def check_signals(site: Site, before: Signals | None, readings: ScanReadings) -> SignalCheck:
    before, plausible = (
        before or _no_signals(len(site.sensors)),
        plausible_at(site).given(readings.values),
    )
    time_s, step_s = readings.time.timestamp(), site.timeline.step_s
    values = readings.values.clip(-_ABSURD, _ABSURD)

    conduct, failure = conduct_after(plausible, Conduct(*before.conduct), values, time_s)
    in_range = np.where((failure == Failure.LOW) | (failure == Failure.HIGH), np.nan, values)
    repeats, movement = repeats_after(
        plausible, Runs(*before.repeats), Movement(*before.movement), in_range, time_s, step_s
    )
    silences = silences_after(site, Runs(*before.silences), readings)
    is_stuck, is_silent = stuck(plausible, repeats, movement, step_s), silent(site, silences)
    is_wild = conduct.aside_for > 0

    objections, findings = [""] * len(site.sensors), []
    for s in np.flatnonzero(is_wild | is_stuck | is_silent | (failure > 0)).tolist():
        sensor, objection = site.sensors[s], ""
        if is_wild[s]:
            findings.append(_wild(sensor, Failure(int(conduct.aside_for[s]))))
            objection = _ON_PROBATION
        if is_stuck[s]:
            objection = f"its value has not changed since {_stamp(site, repeats.since_s[s])}"
        if is_silent[s]:
            findings.append(_silent(site, sensor, silences.since_s[s]))
        elif is_stuck[s]:
            findings.append(_stuck(site, sensor, repeats.since_s[s]))
        if failure[s]:
            objection = _why(sensor, Failure(failure[s]))
        objections[s] = "" if np.isnan(values[s]) else objection

    signals = Signals(*map(np.array, (conduct, movement, repeats, silences)))
    set_aside = tuple((is_wild | is_stuck).tolist())
    return SignalCheck(signals, tuple(objections), tuple(findings), set_aside)


def _no_signals(sensors: int) -> Signals:
    return Signals(*(np.array(kind.none(sensors)) for kind in (Conduct, Movement, Runs, Runs)))


def _why(sensor: Sensor, failure: Failure) -> str:
    how, column, own = {
        Failure.LOW: ("lower", "min", sensor.lowest),
        Failure.HIGH: ("higher", "max", sensor.highest),
        Failure.FAST: ("changing faster", "max_rate", sensor.fastest),
    }[failure]
    return f"{how} than {'is physically possible there' if own is None else f'its {column}'}"


def _wild(sensor: Sensor, failure: Failure) -> Finding:
    message = (
        f"{sensor.tag} is set aside: its readings are repeatedly {_why(sensor, failure)}. "
        "Check the instrument, and its unit and limits in the sensor table."
    )
    return Finding(AlarmKind.BAD_METER, sensor.tag, message)


def _stuck(site: Site, sensor: Sensor, since_s: float) -> Finding:
    message = (
        f"{sensor.tag} is stuck: its value, which normally moves, has not changed since "
        f"{_stamp(site, since_s)}. It is set aside until it moves. Check the instrument."
    )
    return Finding(AlarmKind.STALE_METER, sensor.tag, message)


def _silent(site: Site, sensor: Sensor, since_s: float) -> Finding:
    if np.isnan(since_s):
        message = "has never given a good reading. Check its tag and address in the sensor table."
    else:
        since = _stamp(site, since_s)
        message = f"is silent: no good reading since {since}. Check its power and link."
    return Finding(AlarmKind.STALE_METER, sensor.tag, f"{sensor.tag} {message}")


def _stamp(site: Site, time_s: float) -> str:
    return site.timeline.in_words(datetime.fromtimestamp(time_s, UTC))
