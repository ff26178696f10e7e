"""What a reader makes of its input."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self, TypeAlias

from mainsight_core.errors import Fault
from mainsight_core.telemetry.readings import Reading


@dataclass(frozen=True, slots=True)
class Reject:
    """Something that is not taken as a reading."""

    position: int  # the line of a table, from 1; the index in a JSON list, from 0
    tag: str | None
    reason: str


class Malformed(Reject):
    """A row or item that lacks the form of a reading. In a file, it stops the run."""


@dataclass(frozen=True, slots=True)
class Flagged:
    """A reading that is kept, but as a bad one."""

    position: int
    reading: Reading
    reason: str


Item: TypeAlias = Reading | Flagged | Reject


@dataclass(frozen=True)
class Batch:
    readings: list[Reading]  # bad ones too, with `good` false
    rejects: list[Reject]
    warnings: tuple[Fault, ...] = ()  # what had to be inferred

    @classmethod
    def of(cls, items: Iterable[Item], warnings: Iterable[Fault] = ()) -> Self:
        readings, rejects = [], []
        for item in items:
            if isinstance(item, Reject):
                rejects.append(item)
            else:
                readings.append(item.reading if isinstance(item, Flagged) else item)
        return cls(readings, rejects, tuple(warnings))
