import asyncio
import hashlib
import json
import struct

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy.ext.asyncio import create_async_engine

from mainsight_adapters.sql.migrating import upgrade
from mainsight_adapters.sql.schema import metadata
from mainsight_adapters.sql.sqlite import DATABASE_FILE
from mainsight_core.errors import InputError
from mainsight_core.history import Progress
from mainsight_core.results import Quantity
from mainsight_core.telemetry.readings import Reading
from tests.stores import STEP, T0, Backend, estimate_at, layout_of, table_of

pytestmark = pytest.mark.anyio

T0_US = 1_709_510_400_000_000
NAMES = json.dumps(
    {"elements": {"head": ["J0", "J1"], "level": []}, "sensors": [["a", "head", "J0"]]}
)
DETAILS = """{"quantities": ["head"], "forecasts": [],
    "sensors": {"verdict": ["used"], "measured": [1.5], "estimated": [null], "reason": [""]}}"""
FIRST_REVISION = {
    "sites (name, closed)": [("site", T0_US)],
    "tags (site_id, name)": [(1, "a")],
    "readings": [(1, T0_US, 1.5, True, False, T0_US), (1, T0_US - 1, None, False, True, T0_US + 9)],
    "layouts (site_id, digest, names)": [(1, hashlib.sha256(NAMES.encode()).hexdigest(), NAMES)],
    "scans (site_id, layout_id, time, status, reasons, readings_used, readings_rejected,"
    " iterations, seconds)": [(1, 1, T0_US, "ok", "[]", 1, 0, 2, 0.5)],
    "scan_details": [(1, DETAILS)],
    "blocks": [(1, "head", 0, struct.pack("<8d", *range(8)))],
    "checkpoints": [(1, b"state")],
}


async def test_the_migrations_build_the_schema_that_the_code_uses(backend):
    async with backend.open() as database, database.reading() as connection:
        differences = await connection.run_sync(
            lambda connection: compare_metadata(MigrationContext.configure(connection), metadata)
        )
    assert differences == []


async def test_a_database_filled_at_the_first_revision_opens_whole(backend):
    backend.folder.mkdir()
    file = f"sqlite+aiosqlite:///{backend.folder / DATABASE_FILE}"
    url = backend.url.replace("postgresql", "postgresql+asyncpg") if backend.url else file
    async with create_async_engine(url, poolclass=sa.NullPool).begin() as connection:
        await upgrade(connection, "", "0001")
        for table, rows in FIRST_REVISION.items():
            marks = ", ".join(f"${i + 1}" if backend.url else "?" for i in range(len(rows[0])))
            await connection.exec_driver_sql(f"INSERT INTO {table} VALUES ({marks})", rows)

    async with backend.site(layout=layout_of(("J0", "J1"), "a")) as (site, lease):
        assert await site.scans.progress() == Progress(T0, T0)
        assert await site.scans.checkpoint() == b"state"
        assert await site.readings.window(T0 - STEP, T0) == [Reading("a", T0, 1.5)]
        assert await site.readings.last_received() == T0
        back = (await site.scans.estimate(None, tuple(Quantity))).estimate
        assert table_of(back.quantities[Quantity.HEAD]).T.tolist() == [[0, 1, 2, 3], [4, 5, 6, 7]]
        assert back.sensors[0].measured == 1.5
        if backend.server:
            backend.sql(f"SELECT setval('scans_id_seq', {2**40})")
        await site.scans.commit(estimate_at(1, ("J0", "J1")), b"next", 0.0, lease)
        assert len((await site.scans.series(Quantity.HEAD, "J0", None, None)).times) == 2
    for table, count in (("readings", 2), ("layouts", 1), ("tags", 1)):
        assert backend.sql(f"SELECT count(*) FROM {table}") == [(count,)]


async def test_one_process_can_migrate_two_databases_at_once(on_sqlite, on_postgres):
    async def fence(backend):
        async with backend.site() as (_, lease):
            return lease.fence

    backends = (on_sqlite, Backend(on_sqlite.folder / "second"), on_postgres)
    assert await asyncio.gather(*map(fence, backends)) == [1, 1, 1]


async def test_a_database_from_a_newer_release_is_refused(backend):
    async with backend.open():
        backend.sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(InputError, match="newer Mainsight"):
        await backend.open().__aenter__()


async def test_a_file_that_is_no_database_is_refused_and_left_alone(on_sqlite):
    on_sqlite.folder.mkdir()
    (on_sqlite.folder / DATABASE_FILE).write_text("my notes\n" * 200)
    for read_only in (False, True):
        with pytest.raises(InputError, match="not a database"):
            await on_sqlite.open(read_only=read_only).__aenter__()
    assert (on_sqlite.folder / DATABASE_FILE).read_text() == "my notes\n" * 200


async def test_sqlite_lets_readers_work_beside_the_writer(on_sqlite):
    async with on_sqlite.open():
        assert on_sqlite.sql("PRAGMA journal_mode") == [("wal",)]
