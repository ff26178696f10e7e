"""A plant run live, as an OPC UA server, an MQTT publisher or both."""

import asyncio
import signal
import sys
from collections.abc import AsyncIterator, Iterable
from contextlib import AsyncExitStack, suppress

from mainsight.simulation.opcua_plant import OpcUaPlant, opcua_plant
from mainsight.simulation.pacing import paced
from mainsight.simulation.plant import PlantScan
from mainsight.simulation.site_files import NAMESPACE
from mainsight_adapters.files.cells import time_cell
from mainsight_adapters.files.site import SiteConfig
from mainsight_adapters.opcua.addresses import addresses_of
from mainsight_core.errors import Fault, InputError
from mainsight_core.wording import some_of

_LINGER_S = 5.0  # for clients to fetch the last scans


def run_live(
    config: SiteConfig,
    scans: Iterable[PlantScan],
    *,
    opcua: bool,
    mqtt: bool,
    url: str | None,
    speed: float,
) -> None:
    """Until the scans end, or SIGINT or SIGTERM."""

    async def run() -> None:
        async with AsyncExitStack() as stack:
            server = None
            if opcua:
                server = await stack.enter_async_context(opcua_plant(config, _url(config, url)))
                _introduce(config, server, with_mqtt=mqtt)
            sent = _announced(paced(scans, config.site.timeline.step, speed), server)
            if mqtt:
                from mainsight.simulation.mqtt_plant import publish_plant

                await publish_plant(config, sent, url)
            else:
                async for _ in sent:
                    pass
            if server is not None:
                await asyncio.sleep(_LINGER_S)

    # asyncio turns SIGINT into an orderly cancellation, which SIGTERM should have too.
    before = signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    interrupt = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            asyncio.run(run())
    finally:
        signal.signal(signal.SIGTERM, before)
        signal.signal(signal.SIGINT, interrupt)


def _url(config: SiteConfig, given: str | None) -> str:
    url = given or (config.opcua.url if config.opcua else None)
    if url is None:
        cause = "--opcua needs an [opcua] table with a url, or --url opc.tcp://127.0.0.1:4840"
        raise InputError(Fault(cause, str(config.path)))
    return url


def _introduce(config: SiteConfig, server: OpcUaPlant, *, with_mqtt: bool) -> None:
    addresses = addresses_of(config.site.sensors, str(config.path))
    bare = [sensor.tag for sensor in config.site.sensors if sensor.tag not in addresses]
    notes = []
    if bare and not with_mqtt:
        notes.append(
            f"no OPC UA address for {some_of(bare, 5)}; each is served as nsu={NAMESPACE};s=<tag>, "
            "which `serve` reads once it is in the sensors' address column"
        )
    if config.opcua and (config.opcua.security_policy != "None" or config.opcua.username):
        notes.append("the simulated server has no security and no login, which [opcua] asks for")
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
    print(f"OPC UA server ready on {server.url}", flush=True)


async def _announced(
    scans: AsyncIterator[PlantScan], server: OpcUaPlant | None
) -> AsyncIterator[PlantScan]:
    """Each scan is on the OPC UA server, if there is one, before it is passed on."""
    last = None
    async for scan in scans:
        if server is not None:
            await server.write(scan)
        if last is None:
            print(f"The plant starts at {time_cell(scan.time)}. Ctrl-C stops it.", flush=True)
        last = scan.time
        yield scan
    if last is not None:
        print(f"The plant ends at {time_cell(last)}.", flush=True)
