"""Brings a database to today's schema."""

from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from mainsight_core.errors import Fault, InputError


def upgrade(connection: sa.Connection, place: str, revision: str = "head") -> None:
    """The caller holds the lock. `place` names the database in a message."""
    known_revision(connection, place)
    command.upgrade(_config(connection), revision)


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
