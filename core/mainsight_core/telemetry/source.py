"""What a live source of readings does, and what it may ask of the site that it feeds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from mainsight_core.history import Intake
from mainsight_core.telemetry.readings import Reading


@dataclass(frozen=True)
class SourceStatus:
    name: str  # "opcua" or "mqtt"
    subscribed: bool
    trouble: str | None = None  # why it is not, or what else is wrong, in an operator's words
    missing_tags: tuple[str, ...] = ()  # those that the far end does not have, or says are dead
    rejected: int = 0  # messages or values that were no reading, since the source was made


class Sink(Protocol):
    """Both methods raise StoreError while the store is away, and have then changed nothing."""

    async def accept(self, batch: Sequence[Reading]) -> Intake:
        """The readings are on disk when this returns. Repeats change nothing."""

    async def newest(self) -> Mapping[str, datetime]:
        """Each tag's newest stored stamp, confirmations aside: where a back-fill starts."""


class Source(Protocol):
    @property
    def status(self) -> SourceStatus: ...

    async def run(self, sink: Sink) -> None:
        """Feed the sink until cancelled, and may then be run again.

        It reconnects by itself, and offers a batch again until the sink has taken it. Only the
        replica that owns a site runs its sources.
        """
