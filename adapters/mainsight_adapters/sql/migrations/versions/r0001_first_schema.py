"""Sites, readings, scans and checkpoints."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _refers_to(name: str, *, key: bool = False) -> sa.Column[int]:
    target = sa.ForeignKey(f"{name}s.id", name=f"fk_{name}_id", ondelete="CASCADE")
    return sa.Column(f"{name}_id", sa.Integer, target, primary_key=key, nullable=False)


def upgrade() -> None:
    op.create_table(
        "sites",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("closed", sa.BigInteger),
        sa.UniqueConstraint("name", name="uq_sites"),
    )
    op.create_table(
        "tags",
        sa.Column("id", sa.Integer, primary_key=True),
        _refers_to("site"),
        sa.Column("name", sa.Text, nullable=False),
        sa.UniqueConstraint("site_id", "name", name="uq_tags"),
    )
    op.create_table(
        "readings",
        _refers_to("tag", key=True),
        sa.Column("time", sa.BigInteger, primary_key=True),
        sa.Column("value", sa.Double),
        sa.Column("good", sa.Boolean, nullable=False),
        sa.Column("late", sa.Boolean, nullable=False),
        sa.Column("received", sa.BigInteger, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "layouts",
        sa.Column("id", sa.Integer, primary_key=True),
        _refers_to("site"),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("names", sa.JSON, nullable=False),
        sa.UniqueConstraint("site_id", "digest", name="uq_layouts"),
    )
    op.create_table(
        "scans",
        sa.Column("id", sa.Integer, primary_key=True),
        _refers_to("site"),
        _refers_to("layout"),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("reasons", sa.JSON, nullable=False),
        sa.Column("readings_used", sa.Integer, nullable=False),
        sa.Column("readings_rejected", sa.Integer, nullable=False),
        sa.Column("iterations", sa.Integer, nullable=False),
        sa.Column("seconds", sa.Double, nullable=False),
        sa.UniqueConstraint("site_id", "time", name="uq_scans"),
    )
    op.create_table(
        "scan_details",
        _refers_to("scan", key=True),
        sa.Column("details", sa.JSON, nullable=False),
    )
    op.create_table(
        "blocks",
        _refers_to("scan", key=True),
        sa.Column("quantity", sa.Text, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "checkpoints",
        _refers_to("site", key=True),
        sa.Column("state", sa.LargeBinary, nullable=False),
    )
