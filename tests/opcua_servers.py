"""A plain asyncua server to play a plant, a cable to cut, and a source running against them."""

import asyncio
import threading
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from itertools import count

from asyncua import Server, ua

from mainsight_adapters.files.site import load_site
from mainsight_adapters.opcua.source import opcua_source
from mainsight_core.history import Intake, StoreError
from tests.servers import free_port
from tests.serving import PATIENCE_S, SENSORS, STEP, T0, eventually, write_site

_numbers = count()


class Background:
    """An event loop in a thread, so that tests can be written straight down."""

    def __init__(self):
        self.loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        self._thread.start()

    def __call__(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result(PATIENCE_S)

    def close(self):
        async def clear():
            others = asyncio.all_tasks() - {asyncio.current_task()}
            for task in others:
                task.cancel()
            await asyncio.gather(*others, return_exceptions=True)

        self(clear())
        self.loop.call_soon_threadsafe(self.loop.stop)
        self._thread.join()
        self.loop.close()


class PlantServer:
    def __init__(self, port=None, prepare=None, start=True, **options):
        self.port = port or free_port()
        self.url = f"opc.tcp://127.0.0.1:{self.port}"
        self.run = Background()
        self.server = Server(**options)
        self.server.set_endpoint(self.url)
        self.server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        self.run(self.server.init())
        if prepare:
            self.run(prepare(self.server))
        if start:
            self.start()

    def start(self):
        self.run(self.server.start())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.run(self.server.stop())
        self.run.close()

    def set(self, identifier, value):
        self.run(self.server.write_attribute_value(ua.NodeId(identifier), ua.DataValue(value)))


class Plant:
    """Variables in a namespace of their own. They begin as asyncua makes them: 0, stamped now."""

    def __init__(self, host, tags, *, uri=None, history=False):
        self.host, self.uri, self._history = host, uri or f"urn:plant:{next(_numbers)}", history
        self._storage = host.server.iserver.history_manager.storage
        self._index = host.run(host.server.register_namespace(self.uri))
        host.set(ua.ObjectIds.Server_ServerStatus_StartTime, datetime.now(UTC))
        for tag in tags:
            self.add(tag)

    def node(self, tag):
        return ua.NodeId(tag, self._index)

    def add(self, tag, first=0.0):
        self.host.run(self.host.server.nodes.objects.add_variable(self.node(tag), tag, first))
        if self._history:
            self.host.run(self._storage.new_historized_node(self.node(tag), None))
            placeholder = self.host.server.read_attribute_value(self.node(tag))
            self.host.run(self._storage.save_node_value(self.node(tag), placeholder))

    def write(self, scan, values, status=ua.StatusCodes.Good):
        """Tag by tag. `scan` is a scan's number, a stamp, or None for no source stamp."""
        stamp = T0 + scan * STEP if isinstance(scan, int) else scan
        for tag, value in values.items():
            data = ua.DataValue(value, ua.StatusCode(status), stamp, datetime.now(UTC))
            self.host.run(self._write(self.node(tag), data))

    async def _write(self, node, data):
        if self._history:
            await self._storage.save_node_value(node, data)
        (await self.host.server.iserver.aspace.write_attribute_value(node, 13, data)).check()


class Cable:
    """A TCP relay to a server."""

    def __init__(self, host):
        self._host, self._ends, self.whole, self.frozen = host, [], True, False
        self._relay = host.run(asyncio.start_server(self._join, "127.0.0.1", 0))
        self.url = f"opc.tcp://127.0.0.1:{self._relay.sockets[0].getsockname()[1]}"

    def cut(self):
        async def cut():
            self.whole = False
            while self._ends:
                self._ends.pop().transport.abort()

        self._host.run(cut())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.cut()
        self._host.run.loop.call_soon_threadsafe(self._relay.close)

    async def _join(self, reader, writer):
        if not self.whole:
            writer.transport.abort()
            return
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._host.port)
        self._ends += [writer, far_writer]
        await asyncio.gather(self._carry(reader, far_writer), self._carry(far_reader, writer))

    async def _carry(self, reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                if not self.frozen:
                    writer.write(data)
        writer.close()


class Kept:
    """A sink that keeps its batches as they came."""

    def __init__(self):
        self.batches, self.away, self.refusals = [], False, 0

    async def accept(self, batch):
        self._check()
        self.batches.append(list(batch))
        return Intake(len(batch), 0, 0)

    async def newest(self):
        self._check()
        return {r.tag: r.time for r in sorted(self.real, key=lambda r: r.time)}

    def _check(self):
        if self.away:
            self.refusals += 1
            raise StoreError("the disk is full")

    @property
    def all(self):
        return [reading for batch in list(self.batches) for reading in batch]

    @property
    def real(self):
        return [reading for reading in self.all if not reading.confirmed]

    def scan(self, n, confirmed=None):
        return {
            r.tag: r.value
            for r in self.all
            if r.time == T0 + n * STEP and r.good and confirmed in (None, r.confirmed)
        }


def opcua_site(folder, url, uri, settings="", addresses=None):
    """Net1, with each tag at its own name in the namespace, unless `addresses` says otherwise."""
    path = write_site(folder, settings=f'[opcua]\nurl = "{url}"\n{settings}')
    header, *rows = SENSORS.splitlines()
    tags = [row.partition(",")[0] for row in rows]
    addresses = {tag: f"nsu={uri};s={tag}" for tag in tags} | (addresses or {})
    lines = [f"{row},{addresses[tag]}" for row, tag in zip(rows, tags, strict=True)]
    (folder / "sensors.csv").write_text("\n".join([f"{header},address", *lines, ""]))
    return path


class Watched:
    """A source's status belongs to its own event loop."""

    def __init__(self, source, run):
        self._source, self._run, self.run = source, run, source.run

    @property
    def status(self):
        async def look():
            return self._source.status

        return self._run(look())


@contextmanager
def reading(site, sink=None, subscribed=True):
    """Yields the running source and its sink."""
    source, sink, run = opcua_source(load_site(site)), sink or Kept(), Background()
    source = Watched(source, run)
    running = asyncio.run_coroutine_threadsafe(source.run(sink), run.loop)
    try:
        if subscribed:
            eventually(lambda: source.status.subscribed or running.done(), "the subscription")
        yield source, sink
    finally:
        run.close()
        with suppress(CancelledError):
            running.result(0)
