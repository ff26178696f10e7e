"""From a value as it was sent to a reading."""

import math
from datetime import datetime

from mainsight_adapters.files.numbers import DecimalMark, parse_number
from mainsight_adapters.files.telemetry.batch import Flagged
from mainsight_adapters.files.telemetry.values import reading_of, status_of
from mainsight_core.telemetry.readings import Reading
from mainsight_core.telemetry.sensors import Sensor

_NO_VALUE = ("nan", "null", "none")


def is_json(payload: bytes) -> bool:
    """Whether it is meant as the JSON of readings, and not as a bare value."""
    return payload.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] in (b"{", b"[")


def reading_from(
    sensor: Sensor, time: datetime, value: float | str | None, decimal: DecimalMark | None = None
) -> Reading:
    """No value makes a bad reading. Raises ValueError for one that is not of the sensor's kind."""
    if isinstance(value, bool | str):
        raw = _raw(sensor, str(value).strip(), decimal)
    else:
        raw = math.nan if value is None else float(value)
    item = reading_of(0, sensor, time, raw)
    return item.reading if isinstance(item, Flagged) else item


def _raw(sensor: Sensor, text: str, decimal: DecimalMark | None) -> float:
    if text.lower() in _NO_VALUE:
        return math.nan
    if len(text) > 100:
        raise ValueError(f"{text[:40]!r}... is not a number")
    status = status_of(sensor, text)
    return parse_number(text, decimal) if status is None else status
