"""Sparkplug B payloads, to and from bytes."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from enum import IntEnum
from typing import Any

from google.protobuf.message import DecodeError

from mainsight_adapters.files.telemetry.quality import is_good
from mainsight_adapters.files.telemetry.stamps import YEARS
from mainsight_adapters.mqtt.sparkplug.schema import WirePayload

BD_SEQ = "bdSeq"
REBIRTH = "Node Control/Rebirth"

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)


class DataType(IntEnum):
    INT8, INT16, INT32, INT64 = 1, 2, 3, 4
    UINT8, UINT16, UINT32, UINT64 = 5, 6, 7, 8
    FLOAT, DOUBLE, BOOLEAN, STRING = 9, 10, 11, 12
    TEXT = 14


_FIELDS = {int: "long_value", float: "double_value", bool: "boolean_value"}
_READABLE = frozenset(DataType)


@dataclass(frozen=True, slots=True)
class Metric:
    name: str | None = None
    alias: int | None = None
    timestamp: int | None = None  # milliseconds since 1970
    datatype: int | None = None
    sent: float | str | None = None  # as on the wire, where every integer is unsigned
    wire_bits: int = 64
    null: bool = False
    historical: bool = False
    good: bool = True

    def value(self, declared: int | None) -> float | str | None:
        """None for a null. `declared` is the birth's datatype. Raises ValueError if in doubt."""
        datatype = self.datatype or declared
        if datatype and datatype not in _READABLE:
            raise ValueError(f"its datatype, {datatype}, is not a number, a Boolean or text")
        if self.null:
            return None
        if self.sent is None:
            raise ValueError("it has no value")
        if isinstance(self.sent, bool) or not isinstance(self.sent, int):
            return self.sent
        if datatype and datatype <= DataType.UINT64:
            # Senders differ on whether a sign is extended, and on which field holds a UInt32.
            bits = min(8 << (datatype - 1) % 4, self.wire_bits)
            number = self.sent % (1 << bits)
            negative = datatype <= DataType.INT64 and number >> (bits - 1)
            return number - (1 << bits) if negative else number
        if self.sent >= 2**7:
            raise ValueError("it is an integer, and no datatype says whether it has a sign")
        return self.sent


@dataclass(frozen=True, slots=True)
class Payload:
    timestamp: int | None
    metrics: tuple[Metric, ...]
    seq: int | None = None

    def sent(self, name: str) -> float | str | None:
        return next((metric.sent for metric in self.metrics if metric.name == name), None)


def milliseconds(time: datetime) -> int:
    return (time - _EPOCH) // _MILLISECOND


_PLAUSIBLE = range(*(milliseconds(_EPOCH.replace(year=y)) for y in (YEARS.start, YEARS.stop)))


def time_of(timestamp: int | None) -> datetime | None:
    """None if there is none, or it comes from a clock that was never set."""
    if timestamp is None or timestamp not in _PLAUSIBLE:
        return None
    return _EPOCH + timestamp * _MILLISECOND


def decode(data: bytes) -> Payload:
    """Raises ValueError."""
    try:
        wire = WirePayload.FromString(data)
    except DecodeError:
        raise ValueError("it is not a Sparkplug B payload") from None
    if wire.uuid == b"SPBV1.0_COMPRESSED":
        raise ValueError("it is compressed; turn compression off at the edge node")
    seq = wire.seq % 256 if wire.HasField("seq") else None
    return Payload(wire.timestamp or None, tuple(map(_metric, wire.metrics)), seq)


def encode(payload: Payload) -> bytes:
    """For what we send: good, current values that are floats, Booleans or whole numbers."""
    wire = WirePayload(timestamp=payload.timestamp, seq=payload.seq)
    for metric in payload.metrics:
        wire.metrics.add(
            name=metric.name and metric.name.encode(),
            alias=metric.alias,
            timestamp=metric.timestamp,
            datatype=metric.datatype,
            **({"is_null": True} if metric.null else {_FIELDS[type(metric.sent)]: metric.sent}),
        )
    return bytes(wire.SerializeToString())


def _metric(wire: Any) -> Metric:
    marks = zip(wire.properties.keys, wire.properties.values, strict=False)
    qualities = [_value(value) for key, value in marks if key.lower() == b"quality"]
    return Metric(
        name=wire.name.decode(errors="replace") or None,
        alias=wire.alias if wire.HasField("alias") else None,
        timestamp=wire.timestamp or None,
        datatype=wire.datatype or None,
        sent=_value(wire),
        wire_bits=32 if wire.HasField("int_value") else 64,
        null=wire.is_null,
        historical=wire.is_historical,
        good=all(mark is None or is_good(str(mark), "opc") for mark in qualities),
    )


def _value(wire: Any) -> float | str | None:
    field = wire.WhichOneof("value")
    value: float | bytes | None = getattr(wire, field) if field else None
    return value.decode(errors="replace") if isinstance(value, bytes) else value
