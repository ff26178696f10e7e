import asyncio
import math
import sqlite3
from contextlib import asynccontextmanager, closing
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from mainsight_adapters.sql.schema import metadata
from mainsight_adapters.sql.site_store import open_site
from mainsight_adapters.sql.sqlite import DATABASE_FILE, open_sqlite
from mainsight_core.demand.beliefs import Forecast
from mainsight_core.errors import InputError
from mainsight_core.history import Intake, Layout, Progress, StoreError
from mainsight_core.results import Band, Estimate, Quantity, ScanStatus, SensorFit, Verdict
from mainsight_core.telemetry.readings import Reading

pytestmark = pytest.mark.anyio

T0 = datetime(2024, 3, 4, tzinfo=UTC)
STEP = timedelta(minutes=15)
NODES = tuple(f"J{i}" for i in range(300))


@pytest.fixture
def anyio_backend():
    return "asyncio"


@asynccontextmanager
async def stores(folder, nodes=NODES, name="site"):
    layout = Layout({Quantity.HEAD: nodes, Quantity.LEVEL: ()}, (("a", "head", "J0"),))
    async with open_sqlite(folder) as database:
        yield await open_site(database, name, layout)


def estimate_at(n, nodes=NODES):
    heads = np.random.default_rng(n).normal(100, 30, (4, len(nodes)))
    heads[:, 1] = np.nan
    return Estimate(
        T0 + n * STEP,
        ScanStatus.DEGRADED,
        ("a reason",),
        {Quantity.HEAD: Band(*heads), Quantity.LEVEL: Band(*np.empty((4, 0)))},
        (Forecast(900, *np.array([[0.1], [np.nan], [1 / 3]])),),
        (SensorFit(Verdict.REJECTED, 0.1, math.nan, "wild"),),
        3,
    )


def table_of(band):
    return np.array([band.value, band.lower, band.upper, band.em_limit])


def sql(folder, statement):
    with closing(sqlite3.connect(folder / DATABASE_FILE)) as connection, connection:
        return connection.execute(statement).fetchall()


async def test_the_migrations_build_the_schema_that_the_code_uses(tmp_path):
    async with stores(tmp_path):
        pass
    engine = sa.create_engine(f"sqlite:///{tmp_path / DATABASE_FILE}", poolclass=sa.NullPool)
    with engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
    assert sql(tmp_path, "PRAGMA journal_mode") == [("wal",)]


async def test_the_first_reading_stands_whatever_offset_the_second_is_written_in(tmp_path):
    elsewhere = T0.astimezone(timezone(timedelta(hours=2)))
    async with stores(tmp_path) as (readings, _):
        batch = [Reading("a", elsewhere, 1.0), Reading("a", T0, 2.0)]
        assert await readings.add(batch, T0) == Intake(accepted=1, late=0, duplicates=1)
        assert await readings.add(batch[::-1], T0) == Intake(accepted=0, late=0, duplicates=2)
        assert await readings.window(T0 - STEP, T0) == [Reading("a", T0, 1.0)]


async def test_a_late_reading_is_kept_and_marked_and_joins_no_scan(tmp_path):
    async with stores(tmp_path) as (readings, _):
        await readings.add([Reading("a", T0 - 999 * STEP, 0.0)], T0)
        await readings.close(T0 - STEP, T0)
        batch = [Reading("a", T0, 1.0), Reading("a", T0 + STEP, math.nan, good=False)]
        assert await readings.add(batch, T0) == Intake(accepted=1, late=1, duplicates=0)
        assert await readings.window(T0 - STEP, T0) == []
        (bad,) = await readings.window(T0, T0 + STEP)
    assert math.isnan(bad.value)
    assert not bad.good
    assert sql(tmp_path, "SELECT value, late FROM readings") == [(0.0, 1), (1.0, 1), (None, 0)]


async def test_a_reading_that_races_its_scan_is_either_in_it_or_late(tmp_path):
    batch = [Reading("a", T0 - timedelta(seconds=i), 1.0) for i in range(20)]
    async with stores(tmp_path) as (readings, _):
        calls = [readings.add([reading], T0) for reading in batch]
        calls.insert(9, readings.close(T0 - STEP, T0))
        intakes = [intake for intake in await asyncio.gather(*calls) if intake]
        taken = await readings.window(T0 - STEP, T0)
    assert 0 < len(taken) < 20
    assert [reading in taken for reading in batch] == [not intake.late for intake in intakes]


async def test_an_estimate_comes_back_to_the_last_bit(tmp_path):
    sent = estimate_at(0)
    async with stores(tmp_path) as (_, scans):
        await scans.commit(sent, b"state", 0.5)
    async with stores(tmp_path) as (_, scans):
        back = (await scans.estimate(T0, tuple(Quantity))).estimate
        assert await scans.checkpoint() == b"state"
    assert list(back.quantities) == list(sent.quantities)
    for quantity, band in sent.quantities.items():
        np.testing.assert_array_equal(table_of(back.quantities[quantity]), table_of(band))
    assert repr((back.time, back.reasons, back.sensors)) == repr((T0, sent.reasons, sent.sensors))
    assert back.forecasts[0].upper[0] == 1 / 3
    assert np.isnan(back.forecasts[0].lower[0])


async def test_a_series_follows_its_element_through_block_edges_and_edits_of_the_model(tmp_path):
    edited = ("new", *NODES[:0:-1])
    runs = [(0, NODES), (1, edited), (2, NODES)]
    for n, nodes in runs:
        async with stores(tmp_path, nodes) as (_, scans):
            await scans.commit(estimate_at(n, nodes), b"", 0.0)
    async with stores(tmp_path, edited) as (_, scans):
        await scans.commit(Estimate(T0 + 3 * STEP, ScanStatus.FAILED), None, 0.0)
        assert len(await scans.layouts()) == 2
        assert (await scans.estimate(T0, ())).layout.elements[Quantity.HEAD] == NODES
        for element in ("J0", "J1", "J124", "J125", "J250", "J299", "new"):
            expected = np.full((4, 4), np.nan)
            for n, nodes in runs:
                if element in nodes:
                    heads = estimate_at(n, nodes).quantities[Quantity.HEAD]
                    expected[:, n] = table_of(heads)[:, nodes.index(element)]
            series = await scans.series(Quantity.HEAD, element, T0, T0 + 3 * STEP)
            assert series.times == tuple(T0 + n * STEP for n in range(4))
            np.testing.assert_array_equal(table_of(series.band), expected)


async def test_an_estimate_is_not_stored_without_its_checkpoint(tmp_path):
    async with stores(tmp_path) as (_, scans):
        await scans.commit(estimate_at(0), b"first", 0.0)
        refuse = "BEFORE UPDATE ON checkpoints BEGIN SELECT RAISE(ABORT, 'disk full'); END"
        sql(tmp_path, f"CREATE TRIGGER refuse {refuse}")
        with pytest.raises(StoreError, match="disk full"):
            await scans.commit(estimate_at(1), b"second", 0.0)
        assert (await scans.progress()).estimated == T0
        assert await scans.checkpoint() == b"first"


async def test_sites_in_one_database_do_not_see_each_other(tmp_path):
    async with stores(tmp_path) as (readings, scans):
        await readings.add([Reading("a", T0, 1.0)], T0)
        await readings.close(T0 - STEP, T0)
        await scans.commit(estimate_at(0), b"state", 0.0)
    async with stores(tmp_path, name="other") as (readings, scans):
        assert await scans.progress() == Progress(None, None)
        assert await scans.checkpoint() is None
        assert (await readings.add([Reading("a", T0, 2.0)], T0)).accepted == 1


async def test_a_database_from_a_newer_release_is_refused(tmp_path):
    async with stores(tmp_path):
        pass
    sql(tmp_path, "UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(InputError, match="newer Mainsight"):
        await stores(tmp_path).__aenter__()


async def test_a_file_that_is_no_database_is_refused_and_left_alone(tmp_path):
    (tmp_path / DATABASE_FILE).write_text("my notes\n" * 200)
    with pytest.raises(InputError, match="not a database"):
        await stores(tmp_path).__aenter__()
    assert (tmp_path / DATABASE_FILE).read_text() == "my notes\n" * 200
