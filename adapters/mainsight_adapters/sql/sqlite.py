"""The database in a data folder, which one process holds at a time."""

import sqlite3
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager, closing, contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncEngine, create_async_engine

from mainsight_adapters.sql.database import Database
from mainsight_core.errors import Fault, InputError
from mainsight_core.history import StoreError

DATABASE_FILE = "mainsight.db"
_LOCK_FILE = "mainsight.lock"

# FULL syncs at each commit, so what was acknowledged outlives a power cut.
_WRITER = ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON", "journal_size_limit=67108864")
_READER = ("query_only=ON",)


@asynccontextmanager
async def open_sqlite(folder: Path) -> AsyncIterator[Database]:
    """Create or migrate the folder's database. InputError if the folder cannot be used."""
    path = folder / DATABASE_FILE
    with _held(folder):
        database = Database(
            writer=_engine(path, _WRITER, "BEGIN IMMEDIATE", connections=1),
            reader=_engine(path, _READER, "BEGIN", connections=4),
        )
        try:
            try:
                await database.migrate()
            except StoreError as error:
                raise InputError(Fault(str(error), str(path))) from error
            yield database
        finally:
            await database.close()


def _engine(path: Path, pragmas: tuple[str, ...], begin: str, connections: int) -> AsyncEngine:
    url = sa.URL.create("sqlite+aiosqlite", database=str(path.absolute()))
    engine = create_async_engine(
        url, poolclass=sa.AsyncAdaptedQueuePool, pool_size=connections, max_overflow=0
    )

    @sa.event.listens_for(engine.sync_engine, "connect")
    def prepare(connection: Any, _: object) -> None:
        connection.isolation_level = None  # the driver's own BEGIN leaves out SELECT and CREATE
        with closing(connection.cursor()) as cursor:
            for pragma in pragmas:
                cursor.execute(f"PRAGMA {pragma}")

    @sa.event.listens_for(engine.sync_engine, "begin")
    def start(connection: sa.Connection) -> None:
        connection.exec_driver_sql(begin)

    return engine


@contextmanager
def _held(folder: Path) -> Iterator[None]:
    """Hold SQLite's own lock on an empty file: it works on every system, and dies with us."""
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context(closing(sqlite3.connect(folder / _LOCK_FILE, timeout=0.5)))
            lock.execute("PRAGMA journal_mode=OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except (OSError, sqlite3.Error) as error:
            raise InputError(Fault(_why_unusable(error), str(folder))) from error
        yield


def _why_unusable(error: Exception) -> str:
    if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
        return "another Mainsight is using this data folder; stop it, or choose another --data"
    if isinstance(error, FileExistsError):
        return "this is a file, and --data needs a folder"
    return f"cannot write in this data folder: {getattr(error, 'strerror', None) or error}"
