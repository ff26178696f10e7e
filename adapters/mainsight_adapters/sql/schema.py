"""The tables as they are today. A change here needs a migration, and a test holds the two equal."""

from datetime import UTC, datetime, timedelta

import sqlalchemy as sa

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


class Instant(sa.TypeDecorator[datetime]):
    """Microseconds since 1970 in UTC. SQLite would drop a datetime's offset unconverted."""

    impl = sa.BigInteger
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> int | None:
        return None if value is None else (value - _EPOCH) // _MICROSECOND

    def process_result_value(self, value: int | None, dialect: sa.Dialect) -> datetime | None:
        return None if value is None else _EPOCH + value * _MICROSECOND


def _parent(column: str) -> sa.ForeignKey:
    return sa.ForeignKey(column, ondelete="CASCADE")


metadata = sa.MetaData()

sites = sa.Table(
    "sites",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("closed", Instant),  # the last scan closed: a reading up to it now comes late
    sa.UniqueConstraint("name", name="uq_sites"),
)

tags = sa.Table(
    "tags",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("site_id", sa.Integer, _parent("sites.id"), nullable=False),
    sa.Column("name", sa.Text, nullable=False),
    sa.UniqueConstraint("site_id", "name", name="uq_tags"),
)

readings = sa.Table(
    "readings",
    metadata,
    sa.Column("tag_id", sa.Integer, _parent("tags.id"), primary_key=True),
    sa.Column("time", Instant, primary_key=True),
    sa.Column("value", sa.Double),  # raw, as sent; NULL where it was not a number
    sa.Column("good", sa.Boolean, nullable=False),
    sa.Column("late", sa.Boolean, nullable=False),  # no scan took it, and none will
    sa.Column("received", Instant, nullable=False),
    sqlite_with_rowid=False,
)

layouts = sa.Table(
    "layouts",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("site_id", sa.Integer, _parent("sites.id"), nullable=False),
    sa.Column("digest", sa.Text, nullable=False),
    sa.Column("names", sa.JSON, nullable=False),
    sa.UniqueConstraint("site_id", "digest", name="uq_layouts"),
)

scans = sa.Table(
    "scans",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("site_id", sa.Integer, _parent("sites.id"), nullable=False),
    sa.Column("layout_id", sa.Integer, _parent("layouts.id"), nullable=False),
    sa.Column("time", Instant, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("reasons", sa.JSON, nullable=False),
    sa.Column("readings_used", sa.Integer, nullable=False),
    sa.Column("readings_rejected", sa.Integer, nullable=False),
    sa.Column("iterations", sa.Integer, nullable=False),
    sa.Column("seconds", sa.Double, nullable=False),
    sa.UniqueConstraint("site_id", "time", name="uq_scans"),
)

# Sensor fits and forecasts stand apart, so that a walk over `scans` reads few pages.
scan_details = sa.Table(
    "scan_details",
    metadata,
    sa.Column("scan_id", sa.Integer, _parent("scans.id"), primary_key=True),
    sa.Column("details", sa.JSON, nullable=False),
)

blocks = sa.Table(
    "blocks",
    metadata,
    sa.Column("scan_id", sa.Integer, _parent("scans.id"), primary_key=True),
    sa.Column("quantity", sa.Text, primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("data", sa.LargeBinary, nullable=False),
)

checkpoints = sa.Table(
    "checkpoints",
    metadata,
    sa.Column("site_id", sa.Integer, _parent("sites.id"), primary_key=True),
    sa.Column("state", sa.LargeBinary, nullable=False),
)
