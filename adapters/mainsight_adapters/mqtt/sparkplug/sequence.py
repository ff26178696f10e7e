"""Puts one node's messages in the order of their `seq`, and finds the gaps."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from mainsight_adapters.mqtt.sparkplug.payload import Payload
from mainsight_adapters.mqtt.sparkplug.topics import Topic

REORDER = timedelta(seconds=2)
_COUNT = 256
_MOST_HELD = 64


@dataclass(frozen=True, slots=True)
class Received:
    topic: Topic
    payload: Payload
    arrived: datetime
    digest: int  # of its topic and bytes


class Sequence:
    """Each method returns the messages that are now due, with None where some were lost."""

    def __init__(self, birth_seq: int | None) -> None:
        self._last = birth_seq  # which need not be 0
        self._early: dict[int, Received] = {}
        self._seen: dict[int, int] = {}

    @property
    def waiting(self) -> bool:
        return bool(self._early)

    def add(self, message: Received) -> list[Received | None]:
        seq = message.payload.seq
        if seq is None:
            return [*self.give_up(), None, message]
        if self._last is None:
            self._last = (seq - 1) % _COUNT
        if self._seen.get(seq) == message.digest and self._ahead(seq):
            return []  # a duplicate
        due = self.give_up() if seq in self._early or len(self._early) == _MOST_HELD else []
        self._early[seq], self._seen[seq] = message, message.digest
        while (following := (self._last + 1) % _COUNT) in self._early:
            due.append(self._early.pop(following))
            self._last = following
        return due

    def overdue(self, now: datetime) -> list[Received | None]:
        late = any(abs(now - message.arrived) > REORDER for message in self._early.values())
        return self.give_up() if late else []

    def give_up(self) -> list[Received | None]:
        due: list[Received | None] = []
        for seq in sorted(self._early, key=self._ahead):
            due += [None] * bool(self._ahead(seq)) + [self._early.pop(seq)]
            self._last = seq
        return due

    def _ahead(self, seq: int) -> int:
        """How many messages should come before this one."""
        return 0 if self._last is None else (seq - self._last - 1) % _COUNT
