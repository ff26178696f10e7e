"""What a server says of one tag, before it is known to be a reading."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

from asyncua import ua

from mainsight_adapters.files.telemetry.stamps import YEARS

_TRUTH = {"true": 1.0, "false": 0.0}


@dataclass(frozen=True, slots=True)
class Sample:
    tag: str
    stamp: datetime | None
    value: float  # NaN if there is none
    fault: str | None = None  # why the value cannot be used
    unreadable: bool = False  # the server calls it good, but it is no number
    firm: bool = True  # False: it may fill scans from its stamp on, but is no reading itself
    after_gap: bool = False  # the tag may have changed unseen before it

    @property
    def good(self) -> bool:
        return self.fault is None

    def agrees_with(self, other: "Sample") -> bool:
        """Their stamps aside."""
        return self.fault == other.fault and (not self.good or self.value == other.value)


def sample_of(tag: str, data: ua.DataValue, *, server_stamps: bool = False) -> Sample:
    """With `server_stamps`, the server's own stamp stands in for a missing source stamp."""
    stamp = utc_stamp(data.SourceTimestamp)
    if stamp is None and server_stamps:
        stamp = utc_stamp(data.ServerTimestamp)
    value = _number(None if data.Value is None else data.Value.Value)
    if data.StatusCode is not None and not data.StatusCode.is_good():
        # The low half of a code holds flags, which hide its name.
        return Sample(tag, stamp, value, ua.StatusCode(data.StatusCode.value & 0xFFFF0000).name)
    if math.isnan(value):
        return Sample(tag, stamp, value, "its value is not a number", unreadable=True)
    return Sample(tag, stamp, value)


def utc_stamp(stamp: object) -> datetime | None:
    """Servers write "no time" as nothing, or as the year 1601, 1970 or 9999."""
    if not isinstance(stamp, datetime) or stamp.year not in YEARS:
        return None
    return stamp.replace(tzinfo=stamp.tzinfo or UTC)


def _number(value: object) -> float:
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    if isinstance(value, str):
        text = value.strip().lower()
        try:
            value = _TRUTH[text] if text in _TRUTH else float(text.replace("_", "?"))
        except ValueError:
            return math.nan
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else math.nan
