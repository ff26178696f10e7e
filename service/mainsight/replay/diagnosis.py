"""What a replay found out about sensors, alarms and night flows, for its summary."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from mainsight.replay.check_sensors import check_scores
from mainsight_adapters.files.cells import time_cell
from mainsight_adapters.files.sensor_units import result_unit
from mainsight_adapters.files.site import SiteConfig
from mainsight_core.diagnosis.alarms.alarm import Alarm, AlarmKind
from mainsight_core.diagnosis.records.check_scores import overall
from mainsight_core.results import Estimate, Night, Quantity, Score
from mainsight_core.wording import some_of

_SHOWN = 10
_OF_METERS = {AlarmKind.BAD_METER: "bad", AlarmKind.STALE_METER: "stuck or silent"}


class Diagnosis:
    def __init__(self, config: SiteConfig) -> None:
        self._config = config
        self.checks = check_scores(config.site)
        self._suspect: dict[str, Counter[AlarmKind]] = {}  # scans under alarm, by tag
        self._bias: dict[
            int, float
        ] = {}  # by sensor: the last that was found while it was set aside
        self._checkable: Counter[int] = Counter()  # scans in which it was, less those it was not
        self._tests: Counter[bool] = Counter()
        self._standing: list[Alarm] = []
        self._cleared = 0
        self._night: Night | None = None

    def add(self, estimate: Estimate) -> None:
        for check in self.checks:
            check.add(estimate)
        self._standing = [alarm for alarm in estimate.alarms if alarm.cleared is None]
        self._cleared += len(estimate.alarms) - len(self._standing)
        for alarm in self._standing:
            for tag in alarm.tags or [alarm.subject] if alarm.kind in _OF_METERS else ():
                self._suspect.setdefault(tag, Counter())[alarm.kind] += 1
        for s, fit in enumerate(estimate.sensors):
            if fit.set_aside and math.isfinite(fit.sigmas) and math.isfinite(fit.bias):
                self._bias[s] = fit.bias
            if fit.known_checkable is not None and self._config.site.sensors[s].use:
                self._checkable[s] += 1 if fit.checkable else -1
        if estimate.chi_square:
            self._tests[bool(estimate.chi_square.passed)] += 1
        self._night = estimate.night_ended or self._night

    def sensor_lines(self) -> Iterator[str]:
        sensors = self._config.site.sensors
        for s, sensor in enumerate(sensors):
            if not (kinds := self._suspect.get(sensor.tag)):
                continue
            parts = [f"{_OF_METERS[kind]} in {count:,} scans" for kind, count in kinds.items()]
            if AlarmKind.BAD_METER in kinds and s in self._bias:
                unit = result_unit(sensor, self._config)
                bias = f"{self._bias[s] / unit.size:+.3g} {unit.name}".rstrip()
                parts.append(f"bias {bias} while set aside")
            yield f"suspect: {sensor.tag} ({', '.join(parts)})"
        if alone := [sensors[s].tag for s, lead in sorted(self._checkable.items()) if lead < 0]:
            yield f"no other sensor can check: {some_of(alone, _SHOWN)}"
        if tested := self._tests.total():
            yield f"the chi-square test failed in {self._tests[False]:,} of {tested:,} scans"

    def check_lines(self) -> Iterator[str]:
        for check in self.checks:
            yield self._score_line(check.sensor.tag, check.quantity, check.score, "scans")
        counts = Counter(check.quantity for check in self.checks)
        for quantity, score in overall((c.quantity, c.score) for c in self.checks).items():
            if counts[quantity] > 1 and score.count:
                yield self._score_line(f"all {quantity} checks", quantity, score, "readings")

    def alarm_lines(self) -> Iterator[str]:
        yield f"{len(self._standing):,} standing at the end, {self._cleared:,} cleared"
        urgent = sorted(self._standing, key=lambda alarm: (-alarm.priority.rank, alarm.raised))
        for alarm in urgent[:_SHOWN]:
            yield f"{alarm.kind} since {time_cell(alarm.raised)}: {alarm.message}"
        if len(urgent) > _SHOWN:
            yield f"and {len(urgent) - _SHOWN:,} more"

    def night_lines(self) -> Iterator[str]:
        """The last night's flows, those that have risen most first."""
        if (night := self._night) is None:
            return
        unit, names = self._config.units.of(Quantity.ZONE_DEMAND), self._config.site.zones.names
        order = np.lexsort((-night.value, night.usual - night.value)).tolist()
        zones = [z for z in order if math.isfinite(night.value[z])]
        if not zones:
            yield f"{night.date}: too few good scans"
        for z in zones[:_SHOWN]:
            value, lower, upper, usual = (
                np.format_float_positional(a[z] / unit.size, 3, fractional=False, trim="-")
                for a in (night.value, night.lower, night.upper, night.usual)
            )
            before = f", usually {usual}" if math.isfinite(night.usual[z]) else ""
            yield f"{names[z]} on {night.date}: {value} {unit.name} ({lower} to {upper}){before}"
        if len(zones) > _SHOWN:
            yield f"and {len(zones) - _SHOWN:,} more"

    def _score_line(self, name: str, quantity: Quantity, score: Score, counted: str) -> str:
        if not score.count:
            return f"{name}: no scan has both a reading and an estimate"
        unit = self._config.units.of(quantity)
        return (
            f"{name}: mean error {score.mean_error / unit.size:.3g} {unit.name}, "
            f"bias {score.bias / unit.size:+.3g} {unit.name}, inside the 95% interval in "
            f"{score.coverage:.0%} of {score.count:,} {counted}"
        )
