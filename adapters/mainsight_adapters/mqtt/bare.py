"""A topic per tag, with a bare value that is stamped on arrival."""

from datetime import UTC, datetime, timedelta

from mainsight_adapters.files.numbers import DecimalMark
from mainsight_adapters.mqtt.addresses import Addresses
from mainsight_adapters.mqtt.link import Message
from mainsight_adapters.mqtt.values import reading_from
from mainsight_core.telemetry.readings import Reading

_RIVALRY = timedelta(hours=1)


class BareValues:
    """A tag may move to another topic. If topics take turns, one of them is something else."""

    def __init__(self, addresses: Addresses, decimal: DecimalMark | None) -> None:
        self._addresses, self._decimal = addresses, decimal
        self._topics: dict[str, dict[str, datetime]] = {}  # by tag; the last heard comes last
        self._contested: dict[str, tuple[datetime, str]] = {}  # by tag: until when, and why

    @property
    def contested(self) -> dict[str, str]:
        """The tags that are refused, with the reason."""
        now = datetime.now(UTC)
        return {tag: why for tag, (until, why) in self._contested.items() if now < until}

    def read(self, message: Message) -> Reading:
        """Raises ValueError with the reason why it is no reading."""
        sensor = self._addresses.of_topic(message.topic)
        if sensor is None:
            raise ValueError("the topic ends in no sensor's address or tag")
        text = message.payload.decode("utf-8-sig", errors="replace").strip(' \t\r\n\0"')
        reading = reading_from(sensor, message.arrived, text, self._decimal)
        self._claim(sensor.tag, message.topic, message.arrived)
        return reading

    def _claim(self, tag: str, topic: str, now: datetime) -> None:
        recent = list(self._topics.get(tag, {}).items())[-8:]
        topics = {name: heard for name, heard in recent if now - heard < _RIVALRY}
        last = next(reversed(topics), None)
        if topics.pop(topic, None) and last != topic:
            why = f"{tag!r} comes on both {topic!r} and {last!r}; give it an address"
            self._contested[tag] = now + _RIVALRY, why
        self._topics[tag] = topics | {topic: now}
        if tag in self._contested and now < self._contested[tag][0]:
            raise ValueError(self._contested[tag][1])
