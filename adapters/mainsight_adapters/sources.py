"""Chooses a site's live sources: OPC UA, MQTT, both or neither."""

from collections.abc import Callable

from mainsight_adapters.files.site import SiteConfig
from mainsight_core.errors import Fault, InputError
from mainsight_core.telemetry.source import Source


def sources_of(config: SiteConfig) -> list[Source]:
    """Connects to nothing. Raises an InputError with the faults of all of them."""
    makers: list[Callable[[SiteConfig], Source]] = []
    # Their libraries are slow to import, and most sites need one at most.
    if config.opcua:
        from mainsight_adapters.opcua.source import opcua_source

        makers.append(opcua_source)
    if config.mqtt:
        from mainsight_adapters.mqtt.source import mqtt_source

        makers.append(mqtt_source)
    sources = []
    faults: list[Fault] = []
    for make in makers:
        try:
            sources.append(make(config))
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*faults)
    return sources
