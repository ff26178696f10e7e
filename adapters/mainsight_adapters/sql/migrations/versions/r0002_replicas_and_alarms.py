"""Leases, replicas, confirmations and alarms; and on Postgres, room for years of scans.

No table is rebuilt on SQLite, where dropping the old one would cascade to its children.
"""

import uuid

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_LONG_ID = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def _refers_to(name: str, *, key: bool = False) -> sa.Column[int]:
    target = sa.ForeignKey(f"{name}s.id", name=f"fk_{name}_id", ondelete="CASCADE")
    kind = _LONG_ID if name == "alarm" else sa.Integer()
    return sa.Column(f"{name}_id", kind, target, primary_key=key, nullable=False)


def upgrade() -> None:
    _readings()
    _replicas()
    _alarms()
    if op.get_bind().dialect.name == "postgresql":
        _postgres()


def _readings() -> None:
    op.add_column("sites", sa.Column("last_received", sa.BigInteger))
    op.execute(
        "UPDATE sites SET last_received = (SELECT max((SELECT received FROM readings"
        " WHERE tag_id = tags.id AND NOT late ORDER BY time DESC LIMIT 1))"
        " FROM tags WHERE site_id = sites.id)"
    )
    op.create_table(
        "confirmations",
        _refers_to("tag", key=True),
        sa.Column("time", sa.BigInteger, primary_key=True),
        sa.Column("value", sa.Double),
        sa.Column("good", sa.Boolean, nullable=False),
        sa.Column("received", sa.BigInteger, nullable=False),
        sqlite_with_rowid=False,
    )


def _replicas() -> None:
    deployment = op.create_table("deployment", sa.Column("id", sa.Text, primary_key=True))
    op.bulk_insert(deployment, [{"id": uuid.uuid4().hex}])
    op.create_table(
        "leases",
        _refers_to("site", key=True),
        sa.Column("fence", sa.BigInteger, nullable=False),
        sa.Column("owner", sa.Text),
        sa.Column("renewed", sa.BigInteger),
        sa.Column("expires", sa.BigInteger),
        sa.Column("presence", sa.BigInteger),
    )
    op.create_table(
        "replicas",
        sa.Column("owner", sa.Text, primary_key=True),
        sa.Column("renewed", sa.BigInteger, nullable=False),
        sa.Column("expires", sa.BigInteger, nullable=False),
        sa.Column("presence", sa.BigInteger),
    )


def _alarms() -> None:
    op.create_table(
        "alarms",
        sa.Column("id", _LONG_ID, primary_key=True),
        _refers_to("site"),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("subject", sa.Text, nullable=False),
        sa.Column("raised", sa.BigInteger, nullable=False),
        sa.Column("cleared", sa.BigInteger),
        sa.Column("details", sa.JSON, nullable=False),
    )
    stands = sa.text("cleared IS NULL")
    op.create_index(
        "uq_alarms_standing",
        "alarms",
        ["site_id", "kind", "subject"],
        unique=True,
        sqlite_where=stands,
        postgresql_where=stands,
    )
    op.create_index("ix_alarms_raised", "alarms", ["site_id", "raised"])
    op.create_table(
        "alarm_changes",
        sa.Column("id", _LONG_ID, primary_key=True),
        _refers_to("site"),
        _refers_to("alarm"),
        sa.Column("change", sa.Text, nullable=False),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("recorded", sa.BigInteger, nullable=False),
        sa.Column("details", sa.JSON, nullable=False),
    )
    op.create_index("ix_alarm_changes_order", "alarm_changes", ["site_id", "id"])
    op.create_index("ix_alarm_changes_time", "alarm_changes", ["site_id", "time"])
    op.create_index("ix_alarm_changes_alarm", "alarm_changes", ["alarm_id"])


def _postgres() -> None:
    for table, column in (("scans", "id"), ("scan_details", "scan_id"), ("blocks", "scan_id")):
        op.alter_column(table, column, type_=sa.BigInteger)
    op.execute("ALTER SEQUENCE scans_id_seq AS bigint")
    # Two blocks fill a page. Left alone, each would be compressed in vain and moved out of line.
    op.execute("ALTER TABLE blocks ALTER COLUMN data SET STORAGE PLAIN")
    # By default, pruned space would wait until it was a fifth of the table.
    for table in ("readings", "confirmations", "blocks", "scan_details"):
        op.execute(f"ALTER TABLE {table} SET (autovacuum_vacuum_scale_factor = 0.02)")
