"""The simulated plant as a Sparkplug B edge node, which reports by exception under aliases."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from mainsight.simulation.plant import PlantScan
from mainsight_adapters.mqtt.addresses import name_of
from mainsight_adapters.mqtt.link import Link
from mainsight_adapters.mqtt.sparkplug.payload import (
    BD_SEQ,
    REBIRTH,
    DataType,
    Metric,
    Payload,
    decode,
    encode,
    milliseconds,
)
from mainsight_adapters.mqtt.sparkplug.topics import Topic, group_and_node
from mainsight_adapters.mqtt.topics import matches
from mainsight_core.errors import Fault, InputError
from mainsight_core.telemetry.sensors import Sensor


class EdgeNode:
    """Its group, node and any device are those of the filter, with its own names for wildcards."""

    def __init__(self, topic_filter: str, site: str, sensors: Sequence[Sensor]) -> None:
        group, node = group_and_node(topic_filter)
        group, node = site if group == "+" else group, "plant" if node == "+" else node
        last = topic_filter.rpartition("/")[2]
        device = "sensors" if last in ("+", "#") else last
        choices = Topic(group, "NDATA", node), Topic(group, "DDATA", node, device)
        data = next((topic for topic in choices if matches(topic_filter, str(topic))), None)
        if data is None:
            raise InputError(Fault(f"the topic {topic_filter!r} matches no Sparkplug data"))
        self._data, self._sensors = data, sensors
        self._bd_seq, self._seq = -1, 0
        self._born = False
        self._stamp: int | None = None
        self._values: dict[str, float] = {}

    def will(self) -> tuple[str, bytes, bool]:
        self._bd_seq = (self._bd_seq + 1) % 256
        return self._of_node("NDEATH"), encode(Payload(None, (self._session(),))), False

    async def begin(self, link: Link) -> None:
        await link.subscribe(self._of_node("NCMD"), qos=1)
        self._born = False
        if self._stamp is not None:
            self._births(link)

    def answer(self, link: Link, payload: bytes) -> None:
        with suppress(ValueError):  # a command that we cannot read is not ours to obey
            if self._born and decode(payload).sent(REBIRTH) is True:
                self._births(link)

    def send(self, link: Link, scan: PlantScan) -> None:
        before, self._values = self._values, {r.tag: r.value for r in scan.readings}
        self._stamp = milliseconds(scan.time)
        if not self._born:
            self._births(link)
            return
        changed = [
            replace(metric, name=None, datatype=None)
            for sensor, metric in zip(self._sensors, self._metrics(), strict=True)
            if self._values.get(sensor.tag) != before.get(sensor.tag)
        ]
        if changed:
            self._publish(link, str(self._data), changed)

    def _births(self, link: Link) -> None:
        self._born, self._seq = True, 0
        rebirth = Metric(REBIRTH, timestamp=self._stamp, datatype=DataType.BOOLEAN, sent=False)
        own = [] if self._data.device else self._metrics()
        self._publish(link, self._of_node("NBIRTH"), [self._session(), rebirth, *own])
        if self._data.device:
            self._publish(link, str(replace(self._data, kind="DBIRTH")), self._metrics())

    def _metrics(self) -> list[Metric]:
        values = [self._values.get(sensor.tag) for sensor in self._sensors]
        return [
            Metric(name_of(sensor), alias, self._stamp, DataType.DOUBLE, value, null=value is None)
            for alias, (sensor, value) in enumerate(zip(self._sensors, values, strict=True), 1)
        ]

    def _session(self) -> Metric:
        return Metric(BD_SEQ, timestamp=self._stamp, datatype=DataType.INT64, sent=self._bd_seq)

    def _publish(self, link: Link, topic: str, metrics: Sequence[Metric]) -> None:
        link.publish(topic, encode(Payload(self._stamp, tuple(metrics), self._seq)))
        self._seq = (self._seq + 1) % 256

    def _of_node(self, kind: str) -> str:
        return str(Topic(self._data.group, kind, self._data.node))
