"""What a calibration came to, in words."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np

from mainsight.calibration.changes import Revision
from mainsight_adapters.files.cells import time_cell
from mainsight_adapters.files.site import SiteConfig
from mainsight_adapters.files.units import Unit
from mainsight_core.calibration.comparison import Change, Comparison, Outcome, Score
from mainsight_core.calibration.fit import Calibration
from mainsight_core.calibration.lasting import Group
from mainsight_core.calibration.samples import Sample, Selection
from mainsight_core.results import Quantity
from mainsight_core.telemetry.sensors import SensorKind
from mainsight_core.wording import some_of

_MARGIN, _WIDTH = 10, 100
_SHOWN = 5
_SEEN = 0.1  # of an unknown's variance
_SURE = 3  # standard deviations
_LEAST_OFFSET_M, _LEAST_FRACTION = 0.1, 0.01
_STRAINED = 2  # times a sensor's sigma


@dataclass(frozen=True, eq=False)
class Report:
    config: SiteConfig
    scans: Selection
    found: Calibration
    comparison: Comparison
    changes: tuple[Revision, ...]

    def lines(self, files: Sequence[Path]) -> Iterator[str]:
        sections = {
            "Verdict": _wrapped(self._verdict()),
            "Scans": _wrapped(self._scans()),
            "Errors": self._errors(),
            "Checks": self._checks(),
            "Changed": self._changed(),
            "Standing": _wrapped(list(self._standing()) or ["no sensor has a clear offset"]),
            "Seen": _wrapped(self._seen()),
            "Warnings": _wrapped(self._warnings()),
            "Files": map(str, files),
        }
        for title, lines in sections.items():
            for index, line in enumerate(lines):
                yield f"{'' if index else title:<{_MARGIN}}{line}".rstrip()

    def _verdict(self) -> Iterator[str]:
        comparison, misfit = self.comparison, self.comparison.misfit
        moved = (
            f"on scans that were not fitted, the weighted misfit went from {misfit.before:.3g} "
            f"to {misfit.after:.3g} ({_percent(misfit)})"
        )
        match comparison.outcome:
            case Outcome.BETTER:
                yield f"The new model is better: {moved}."
            case Outcome.MIXED:
                worse = " and the ".join(
                    f"{score.kind} {'checks' if score.is_check else 'sensors'}"
                    for score in comparison.setbacks
                )
                yield f"Mixed: {moved}, but the error grew at the {worse}."
                yield "Find out why before you use the new model."
            case Outcome.SAME:
                yield f"No real gain: {moved}, which is too little or too unsteady to count."
                yield "Keep the old model."
            case Outcome.WORSE:
                yield f"No real gain, and the new model is worse: {moved}."
                yield "Keep the old model."
        if comparison.unsolved:
            yield f"The new model does not solve in {comparison.unsolved:,} of those scans."

    def _scans(self) -> Iterator[str]:
        scans = self.scans
        left_out = "".join(f"; left out {count:,} {why}" for why, count in scans.left_out.items())
        yield f"{scans.total:,} tracked{left_out}"
        yield f"{self.found.scans:,} fitted, {_period(scans.fitted)}"
        yield f"{self.comparison.scans:,} held out, {_period(scans.held_out)}"

    def _errors(self) -> Iterator[str]:
        yield "mean absolute error on the held-out scans; * marks a clear change"
        yield from self._table([score for score in self.comparison.kinds if not score.is_check])

    def _checks(self) -> Iterator[str]:
        if not self.comparison.checks:
            yield "none: only a sensor with `use = no` can show the gain away from the sensors"
            return
        yield "the same at the `use = no` sensors, which no fit has seen"
        pooled = [s for s in self.comparison.kinds if s.is_check and len(s.sensors) > 1]
        yield from self._table([*pooled, *self.comparison.checks])

    def _table(self, scores: Sequence[Score]) -> Iterator[str]:
        rows = [("", "before", "after", "change", "noise alone", "")]
        for score in scores:
            unit, count = self._unit(score.kind), len(score.sensors)
            alone = score.is_check and count == 1
            name = self._tag(score.sensors[0]) if alone else f"{score.kind} ({count})"
            shown = {name: score.error}
            if score.kind in (SensorKind.PRESSURE, SensorKind.HEAD) and not alone:
                shown["  less offsets"] = score.swing
            for label, change in shown.items():
                before, after, floor = (
                    _figure(value / unit.size)
                    for value in (change.before, change.after, score.floor)
                )
                percent = _percent(change) + ("*" if change.clear else " ")
                rows.append((label, before, after, percent, floor, unit.name))
        width = max(len(row[0]) for row in rows)
        for label, before, after, percent, floor, name in rows:
            yield f"{label:<{width}}{before:>10}{after:>10}{percent:>9}{floor:>13}  {name}"

    def _changed(self) -> Iterator[str]:
        for quantity, noun in (("roughness", "pipes"), ("demand", "junctions")):
            mine = [revision for revision in self.changes if revision.quantity == quantity]
            large = sum(abs(revision.factor - 1) > 0.05 for revision in mine)
            yield f"{quantity}: {len(mine):,} {noun}, {large:,} of them by more than 5%"
            for r in mine[:_SHOWN]:
                numbers = f"{_figure(r.before)} to {_figure(r.after)} {r.unit}"
                yield f"  {r.element}: {numbers} ({r.factor - 1:+.0%}), seen {r.seen:.0%}"

    def _standing(self) -> Iterator[str]:
        """The errors that were found, but that belong in no pipe or demand."""
        found, site = self.found, self.config.site
        lasting, u, network = found.lasting, found.lasting.unknowns, site.network
        in_metres = (Group.BOUNDARY, Group.LOGGER_OFFSET, Group.LEVEL_OFFSET)
        least = np.where(np.isin(lasting.group, in_metres), _LEAST_OFFSET_M, _LEAST_FRACTION)
        clear = abs(found.values) > np.maximum(_SURE * found.error, least)
        adjustable = np.flatnonzero(network.links.adjustable)
        subjects = (
            (lasting.sensors, [f"{sensor.tag} reads" for sensor in site.sensors]),
            (u.reservoir, [f"reservoir {network.nodes.ids[i]} stands" for i in network.reservoirs]),
            (u.setting, [f"the setting of {network.links.ids[k]} acts" for k in adjustable]),
        )
        for part, names in subjects:
            for k in np.flatnonzero(clear[part]).tolist():
                value, error = found.values[part][k], found.error[part][k]
                if lasting.group[part][k] not in in_metres:
                    unit = Unit("%", 0.01)
                elif part is lasting.sensors:
                    unit = self._unit(site.sensors[k].kind)
                else:
                    unit = self.config.units.head
                give = f"give or take {2 * error / unit.size:.2g}"
                yield f"{names[k]} {_off(value, unit)}, {give}"
        yield from self._distrusted()

    def _distrusted(self) -> Iterator[str]:
        samples = self.scans.fitted + self.scans.held_out
        read = np.sum([np.isfinite(sample.measured) for sample in samples], axis=0)
        used = np.sum([sample.accepted for sample in samples], axis=0)
        for s, sensor in enumerate(self.config.site.sensors):
            if sensor.use and used[s] < read[s] / 2:
                gap = self.comparison.standing[s]
                lies = f"; it reads {_off(gap, self._unit(sensor.kind))}" * bool(np.isfinite(gap))
                yield f"{sensor.tag} was left out of {1 - used[s] / read[s]:.0%} of its scans{lies}"

    def _seen(self) -> Iterator[str]:
        found, u = self.found, self.found.lasting.unknowns
        for what, noun, part, groups in (
            ("roughness", "pipes", u.roughness, (Group.ROUGHNESS, Group.ZONE_ROUGHNESS)),
            ("demand shares", "consuming junctions", u.share, (Group.SHARE,)),
        ):
            count, seen = np.count_nonzero(found.sigma[part]), np.sum(found.seen[part] >= _SEEN)
            yield (
                f"{what}: the readings settle {found.settled(*groups):.1f} independent numbers; "
                f"seen singly: {seen:,} of {count:,} {noun}"
            )
        yield "the rest are unchanged or move in groups, and are no measure of any one asset"
        yield "their errors remain; a comment on the model's first line keeps the intervals honest"

    def _warnings(self) -> Iterator[str]:
        found, fitted = self.found, self.scans.fitted
        if fitted[-1].time - fitted[0].time < timedelta(hours=20):
            yield "the fitted scans cover less than a day, so other hours may fare worse"
        if not found.converged:
            yield f"the fit had not settled after {found.rounds} rounds"
        scatter = np.sqrt(found.noise.sensor_factor)
        worst = [s for s in np.argsort(-scatter).tolist() if scatter[s] > _STRAINED]
        if worst:
            named = some_of((f"{self._tag(s)} ({scatter[s]:.0f} times)" for s in worst), _SHOWN)
            yield (
                f"the error left is far more than the sensor's sigma at {named}; "
                "look for a wrong valve, pattern or sigma, which no roughness can mend"
            )

    def _tag(self, sensor: int) -> str:
        return self.config.site.sensors[sensor].tag

    def _unit(self, kind: SensorKind) -> Unit:
        return self.config.units.of(Quantity(kind.value))


def _wrapped(lines: Iterator[str] | list[str]) -> Iterator[str]:
    for line in lines:
        yield from textwrap.wrap(line, _WIDTH - _MARGIN, subsequent_indent="  ")


def _period(samples: Sequence[Sample]) -> str:
    return f"from {time_cell(samples[0].time)} to {time_cell(samples[-1].time)}"


def _percent(change: Change) -> str:
    return f"{round(100 * (change.after / change.before - 1)):+d}%" if change.before else "-"


def _figure(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:#.3g}"


def _off(value: float, unit: Unit) -> str:
    size = f"{_figure(abs(value) / unit.size)} {unit.name}".replace(" %", "%")
    return f"{size} {'high' if value > 0 else 'low'}"
