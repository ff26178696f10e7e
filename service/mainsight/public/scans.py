"""A scan's readings, from files or from plain values."""

import math
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import SupportsFloat

from mainsight.public.columns import known
from mainsight.public.site import Site, warn_of
from mainsight_adapters.files.telemetry import Recording
from mainsight_core.errors import Fault, InputError
from mainsight_core.telemetry.gather import gather, in_si
from mainsight_core.telemetry.readings import Reading, ScanReadings


class Scan:
    """The readings of one scan, from `read_scans` or `make_scan`."""

    def __init__(self, site: Site, readings: ScanReadings) -> None:
        self._sensors, self._readings = site._config.site.sensors, readings

    def __repr__(self) -> str:
        return f"<Scan {self.time.isoformat()}>"

    @property
    def time(self) -> datetime:
        """In UTC."""
        return self._readings.time


def read_scans(site: Site, *paths: str | PathLike[str]) -> Iterator[Scan]:
    """The scans that `mainsight replay` would run from these files, oldest first.

    The files are read and checked when the first scan is asked for.
    """
    with Recording(site._config, map(Path, paths)) as recording:
        warn_of(recording.warnings)
        for readings in recording:
            yield Scan(site, readings)


def make_scan(site: Site, time: datetime, values: Mapping[str, float | None]) -> Scan:
    """The scan that takes readings stamped `time`, which needs a time zone.

    Values are by tag, as telemetry gives them: in each sensor's unit, before its scale and offset.
    None, NaN or a tag left out is no reading.
    """
    if not isinstance(time, datetime) or time.tzinfo is None:
        raise InputError(Fault(f"a scan's time must be a datetime with a time zone, not {time!r}"))
    config, stamp = site._config, datetime.fromtimestamp(time.timestamp(), UTC)
    sensors = {sensor.tag: sensor for sensor in config.site.sensors}
    raw = _numbers(values, sensors)
    codes = config.telemetry.bad_values or ()
    bad = [tag for tag in raw if raw[tag] in codes or math.isnan(in_si(sensors[tag], raw[tag]))]
    warn_of(f"{raw[tag]:g} is no value for {tag!r}, and is taken as a bad reading" for tag in bad)
    readings = [Reading(tag, stamp, value, good=tag not in bad) for tag, value in raw.items()]
    return Scan(site, gather(config.site, config.site.timeline.scan_of(stamp), readings))


def _numbers(values: Mapping[str, object], tags: Mapping[str, object]) -> dict[str, float]:
    numbers: dict[str, float] = {}
    faults: list[Fault] = []
    for tag, value in values.items():
        try:
            known("tag", tag, tags)
        except InputError as error:
            faults += error.faults
        if isinstance(value, SupportsFloat) and not isinstance(value, str):
            numbers[tag] = float(value)
        elif value is not None:
            faults.append(Fault(f"the value of {tag!r} must be a number or None, not {value!r}"))
    if faults:
        raise InputError(*faults)
    return {tag: number for tag, number in numbers.items() if not math.isnan(number)}
