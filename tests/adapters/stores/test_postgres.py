"""What only a server can do: restart, hang, and serve replicas that freeze or die."""

import asyncio
import os
import signal
import sys
import traceback
from contextlib import AsyncExitStack, asynccontextmanager, suppress

import pytest
import sqlalchemy as sa

from mainsight_adapters.sql.leases import hold_fence
from mainsight_adapters.sql.postgres import open_postgres
from mainsight_adapters.sql.postgres_pool import Patience
from mainsight_adapters.sql.postgres_url import postgres_url
from mainsight_adapters.sql.site_store import enter_site
from mainsight_core.errors import InputError
from mainsight_core.history import Progress, StoreError
from mainsight_core.telemetry.readings import Reading
from tests.servers import PATIENCE_S
from tests.stores import LONG_S, STEP, T0, layout_of, until

pytestmark = pytest.mark.anyio

HASTY = Patience(lock_s=0.4, stall_s=1)
SYNC = b"S\0\0\0\4"  # the message that ends a statement


@asynccontextmanager
async def replica(url, name="site", patience=None):
    async with open_postgres(url, patience=patience) as database:
        yield database, await enter_site(database, name, layout_of())


class Wire:
    """A way to the server that can stop carrying, with neither end told."""

    def __init__(self, backend):
        self._backend = backend
        self.passes = lambda data: data  # of what the client sends

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        ours, theirs = self._server.sockets[0].getsockname()[1], self._backend.server.port
        self.url = self._backend.url.replace(f":{theirs}/", f":{ours}/")
        return self

    async def __aexit__(self, *_):
        self._server.close()

    async def _serve(self, client, to_client):
        server, to_server = await asyncio.open_connection("127.0.0.1", self._backend.server.port)

        async def carry(source, target, passes):
            with suppress(OSError):
                while data := await source.read(65536):
                    target.write(passes(data))
            target.close()

        with suppress(asyncio.CancelledError):  # at the test's end
            await asyncio.gather(
                carry(client, to_server, lambda data: self.passes(data)),
                carry(server, to_client, bytes),
            )


async def test_replicas_that_start_together_agree_on_the_schema_and_the_site(on_postgres):
    program = f"""
import asyncio, sys
from mainsight_adapters.sql.postgres import open_postgres
from mainsight_adapters.sql.site_store import enter_site
from mainsight_core.history import Layout
async def start():
    print(flush=True); input()
    async with open_postgres({on_postgres.url!r}) as database:
        layout = Layout({{}}, tuple((tag, "", "") for tag in sys.argv[1]))
        await asyncio.gather(*(enter_site(database, name, layout) for name in "xxyy"))
        print(database.deployment)
asyncio.run(start())"""
    starting = [await python(program, tags) for tags in ("abc", "dcb")]
    for process in starting:
        await process.stdout.readline()
    said = await asyncio.gather(*(process.communicate(b"\n") for process in starting))
    assert [process.returncode for process in starting] == [0, 0]
    assert said[0] == said[1]
    for table, count in (("sites", 2), ("leases", 2), ("layouts", 4), ("tags", 8)):
        assert on_postgres.sql(f"SELECT count(*) FROM {table}") == [(count,)]


def python(program, *arguments):
    pipe = asyncio.subprocess.PIPE
    return asyncio.create_subprocess_exec(
        sys.executable, "-c", program, *arguments, stdin=pipe, stdout=pipe
    )


async def test_a_restart_of_the_server_costs_no_lease_and_no_call_made_after_it(on_postgres):
    server = on_postgres.server
    async with replica(on_postgres.url) as (_, site), replica(on_postgres.url) as (_, rival):
        lease = await site.leases.acquire("owner", LONG_S)
        await asyncio.gather(*(site.scans.progress() for _ in range(9)))
        server.restart()
        assert await rival.leases.acquire("rival", LONG_S) is None
        assert await asyncio.gather(*(site.readings.newest() for _ in range(9))) == [{}] * 9
        assert await site.leases.renew(lease, LONG_S)
        assert await rival.leases.acquire("rival", LONG_S) is None
        server.stop()
        try:
            with pytest.raises(StoreError, match=f"127.0.0.1:{server.port}"):
                await site.readings.add([Reading("a", T0, 1.0)], T0)
        finally:
            server.start()
        assert (await site.readings.add([Reading("a", T0, 1.0)], T0)).accepted == 1


async def test_a_server_that_hangs_at_any_point_hangs_no_caller(on_postgres):
    brief = Patience(connection_s=0.5, transaction_s=0.5)
    async with on_postgres.site(), Wire(on_postgres) as wire:
        # Each message is first sent at a later point: to connect, to begin, to ask, to commit.
        for word in (b"mainsight", b"version()", b"set_config", b"SELECT 42", b"COMMIT"):
            async with open_postgres(wire.url, read_only=True, patience=brief) as database:

                async def ask(database=database):
                    async with database.reading() as connection:
                        return await connection.scalar(sa.text("SELECT 42"))

                wire.passes = lambda data, word=word: b"" if word in data else data
                with pytest.raises(StoreError):
                    await asyncio.wait_for(ask(), PATIENCE_S)
                wire.passes = bytes
                assert await until(ask) == 42


async def test_callers_that_give_up_use_up_no_connections(on_postgres):
    async with Wire(on_postgres) as wire, replica(wire.url) as (_, site):
        for wait_s in (0.001, 0.004, 0.05):
            await asyncio.gather(*(site.scans.progress() for _ in range(9)))
            wire.passes = lambda data: b""
            calls = [asyncio.wait_for(site.scans.progress(), wait_s) for _ in range(9)]
            ends = await asyncio.gather(*calls, return_exceptions=True)
            assert {type(end) for end in ends} == {TimeoutError}
            wire.passes = bytes
        assert await site.scans.progress() == Progress(None, None)


async def test_a_site_that_is_locked_holds_up_no_other_site_and_no_lease(on_postgres):
    patient = Patience(lock_s=LONG_S, stall_s=LONG_S, transaction_s=LONG_S)
    async with replica(on_postgres.url, patience=patient) as (database, site):
        other = await enter_site(database, "other", layout_of())
        async with database.writing() as connection:
            await connection.execute(sa.text("UPDATE sites SET closed = NULL WHERE name = 'site'"))
            batches = ([Reading("a", T0 + n * STEP, 1.0)] for n in range(20))
            queued = [asyncio.create_task(site.readings.add(batch, T0)) for batch in batches]
            async with asyncio.timeout(PATIENCE_S):
                assert (await other.readings.add([Reading("a", T0, 1.0)], T0)).accepted == 1
                assert await site.leases.acquire("owner", LONG_S)
            assert not any(task.done() for task in queued)
        assert sum(intake.accepted for intake in await asyncio.gather(*queued)) == 20


@pytest.mark.skipif(os.name != "posix", reason="needs SIGSTOP")
async def test_an_owner_frozen_in_a_write_is_replaced_and_writes_nothing_when_thawed(on_postgres):
    owner = await python(f"""
import asyncio, os, signal, sqlalchemy
from mainsight_adapters.sql.leases import SqlLeases, hold_fence
from mainsight_adapters.sql.postgres import Patience, open_postgres
from mainsight_adapters.sql.site_store import enter_site
from mainsight_core.history import Layout, StoreError
async def own():
    async with open_postgres({on_postgres.url!r}, patience=Patience(stall_s=2)) as database:
        site = await enter_site(database, "site", Layout({{}}, ()))
        lease = await site.leases.acquire("owner", 0.5)
        for freeze in (True, False):
            try:
                async with database.writing() as connection:
                    await hold_fence(connection, 1, lease)
                    await connection.execute(sqlalchemy.text("UPDATE sites SET closed = 0"))
                    print("writing", flush=True)
                    if freeze:
                        os.kill(os.getpid(), signal.SIGSTOP)
            except StoreError as error:
                print(type(error).__name__, flush=True)
asyncio.run(own())""")
    try:
        assert await owner.stdout.readline() == b"writing\n"
        async with replica(on_postgres.url) as (_, site):
            lease = await until(lambda: site.leases.acquire("heir", LONG_S))
            await site.readings.close(T0 - STEP, T0, lease)
            owner.send_signal(signal.SIGCONT)
            assert (await owner.communicate())[0].split() == [b"StoreError", b"LeaseLost"]
            assert (await site.scans.progress()).closed == T0
    finally:
        if owner.returncode is None:
            owner.kill()


async def test_an_owner_cut_off_within_one_statement_is_replaced_too(on_postgres):
    never = Patience(stall_s=LONG_S, transaction_s=LONG_S)
    async with AsyncExitStack() as stack:
        wire = await stack.enter_async_context(Wire(on_postgres))
        database, site = await stack.enter_async_context(replica(wire.url, patience=never))
        _, heir = await stack.enter_async_context(replica(on_postgres.url, patience=HASTY))
        lease, holding = await site.leases.acquire("owner", 0), asyncio.Event()

        async def write():
            async with database.writing() as connection:
                await hold_fence(connection, 1, lease)
                wire.passes = lambda data: data.removesuffix(SYNC)
                holding.set()
                await connection.execute(sa.text("UPDATE sites SET closed = 0"))

        writing = asyncio.create_task(write())
        await holding.wait()
        await until(lambda: heir.leases.acquire("heir", LONG_S))
        with pytest.raises(StoreError):
            await writing
        assert (await heir.scans.progress()).closed is None


async def test_the_urls_options_are_honoured_and_no_failure_shows_its_password(on_postgres):
    url, server = on_postgres.url, on_postgres.server
    options = "?sslmode=disable&connect_timeout=60&keepalives=1&options=-c%20work_mem%3D5MB"
    async with (
        open_postgres(url.replace("postgresql:", "postgres:") + options) as database,
        database.reading() as connection,
    ):
        assert await connection.scalar(sa.text("SHOW work_mem")) == "5MB"
    for bad, cause in (
        (f"{url}?sslmode=require", "SSL"),
        (f"{url}?no_such_option=1", "no_such_option"),
        (f"{url}x", "does not exist"),
        (url.replace(server.PASSWORD, f"{server.PASSWORD}x"), "authentication failed"),
    ):
        with pytest.raises(StoreError, match=cause) as failure:
            await open_postgres(bad).__aenter__()
        assert server.PASSWORD not in "".join(traceback.format_exception(failure.value))


@pytest.mark.parametrize(
    "url",
    [
        "mysql://u:s3cret@host/db",
        "host=host password=s3cret",
        *(f"postgresql://u:s3cret{mark}s3cret@host/db" for mark in "/?#@["),
        "postgresql://u:123/s3cret@host/db",
        "postgresql://u:s3cret@host:99999/db",
        "postgresql://u:s3cret@host/db?sslmode=yes",
        "postgresql://u:s3cret@host/db?sslmode=verify-full&sslrootcert=missing.pem",
        "postgresql://u:s3cret@host/db?channel_binding=require",
    ],
)
def test_a_url_that_is_none_is_refused_without_being_repeated(url):
    with pytest.raises(InputError, match="database URL") as refusal:
        postgres_url(url)
    assert "s3cret" not in str(refusal.value)
