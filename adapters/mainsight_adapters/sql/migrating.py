"""Brings a database to today's schema."""

import asyncio
import threading
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy.ext.asyncio import AsyncConnection

from mainsight_core.errors import Fault, InputError

# Alembic keeps its connection in a global, so two databases of one process must take turns.
_ALEMBIC = threading.Lock()


async def upgrade(connection: AsyncConnection, place: str, revision: str = "head") -> None:
    """The caller holds the database's lock. `place` names the database in a message."""
    await connection.run_sync(known_revision, place)
    while not _ALEMBIC.acquire(blocking=False):
        await asyncio.sleep(0.01)
    try:
        await connection.run_sync(lambda plain: command.upgrade(_config(plain), revision))
    finally:
        _ALEMBIC.release()


def known_revision(connection: sa.Connection, place: str) -> str | None:
    """None for an empty database. InputError for one that this release cannot read."""
    found = MigrationContext.configure(connection).get_current_revision()
    scripts = ScriptDirectory.from_config(_config(connection)).walk_revisions()
    if found is not None and found not in {script.revision for script in scripts}:
        cause = f"a newer Mainsight, or another program, wrote it (schema {found})"
        raise InputError(Fault(f"{cause}; upgrade Mainsight, or choose another database", place))
    return found


def _config(connection: sa.Connection) -> Config:
    config = Config(attributes={"connection": connection})
    folder = Path(__file__).with_name("migrations")
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config
