"""Telemetry as JSON: one {"tag", "time", "value", "quality"?} or a list of them."""

import json
import math
from collections.abc import Mapping
from datetime import datetime

from mainsight_adapters.files.site import SiteConfig
from mainsight_adapters.files.telemetry.batch import Batch, Item, Malformed, Reject
from mainsight_adapters.files.telemetry.clock_changes import StampOrder
from mainsight_adapters.files.telemetry.date_order import DateEvidence
from mainsight_adapters.files.telemetry.quality import is_good
from mainsight_adapters.files.telemetry.stamps import StampReader, of_epoch
from mainsight_adapters.files.telemetry.tags import Tags
from mainsight_adapters.files.telemetry.values import flagged, reading_of, status_of
from mainsight_core.errors import Fault, InputError
from mainsight_core.telemetry.sensors import Sensor, SensorKind

_REQUIRED = ("tag", "time", "value")
_SHAPE = 'an object with "tag", "time" and "value"'


class _UnknownTag(ValueError):
    """The item has the form of a reading, but is not of this site."""


def parse_json(
    data: bytes, config: SiteConfig, name: str = "the request body", tags: Tags | None = None
) -> Batch:
    """Each bad item is rejected with its reason, and the rest stand.

    A caller with many small documents saves time by keeping the site's `tags`.
    """
    entries = _entries(data, name)
    zone = config.site.timeline.zone
    tags = tags or Tags(config.site.sensors)
    stamps = StampReader(zone, config.telemetry.time_format)
    order = StampOrder(zone)
    items: dict[int, Item] = {}
    placed: dict[int, tuple[Sensor, datetime, Mapping[str, object]]] = {}
    for index, entry in enumerate(entries):
        try:
            fields = _fields(entry)
            stamp, sensor = _stamp(fields["time"], stamps), _sensor(fields["tag"], tags)
        except ValueError as error:
            tag = entry.get("tag") if isinstance(entry, dict) else None
            kind = Reject if isinstance(error, _UnknownTag) else Malformed
            items[index] = kind(
                index, _printable(tag) if isinstance(tag, str) else None, str(error)
            )
        else:
            order.add(index, sensor.tag, stamp)
            placed[index] = sensor, stamp, fields

    clock = order.clock()
    for index, (sensor, stamp, fields) in placed.items():
        try:
            items[index] = _reading(index, sensor, clock.to_utc(index, stamp), fields, config)
        except ValueError as error:
            items[index] = Reject(index, sensor.tag, str(error))
    warnings = [Fault(clock.guess_warning, name)] if clock.guessed else []
    return Batch.of((items[index] for index in range(len(entries))), warnings)


def _entries(data: bytes, name: str) -> list[object]:
    try:
        document = json.loads(data)
    except json.JSONDecodeError as error:
        cause = f"not valid JSON: {error.msg} (column {error.colno})"
        raise InputError(Fault(cause, name, error.lineno)) from error
    except UnicodeDecodeError as error:
        raise InputError(Fault("not valid JSON: the text is not UTF-8", name)) from error
    except (ValueError, RecursionError) as error:
        cause = "the JSON is nested too deeply, or holds a number that is too long"
        raise InputError(Fault(cause, name)) from error
    if not isinstance(document, list | dict):
        raise InputError(Fault(f"expected {_SHAPE}, or a list of them", name))
    return document if isinstance(document, list) else [document]


def _fields(entry: object) -> Mapping[str, object]:
    if not isinstance(entry, dict):
        raise ValueError(f"expected {_SHAPE}, not {_shown(entry)}")
    # Other keys are ignored, but a bad reading must not pass as good for the sake of a capital.
    fields = {key.lower(): value for key, value in entry.items()}
    if missing := [f'"{key}"' for key in _REQUIRED if key not in fields]:
        raise ValueError(f"it has no {' or '.join(missing)}")
    return fields


def _sensor(tag: object, tags: Tags) -> Sensor:
    if not isinstance(tag, str):
        raise ValueError(f'"tag" must be text, not {_shown(tag)}')
    if tag not in tags.exact:
        raise _UnknownTag(tags.why_unknown(_printable(tag)))
    return tags.exact[tag]


def _stamp(time: object, stamps: StampReader) -> datetime:
    if isinstance(time, int | float) and not isinstance(time, bool):
        return of_epoch(time)
    if not isinstance(time, str):
        raise ValueError(f'"time" must be text or a number, not {_shown(time)}')
    meanings = stamps.read(time)
    if len(set(meanings.values())) == 1:
        return next(iter(meanings.values()))
    evidence = DateEvidence()
    evidence.add(0, time, meanings)
    return meanings[evidence.settle()[0]]


def _reading(
    index: int, sensor: Sensor, time: datetime, fields: Mapping[str, object], config: SiteConfig
) -> Item:
    value, quality = fields["value"], fields.get("quality")
    if not isinstance(quality, str | int | None):
        raise ValueError(f'"quality" must be text or a whole number, not {_shown(quality)}')
    mark = "" if quality is None else str(quality).strip()
    if is_good(mark, config.telemetry.quality):
        return reading_of(index, sensor, time, _raw(value, sensor))
    raw = None if value is None else _raw(value, sensor)
    return flagged(index, sensor, time, raw, f"quality {mark!r}")


def _raw(value: object, sensor: Sensor) -> float:
    if isinstance(value, bool | str):
        status = status_of(sensor, str(value))
        if status is not None:
            return status
    elif isinstance(value, int | float):
        try:
            if math.isfinite(value):
                return float(value)
        except OverflowError:
            pass  # an integer too large for a float
    wanted = (
        "0, 1, true, false, ON or OFF" if sensor.kind is SensorKind.STATUS else "a finite number"
    )
    raise ValueError(f'"value" must be {wanted}, not {_shown(value)}')


def _shown(value: object) -> str:
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    return json.dumps(value)[:60]


def _printable(tag: str) -> str:
    """Short enough to repeat in an answer, and free of the half characters that JSON allows."""
    return tag[:200].encode(errors="replace").decode()
