"""Which sensor a topic or a Sparkplug metric stands for."""

from collections.abc import Iterable

from mainsight_adapters.files.site import SiteConfig
from mainsight_adapters.mqtt.sparkplug.topics import NAMESPACE
from mainsight_core.errors import Fault, InputError
from mainsight_core.telemetry.sensors import Sensor


def mqtt_sensors(config: SiteConfig) -> list[Sensor]:
    """All but those that the site reads over OPC UA."""
    return [s for s in config.site.sensors if not (config.opcua and _is_opcua(s))]


def name_of(sensor: Sensor) -> str:
    """What the sensor is called on the broker."""
    return sensor.address if sensor.address and not _is_opcua(sensor) else sensor.tag


class Addresses:
    """Raises InputError if two sensors have one name on the broker."""

    def __init__(self, config: SiteConfig) -> None:
        self.sensors = mqtt_sensors(config)
        self._named: dict[str, Sensor] = {}
        faults = []
        for sensor in self.sensors:
            first = self._named.setdefault(name_of(sensor), sensor)
            if first is not sensor:
                cause = (
                    f"the sensors {first.tag!r} and {sensor.tag!r} are both {name_of(sensor)!r} "
                    "over MQTT; give each an address of its own"
                )
                faults.append(Fault(cause, str(config.path)))
        if faults:
            raise InputError(*faults)
        self._most_levels = max((name.count("/") + 1 for name in self._named), default=0)

    def of_topic(self, topic: str) -> Sensor | None:
        """The sensor whose name is the topic, or the most of its last levels."""
        return self._longest_ending(topic.split("/")[-self._most_levels :])

    def of_metric(self, owner: Iterable[str], metric: str) -> Sensor | None:
        """`owner` is the group, the node and any device, which a name may have before the metric.

        The metric's own name counts only as a whole: Setpoints/P1 is not P1.
        """
        return self._longest_ending([NAMESPACE, *owner, metric])

    def nodes(self) -> set[tuple[str, str]]:
        """The Sparkplug groups and nodes that addresses spell out from the namespace on."""
        paths = (name.split("/") for name in self._named)
        return {(path[1], path[2]) for path in paths if path[0] == NAMESPACE and len(path) > 3}

    def _longest_ending(self, parts: list[str]) -> Sensor | None:
        for start in range(len(parts)):
            if sensor := self._named.get("/".join(parts[start:])):
                return sensor
        return None


def _is_opcua(sensor: Sensor) -> bool:
    return sensor.address.startswith("nsu=")
