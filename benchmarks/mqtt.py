"""`python -m benchmarks mqtt URL`: how fast `mainsight serve` stores JSON from a broker.

The broker must be one for trials, open to anyone, with room in its queue for all the messages.
"""

import asyncio
import json
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.report import Row, hardware, table
from benchmarks.service.rig import Rig
from benchmarks.service.running import Stores, serving, wait_until
from mainsight_adapters.mqtt.broker import Broker, broker_of
from mainsight_adapters.mqtt.link import Link
from mainsight_adapters.mqtt.settings import MqttSettings


def main(url: str, model: str = "Net3", readings: int = 20_000) -> None:
    """Store JSON from a trial broker, while scans compute."""
    rows = []
    for in_a_message in (1, 100):
        with TemporaryDirectory(prefix="mainsight-benchmark-") as folder:
            rows.append(_intake(Rig(model, Path(folder)), url, readings, in_a_message))
    print(table(rows), hardware(), sep="\n\n")


def _intake(rig: Rig, url: str, count: int, in_a_message: int) -> Row:
    """From the first message published to the last reading stored. Scans compute meanwhile."""
    broker, topic = broker_of(MqttSettings(url), rig.config.path), rig.site.name
    with rig.config.path.open("a", encoding="utf-8") as file:
        file.write(f'\n[mqtt]\nurl = "{url}"\ntopic = "{topic}"\n')
    readings = rig.readings(range(count // len(rig.readings([0])) + 1))[:count]
    parts = (readings[i : i + in_a_message] for i in range(0, count, in_a_message))
    messages = [json.dumps(part).encode() for part in parts]
    log, store = rig.folder / "service.log", rig.folder / "data" / "mainsight.db"
    with serving(rig, Stores()), closing(sqlite3.connect(store)) as database:
        wait_until(lambda: log.read_bytes().count(b"MQTT is subscribed") >= 2, "the subscriptions")
        began = time.perf_counter()
        asyncio.run(_publish(broker, topic, topic, messages))
        stored = "SELECT count(*) FROM readings"
        wait_until(lambda: database.execute(stored).fetchone()[0] == count, "the readings")
        seconds = time.perf_counter() - began
    asyncio.run(_publish(broker, f"mainsight-{topic}", topic, []))  # which clears its session
    return {
        "Readings": f"{count:,}",
        "In a message": f"{in_a_message:,}",
        "Readings a second": f"{count / seconds:,.0f}",
    }


async def _publish(broker: Broker, client_id: str, topic: str, messages: list[bytes]) -> None:
    async with Link(broker, client_id) as link:
        for start in range(0, len(messages), 100):
            for message in messages[start : start + 100]:
                link.publish(topic, message, qos=1)
            await link.delivered()
