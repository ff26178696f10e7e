"""One edge node and its devices: what their births define, and the readings in their messages."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime

from mainsight_adapters.mqtt.rejects import Rejects
from mainsight_adapters.mqtt.sparkplug.payload import BD_SEQ, Metric, time_of
from mainsight_adapters.mqtt.sparkplug.rebirth import Rebirth
from mainsight_adapters.mqtt.sparkplug.sequence import Received, Sequence
from mainsight_adapters.mqtt.sparkplug.topics import Topic
from mainsight_adapters.mqtt.sparkplug.unchanged import Unchanged
from mainsight_adapters.mqtt.values import reading_from
from mainsight_core.telemetry.readings import Reading
from mainsight_core.telemetry.sensors import Sensor
from mainsight_core.timeline import Timeline


@dataclass(frozen=True, slots=True)
class _Definition:
    name: str
    datatype: int | None
    sensor: Sensor | None


@dataclass
class _Birth:
    by_name: dict[str, _Definition] = field(default_factory=dict)
    by_alias: dict[int, _Definition | None] = field(default_factory=dict)  # None: given twice
    tags: set[str] = field(default_factory=set)

    def find(self, metric: Metric) -> _Definition | None:
        if metric.name is not None:
            return self.by_name.get(metric.name)
        return None if metric.alias is None else self.by_alias.get(metric.alias)


@dataclass
class _Life:
    """From an NBIRTH to its NDEATH, or to the end of our own connection."""

    bd_seq: object
    digest: int  # of the NBIRTH
    sequence: Sequence
    unchanged: Unchanged
    births: dict[str | None, _Birth] = field(default_factory=dict)  # by device; None is the node


class Node:
    def __init__(
        self, timeline: Timeline, sensor_of: Callable[[Topic, str], Sensor | None], rejects: Rejects
    ) -> None:
        self.rebirth = Rebirth()
        self.known_tags: set[str] = set()  # in any of its births so far
        self.unreadable = False  # it has sent aliases that no birth of it explains
        self._timeline, self._sensor_of, self._rejects = timeline, sensor_of, rejects
        self._life: _Life | None = None

    @property
    def offers(self) -> dict[str | None, set[str]]:
        """The tags of the node and of each device, as far as they are alive."""
        return {d: birth.tags for d, birth in self._life.births.items()} if self._life else {}

    @property
    def unchanged(self) -> Unchanged | None:
        """None unless it is alive, and no message of it is outstanding."""
        return self._life.unchanged if self._life and not self._life.sequence.waiting else None

    def receive(self, message: Received) -> list[Reading]:
        life, payload = self._life, message.payload
        bd_seq = payload.sent(BD_SEQ)
        if message.topic.kind == "NBIRTH":
            if life and life.digest == message.digest and not self.rebirth.wanted:
                return []  # a duplicate, whose values may have changed since
            readings = self.forget()
            unchanged = Unchanged(self._timeline, _time_said(message), message.arrived)
            self._life = _Life(bd_seq, message.digest, Sequence(payload.seq), unchanged)
            self.rebirth.wanted = self.unreadable = False
            return readings + self._in_order([message])
        if message.topic.kind == "NDEATH":
            if life and None not in (bd_seq, life.bd_seq) and bd_seq != life.bd_seq:
                return []  # the will of a former connection
            readings = self.forget()
            self.rebirth.wanted = self.unreadable = False
            return readings
        if life is None:
            self.rebirth.wanted = True
            return self._readings(message, None)
        return self._in_order(life.sequence.add(message))

    def overdue(self, now: datetime) -> list[Reading]:
        """The readings that have waited long enough for a message before them."""
        return self._in_order(self._life.sequence.overdue(now)) if self._life else []

    def forget(self) -> list[Reading]:
        """End its life, and return what was still held back."""
        if self._life is None:
            return []
        readings = self._in_order(self._life.sequence.give_up())
        readings += self._life.unchanged.end(self.known_tags)
        self._life = None
        return readings

    def lost_a_message(self) -> None:
        """Any metric may have changed in it."""
        if self._life:
            self._life.unchanged.drop()
            self.rebirth.wanted = True

    def _in_order(self, messages: Iterable[Received | None]) -> list[Reading]:
        assert self._life is not None
        life, readings = self._life, []
        for message in messages:
            if message is None:
                self.lost_a_message()
                continue
            device, event = message.topic.device, message.topic.kind[1:]
            if event != "DATA" and device in life.births:
                readings += life.unchanged.end(life.births.pop(device).tags)
            if event == "BIRTH":
                life.births[device] = self._birth(message)
            if event != "DEATH":
                readings += self._readings(message, life)
        return readings

    def _birth(self, message: Received) -> _Birth:
        birth = _Birth()
        for metric in message.payload.metrics:
            if metric.name is None:
                continue
            sensor = self._sensor_of(message.topic, metric.name)
            meaning = birth.by_name[metric.name] = _Definition(metric.name, metric.datatype, sensor)
            if metric.alias is not None:
                alone = birth.by_alias.get(metric.alias, meaning) == meaning
                birth.by_alias[metric.alias] = meaning if alone else None
            if sensor:
                birth.tags.add(sensor.tag)
        self.known_tags |= birth.tags
        return birth

    def _readings(self, message: Received, life: _Life | None) -> list[Reading]:
        birth = life.births.get(message.topic.device) if life else None
        said = _time_said(message)
        is_birth = message.topic.kind.endswith("BIRTH")
        readings: list[Reading] = []
        for metric in sorted(message.payload.metrics, key=lambda m: _stamp(m, message) or said):
            meaning = birth.find(metric) if birth else None
            standing = life.unchanged if life and not metric.historical else None
            if standing:
                # A birth's values are current, however long ago they last changed.
                time = said if is_birth else min(said, _stamp(metric, message) or said)
                readings += standing.says(time, message.arrived)
            if meaning is None:
                self.rebirth.wanted = True
                standing = None
                if metric.name is None:
                    self.unreadable = True
                    self._rejects.add(str(message.topic), f"no birth has alias {metric.alias}")
                    if life:  # it may be any of the metrics, under a birth that we missed
                        life.unchanged.drop(birth.tags if birth else ())
                    continue
                meaning = _Definition(
                    metric.name, None, self._sensor_of(message.topic, metric.name)
                )
            if meaning.sensor is None:
                continue
            try:
                reading = _reading(meaning.sensor, metric, meaning.datatype, message)
            except ValueError as error:
                self._rejects.add(str(message.topic), f"metric {meaning.name!r}: {error}")
                if standing:
                    standing.drop([meaning.sensor.tag])
            else:
                readings.append(reading)
                if standing:
                    standing.hold(reading)
        return readings


def _reading(sensor: Sensor, metric: Metric, datatype: int | None, message: Received) -> Reading:
    time = _stamp(metric, message)
    if time is None:
        raise ValueError(f"it has no plausible timestamp: {metric.timestamp}")
    valueless = metric.sent is None and not metric.good
    reading = reading_from(sensor, time, None if valueless else metric.value(datatype))
    return reading if metric.good else replace(reading, good=False)


def _stamp(metric: Metric, message: Received) -> datetime | None:
    """Its own, or else for a current value the message's, or else the arrival."""
    if metric.timestamp is not None or metric.historical:
        return time_of(metric.timestamp)
    sent = message.payload.timestamp
    return message.arrived if sent is None else time_of(sent)


def _time_said(message: Received) -> datetime:
    """What time the node has surely got to. A replay stamps its payloads with today's."""
    sent = time_of(message.payload.timestamp)
    if sent and message.topic.kind.endswith("BIRTH"):
        return sent
    stamps = (_stamp(m, message) for m in message.payload.metrics if not m.historical)
    newest = max(filter(None, stamps), default=None)
    return min(filter(None, (sent, newest)), default=message.arrived)
