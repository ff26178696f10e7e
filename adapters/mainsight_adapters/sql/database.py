"""What the stores need of a database, whichever engine it runs on."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractAsyncContextManager
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.asyncio import AsyncConnection

Transaction = AbstractAsyncContextManager[AsyncConnection]


class Database(ABC):
    """Every failure inside one of its transactions is a StoreError."""

    # The same on all replicas, and on no other deployment. It names their keys in Redis.
    deployment: str = ""

    @abstractmethod
    def reading(self) -> Transaction:
        """One consistent view of what has been committed."""

    @abstractmethod
    def writing(self) -> Transaction:
        """All or nothing, and on disk once the block has ended."""

    @abstractmethod
    def leasing(self) -> Transaction:
        """A small write that a flood of readings must not keep waiting."""

    @abstractmethod
    def insert(self, table: sa.Table) -> sqlite.Insert | postgresql.Insert:
        """An INSERT that can say ON CONFLICT."""

    @abstractmethod
    async def insert_new(
        self, connection: AsyncConnection, table: sa.Table, rows: Sequence[tuple[Any, ...]]
    ) -> int:
        """Insert and count the rows whose keys are new, by the driver's fastest way.

        A row has every column, in the table's order and as it is stored.
        """

    @abstractmethod
    def now(self) -> sa.ColumnElement[int]:
        """The database's clock, as an Instant is stored."""

    @abstractmethod
    async def presence(self, connection: AsyncConnection) -> int | None:
        """A number by which `has_ended` can tell that this process is gone, if it has one."""

    @abstractmethod
    def has_ended(self, table: sa.Table) -> sa.ColumnElement[bool]:
        """Whether the process that wrote a row's `presence` and `renewed` is known to be gone."""
