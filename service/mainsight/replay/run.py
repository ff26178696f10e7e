"""A replay from end to end: scans in, files out, and what the terminal shows meanwhile."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Protocol

from mainsight.replay.loop import run_scans
from mainsight.replay.progress import progress
from mainsight.replay.stopping import stop_requests
from mainsight.replay.summary import Summary
from mainsight.report.page import report_html
from mainsight.report.record import RunRecord
from mainsight.tracker import Tracker
from mainsight_adapters.files.results import ResultFolder
from mainsight_adapters.files.site import SiteConfig, load_site
from mainsight_adapters.files.telemetry import Recording
from mainsight_core.diagnosis.alarms.alarm import Alarm
from mainsight_core.errors import Fault, MainsightError
from mainsight_core.results import ScanStatus
from mainsight_core.telemetry.readings import ScanReadings


class Scans(Protocol):
    def __iter__(self) -> Iterator[ScanReadings]: ...
    def __len__(self) -> int: ...


def replay_files(site: Path, telemetry: Sequence[Path], out: Path, *, parquet: bool) -> int:
    """Returns the exit code. Earlier results go only once all the input has proved usable."""
    config = load_site(site)
    warn(config.warnings)
    with progress("Reading"):
        recording = Recording(config, telemetry)
    with recording:
        warn(recording.warnings)
        counts = recording.counts
        held = (
            f"in the files: {counts.good:,} good, {counts.bad:,} bad, "
            f"{counts.repeated:,} repeated, {counts.skipped:,} skipped"
        )
        return replay_scans(config, recording, lambda: held, out, parquet=parquet, inputs=telemetry)


def replay_scans(
    config: SiteConfig,
    recording: Scans,
    held: Callable[[], str],
    out: Path,
    *,
    parquet: bool,
    inputs: Sequence[Path],
) -> int:
    """Returns the exit code. `held` says, once the scans have run, what readings there were."""
    with Tracker(config) as tracker, stop_requests() as stop:
        summary, record = Summary(config), RunRecord(config)
        alarms: Sequence[Alarm] = ()
        folder = ResultFolder(out, config, parquet=parquet, inputs=inputs)
        with folder, progress("Estimating", len(recording)) as advance:
            try:
                for result in run_scans(tracker, recording):
                    folder.write_scan(result.estimate, result.seconds)
                    alarms = result.estimate.alarms
                    folder.write_alarms(alarm for alarm in alarms if alarm.cleared)
                    summary.add(result)
                    record.add(result.estimate)
                    advance()
                    if stop.signal is not None:
                        break
            finally:
                folder.write_alarms(alarm for alarm in alarms if not alarm.cleared)
        checks = [(c.sensor, c.quantity, c.score) for c in summary.diagnosis.checks]
        folder.write_report(report_html(record, checks, len(recording)))

    # A tag that the terminal's code page cannot spell must not cost the summary.
    encoding = sys.stdout.encoding or "utf-8"
    lines = summary.lines(held(), folder.paths)
    print("\n".join(lines).encode(encoding, "replace").decode(encoding))
    done = summary.statuses.total()
    if stop.signal is not None and done < len(recording):
        print(f"stopped after {done:,} of {len(recording):,} scans", file=sys.stderr)
        return 128 + stop.signal
    if summary.statuses[ScanStatus.FAILED] == done:
        raise MainsightError(f"every scan failed; {out / 'scans.csv'} has the reasons")
    return 0


def warn(warnings: Iterable[Fault]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
