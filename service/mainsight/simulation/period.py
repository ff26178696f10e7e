"""When a simulation starts, and how many scans it lasts."""

import math
import re
from datetime import UTC, datetime, timedelta

from mainsight_adapters.files.telemetry.stamps import YEARS
from mainsight_core.errors import Fault, InputError
from mainsight_core.timeline import DAY_S, Timeline

_A_MONDAY = datetime.fromisoformat("2026-01-05T00:00")
_RECENT = re.compile(r"now(?:-(\d{1,5})([dh]))?")


def start_time(timeline: Timeline, written: str | None = None) -> datetime:
    """An ISO 8601 time, local unless it has an offset; by default the model's time zero.

    "now" is the latest scan that is past, and "now-2d" and "now-6h" lie that far before it.
    """
    if written is not None and (recent := _RECENT.fullmatch(written)):
        back = timedelta(hours=int(recent[1] or 0) * (24 if recent[2] == "d" else 1))
        start = timeline.scan_of(datetime.now(UTC) - back) - timeline.step
    elif written is None:
        start = timeline.model_start or _A_MONDAY + timedelta(seconds=timeline.start_clock_s)
    else:
        try:
            start = datetime.fromisoformat(written)
        except ValueError:
            cause = f"--start: cannot read {written!r}; write it like 2026-01-05T06:00 or now-2d"
            raise InputError(Fault(cause)) from None
    if start.year not in YEARS:
        raise InputError(Fault(f"--start must lie between the years {YEARS[0]} and {YEARS[-1]}"))
    return start.replace(tzinfo=start.tzinfo or timeline.zone).astimezone(UTC)


def scan_count(timeline: Timeline, start: datetime, scans: int | None, days: float | None) -> int:
    """One day unless told otherwise; a part of a scan counts as a whole one."""
    if scans is not None and days is not None:
        raise InputError(Fault("give --scans or --days, not both"))
    if days is not None and not days > 0:
        raise InputError(Fault(f"--days must be more than 0, not {days:g}"))
    wanted = scans or round((days or 1) * DAY_S / timeline.step_s, 9)
    if wanted > (datetime(YEARS.stop, 1, 1, tzinfo=UTC) - start) / timeline.step:
        raise InputError(Fault(f"the simulation would run past the year {YEARS[-1]}"))
    return max(math.ceil(wanted), 1)
