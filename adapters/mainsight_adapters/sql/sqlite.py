"""The database in a data folder, which one process holds at a time."""

import asyncio
import secrets
import sqlite3
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import ExitStack, asynccontextmanager, closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import sqlite
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine, create_async_engine

from mainsight_adapters.sql.database import Database, Transaction
from mainsight_adapters.sql.migrating import known_revision, upgrade
from mainsight_core.errors import Fault, InputError
from mainsight_core.history import StoreError

DATABASE_FILE = "mainsight.db"
_LOCK_FILE = "mainsight.lock"

_WRITER = (
    "journal_mode=WAL",
    "synchronous=FULL",  # at each commit, so what was acknowledged outlives a power cut
    "foreign_keys=ON",
    "journal_size_limit=67108864",
    # A batch changes a page for each sensor, which overflows the default cache and log each time.
    "cache_size=-16000",
    "wal_autocheckpoint=10000",
)
_READER = ("query_only=ON",)


@asynccontextmanager
async def open_sqlite(folder: Path, *, read_only: bool = False) -> AsyncIterator[Database]:
    """Create or migrate the folder's database, unless read-only. InputError if it is unusable."""
    path = folder / DATABASE_FILE
    if read_only and not path.is_file():
        raise InputError(Fault(f"there is no {DATABASE_FILE} here", str(folder)))
    with nullcontext() if read_only else _held(folder):
        database = SqliteDatabase(path, read_only=read_only)
        try:
            try:
                if read_only:
                    async with database.reading() as connection:
                        await connection.run_sync(known_revision, str(path))
                else:
                    async with database.writing() as connection:
                        await upgrade(connection, str(path))
            except StoreError as error:
                raise InputError(Fault(str(error), str(path))) from error
            yield database
        finally:
            await database.close()


class SqliteDatabase(Database):
    """Many readers and one writer at a time."""

    def __init__(self, path: Path, *, read_only: bool) -> None:
        url = sa.URL.create("sqlite+aiosqlite", database=str(path.absolute()))
        if read_only:
            url = url.set(database=path.absolute().as_uri(), query={"mode": "ro", "uri": "true"})
        self._writer = _engine(url, _WRITER, "BEGIN IMMEDIATE", connections=1)
        self._reader = _engine(url, _READER, "BEGIN", connections=4)
        self._turn_to_write = asyncio.Lock()
        # The folder has one process at a time, so a row with any other number is of one that ended.
        self._presence = secrets.randbits(63)
        self.deployment = secrets.token_hex(16)

    def reading(self) -> Transaction:
        return _transaction(self._reader)

    @asynccontextmanager
    async def writing(self) -> AsyncIterator[AsyncConnection]:
        async with self._turn_to_write, _transaction(self._writer) as connection:
            yield connection

    def leasing(self) -> Transaction:
        return self.writing()  # nobody else could take the lease, however late it is renewed

    def insert(self, table: sa.Table) -> sqlite.Insert:
        return sqlite.insert(table)

    async def insert_new(
        self, connection: AsyncConnection, table: sa.Table, rows: Sequence[tuple[Any, ...]]
    ) -> int:
        names, marks = ", ".join(table.c.keys()), ", ".join("?" * len(table.c))
        statement = f"INSERT INTO {table.name} ({names}) VALUES ({marks}) ON CONFLICT DO NOTHING"
        return (await connection.exec_driver_sql(statement, list(rows))).rowcount

    def now(self) -> sa.ColumnElement[int]:
        days = "(julianday('now') - julianday('1970-01-01'))"
        return sa.literal_column(f"CAST({days} * 86400000000 AS INTEGER)", sa.BigInteger)

    async def presence(self, connection: AsyncConnection) -> int:
        return self._presence

    def has_ended(self, table: sa.Table) -> sa.ColumnElement[bool]:
        return table.c.presence != self._presence

    async def close(self) -> None:
        await self._reader.dispose()
        await self._writer.dispose()


@asynccontextmanager
async def _transaction(engine: AsyncEngine) -> AsyncIterator[AsyncConnection]:
    try:
        async with engine.begin() as connection:
            yield connection
    except sa.exc.DBAPIError as error:
        raise StoreError(f"the database failed: {error.orig}") from error
    except sa.exc.TimeoutError as error:
        raise StoreError("the database is too busy") from error


def _engine(url: sa.URL, pragmas: tuple[str, ...], begin: str, connections: int) -> AsyncEngine:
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
