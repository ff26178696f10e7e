"""The MQTT source of a small site, run in a thread against a sink that the test controls."""

import asyncio
import json
import threading
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta

from mainsight_adapters.files.site import load_site
from mainsight_adapters.mqtt.source import mqtt_source
from mainsight_core.history import Intake, StoreError
from tests.serving import PATIENCE_S, eventually
from tests.site_files import write_site

T0 = datetime(2024, 3, 4, tzinfo=UTC)
STEP = timedelta(minutes=15)
SENSORS = """\
P1,pressure,A,m,0.1,,,,,,
P2,pressure,007,m,0.1,,,,,north/rtu/pressure,
F1,flow,p2,L/s,0.1,,,,,,
RUN,status,PU,,,,,,,,
"""


def at(scan):
    return T0 + scan * STEP


def site(folder, url="mqtt://127.0.0.1:1", topic="plant/#", more="", sensors=SENSORS):
    folder.mkdir(exist_ok=True)
    toml = f'[mqtt]\nurl = "{url}"\ntopic = "{topic}"\n{more}\n'
    return load_site(write_site(folder, sensors, toml=toml))


def as_json(scan, value=1.0, tag="P1"):
    return json.dumps({"tag": tag, "time": at(scan).isoformat(), "value": value})


class ListSink:
    """Keeps every reading that it is given, repeats too."""

    def __init__(self, away=False):
        self.readings, self.batches, self.away, self.refusals = [], 0, away, 0

    async def accept(self, batch):
        await asyncio.sleep(0.002)
        if self.away:
            self.refusals += 1
            raise StoreError("the disk is full")
        self.readings += batch
        self.batches += 1
        return Intake(len(batch), 0, 0)

    async def newest(self):
        return {}

    @property
    def real(self):
        return [reading for reading in self.readings if not reading.confirmed]

    def values(self, count):
        """The tags and values so far, once there are this many."""
        eventually(lambda: len(self.real) >= count, f"{count} readings")
        return [(reading.tag, reading.value) for reading in self.real]


@contextmanager
def running(config, sink, *, source=None, subscribed=True):
    source = source or mqtt_source(config)
    loop = asyncio.new_event_loop()
    task = loop.create_task(source.run(sink))

    def run():
        with suppress(asyncio.CancelledError):
            loop.run_until_complete(task)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        if subscribed:
            eventually(lambda: source.status.subscribed or task.done(), "the subscription")
        yield source
    finally:
        loop.call_soon_threadsafe(task.cancel)
        thread.join(PATIENCE_S)
        loop.close()
    assert task.cancelled(), task.exception()


def trouble_of(source, words):
    eventually(lambda: words in (source.status.trouble or ""), f"trouble with {words!r}")
    return source.status
