"""A site's place in the database."""

import hashlib
import json

import sqlalchemy as sa

from mainsight_adapters.sql.database import Database
from mainsight_adapters.sql.encoding import names_of
from mainsight_adapters.sql.readings import SqlReadings
from mainsight_adapters.sql.scans import SqlScans
from mainsight_adapters.sql.schema import layouts, sites, tags
from mainsight_core.history import Layout


async def open_site(database: Database, name: str, layout: Layout) -> tuple[SqlReadings, SqlScans]:
    """Enter the site, its tags and its layout of today where they are new."""
    names = names_of(layout)
    digest = hashlib.sha256(json.dumps(names, sort_keys=True).encode()).hexdigest()
    async with database.writing() as connection:

        async def id_of(table: sa.Table, key: dict[str, object], **rest: object) -> int:
            found: int | None = await connection.scalar(sa.select(table.c.id).filter_by(**key))
            if found is None:
                added = sa.insert(table).values(**key, **rest).returning(table.c.id)
                return int((await connection.execute(added)).scalar_one())
            return found

        site_id = await id_of(sites, {"name": name})
        layout_id = await id_of(layouts, {"site_id": site_id, "digest": digest}, names=names)
        tag_ids = {
            tag: await id_of(tags, {"site_id": site_id, "name": tag})
            for tag, _, _ in layout.sensors
        }
    return SqlReadings(database, site_id, tag_ids), SqlScans(database, site_id, layout_id)
