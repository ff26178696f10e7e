"""The folder of results: which files it holds, and the rows of the small ones."""

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Self, TextIO

from mainsight_adapters.files.cells import DECIMALS, time_cell
from mainsight_adapters.files.results import nights, sensors
from mainsight_adapters.files.results.estimates import CsvEstimates, ParquetEstimates, unfinished
from mainsight_adapters.files.site import SiteConfig
from mainsight_adapters.files.tables import as_text_cell
from mainsight_core.diagnosis.alarms.alarm import Alarm
from mainsight_core.errors import Fault, InputError, MainsightError
from mainsight_core.results import Estimate, Quantity, ScanStatus, Verdict

_HEADERS = {
    "forecasts.csv": "time,ahead_minutes,zone,value,lower,upper",
    "alarms.csv": "raised,cleared,kind,subject,candidates,message,priority,certainty,size,tags",
    "scans.csv": "time,status,readings_used,readings_rejected,iterations,seconds,reason",
    "sensor_fits.csv": sensors.HEADER,
    "night_flows.csv": nights.HEADER,
}


class ResultFolder:
    """Writes scans as they come, in place of any earlier results. Use it as a context manager.

    `inputs` are files that must not be written over.
    """

    def __init__(
        self, folder: Path, config: SiteConfig, *, parquet: bool, inputs: Sequence[Path] = ()
    ) -> None:
        self._folder = folder
        self._config = config
        as_csv, as_parquet = folder / "estimates.csv", folder / "estimates.parquet"
        small = [folder / name for name in _HEADERS]
        self._report = folder / "report.html"
        self.paths = (as_parquet if parquet else as_csv, *small, self._report)
        whole = [as_csv, as_parquet, *small, self._report]
        try:
            with ExitStack() as opened:
                _clear(folder, [*whole, unfinished(as_parquet), unfinished(self._report)], inputs)
                self._estimates = (ParquetEstimates if parquet else CsvEstimates)(
                    self.paths[0], config
                )
                opened.enter_context(closing(self._estimates))
                self._files: dict[str, TextIO] = {
                    path.name: opened.enter_context(path.open("w", encoding="utf-8", newline=""))
                    for path in small
                }
                for name, header in _HEADERS.items():
                    self._append(name, [header.split(",")])
                self._opened = opened.pop_all()
        except OSError as error:
            cause = f"cannot write results here: {error.strerror or error}"
            raise InputError(Fault(cause, str(error.filename or folder))) from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._writing():
            self._opened.close()

    def write_scan(self, estimate: Estimate, seconds: float) -> None:
        """A scan's row goes last, so that scans.csv lists only scans that were written whole."""
        row = (
            time_cell(estimate.time),
            estimate.status.value,
            estimate.count(Verdict.USED),
            estimate.count(Verdict.REJECTED),
            estimate.iterations,
            f"{seconds:.6f}",
            as_text_cell("; ".join(estimate.reasons)),
        )
        with self._writing():
            if estimate.status is not ScanStatus.FAILED:
                self._estimates.write(estimate)
                self._append("forecasts.csv", self._forecast_rows(estimate))
            self._append("sensor_fits.csv", sensors.rows(self._config, estimate))
            self._append("night_flows.csv", nights.rows(self._config, estimate))
            self._append("scans.csv", [row])

    def write_alarms(self, alarms: Iterable[Alarm]) -> None:
        """Give each alarm once, in its final state."""
        flow = self._config.units.flow
        rows = [
            (
                time_cell(alarm.raised),
                time_cell(alarm.cleared) if alarm.cleared else "",
                alarm.kind.value,
                *map(as_text_cell, (alarm.subject, " ".join(alarm.candidates), alarm.message)),
                alarm.priority.value,
                alarm.certainty or "",
                "" if alarm.size_m3s is None else round(alarm.size_m3s / flow.size, DECIMALS),
                as_text_cell(", ".join(alarm.tags)),
            )
            for alarm in alarms
        ]
        with self._writing():
            self._append("alarms.csv", rows)

    def write_report(self, html: str) -> None:
        """It takes its name only when whole, since a browser shows half a page without a word."""
        with self._writing():
            unfinished(self._report).write_text(html, encoding="utf-8", errors="replace")
            unfinished(self._report).replace(self._report)

    def _forecast_rows(self, estimate: Estimate) -> Iterator[Sequence[object]]:
        time = time_cell(estimate.time)
        size = self._config.units.of(Quantity.ZONE_DEMAND).size
        # With daily scans, one scan ahead and one day ahead are the same forecast.
        for ahead_s, forecast in {f.ahead_s: f for f in estimate.forecasts}.items():
            columns = (forecast.value, forecast.lower, forecast.upper)
            shown = [(column / size).round(DECIMALS).tolist() for column in columns]
            for zone, *numbers in zip(self._config.site.zones.names, *shown, strict=True):
                cells = [number if math.isfinite(number) else "" for number in numbers]
                yield time, f"{ahead_s / 60:g}", as_text_cell(zone), *cells

    def _append(self, name: str, rows: Iterable[Sequence[object]]) -> None:
        csv.writer(self._files[name], lineterminator="\n").writerows(rows)
        self._files[name].flush()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = error.strerror or error
            raise MainsightError(f"{self._folder}: writing the results failed: {cause}") from error


def _clear(folder: Path, results: Sequence[Path], inputs: Sequence[Path]) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(
            Fault("cannot write results here: it is a file, not a folder", str(folder))
        )
    folder.mkdir(parents=True, exist_ok=True)
    earlier = [path for path in results if path.exists()]
    for path in earlier:
        if any(path.samefile(given) for given in inputs):
            cause = "the results would replace this telemetry file; choose another folder"
            raise InputError(Fault(cause, str(path)))
    for path in earlier:
        path.unlink()
