"""A replay of the readings that a service has stored."""

from datetime import datetime
from pathlib import Path

from mainsight.replay.run import replay_scans, warn
from mainsight_adapters.files.site import load_site
from mainsight_adapters.sql.recording import Selection, StoredRecording
from mainsight_core.errors import Fault, InputError
from mainsight_core.timeline import Timeline


def replay_stored(
    site: Path,
    out: Path,
    *,
    url: str | None,
    data: Path,
    start: str | None,
    end: str | None,
    late: bool,
    parquet: bool,
) -> int:
    """Returns the exit code. `start` and `end` are as the user wrote them."""
    config = load_site(site)
    warn(config.warnings)
    timeline = config.site.timeline
    first, last = _time_of("--from", start, timeline), _time_of("--to", end, timeline)
    if first and last and first > last:
        raise InputError(Fault(f"--from ({start}) is after --to ({end})"))
    with StoredRecording(config.site, Selection(url, data, first, last, late)) as recording:
        warn(recording.warnings)

        def held() -> str:
            counts = (f"{recording.counts[kind]:,} {kind}" for kind in ("good", "bad", "confirmed"))
            return (
                f"in the store: {', '.join(counts)}; late ones {'included' if late else 'left out'}"
            )

        return replay_scans(config, recording, held, out, parquet=parquet, inputs=())


def _time_of(option: str, text: str | None, timeline: Timeline) -> datetime | None:
    if text is None:
        return None
    time = timeline.time_of(option, text)
    try:
        timeline.scan_of(time - 2 * timeline.step)
        timeline.scan_of(time)
    except OverflowError:
        cause = f"{option}: cannot read the time {text!r}, which is too near an end of the calendar"
        raise InputError(Fault(cause)) from None
    return time
