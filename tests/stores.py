"""The two ways to keep a site, SQLite with memory and Postgres with Redis, and data for them."""

import asyncio
import math
import sqlite3
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from mainsight_adapters.sql.opening import open_database
from mainsight_adapters.sql.site_store import enter_site
from mainsight_adapters.sql.sqlite import DATABASE_FILE
from mainsight_core.demand.beliefs import Forecast
from mainsight_core.history import Layout, StoreError
from mainsight_core.results import Band, Estimate, Quantity, ScanStatus, SensorFit, Verdict
from tests.servers import PATIENCE_S, Postgres

T0 = datetime(2024, 3, 4, tzinfo=UTC)
STEP = timedelta(minutes=15)
NODES = tuple(f"J{i}" for i in range(300))
LONG_S = 3600  # a lease that no test outlasts


def layout_of(nodes=NODES, tags="abc"):
    return Layout(
        {Quantity.HEAD: nodes, Quantity.LEVEL: ()}, tuple((t, "head", "J0") for t in tags)
    )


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


async def until(look):
    """Look again, through any StoreError, until there is something to return."""
    async with asyncio.timeout(PATIENCE_S):
        while True:
            try:
                if found := await look():
                    return found
            except StoreError:
                pass
            await asyncio.sleep(0.02)


@dataclass
class Backend:
    """One empty database. It is in the folder unless there is a server."""

    folder: Path
    server: Postgres | None = None
    url: str | None = None

    def open(self, **options):
        return open_database(self.url, self.folder, **options)

    @asynccontextmanager
    async def site(self, name="site", layout=None):
        """The site's stores, and its lease."""
        async with self.open() as database:
            stores = await enter_site(database, name, layout or layout_of())
            yield stores, await until(lambda: stores.leases.acquire("owner", LONG_S))

    def sql(self, statement):
        if self.server:
            return self.server.sql(statement, self.url)
        with closing(sqlite3.connect(self.folder / DATABASE_FILE)) as connection, connection:
            return connection.execute(statement).fetchall()
