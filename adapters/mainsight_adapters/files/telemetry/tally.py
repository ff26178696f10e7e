"""Counts what could not be used, so that a thousand like it make one warning."""

from dataclasses import dataclass

from mainsight_core.errors import Fault

_MOST_KINDS = 50
_MOST_TAGS_NAMED = 3


@dataclass
class _Kind:
    file: str
    line: int
    tags: dict[str, None]
    count: int = 0


class Tally:
    def __init__(self, outcome: str) -> None:
        self.count = 0
        self._outcome = outcome
        self._kinds: dict[str, _Kind] = {}

    def add(self, file: str, line: int, tag: str | None, reason: str) -> None:
        self.count += 1
        if reason not in self._kinds:
            if len(self._kinds) >= _MOST_KINDS:
                return
            self._kinds[reason] = _Kind(file, line, {})
        kind = self._kinds[reason]
        kind.count += 1
        if tag and repr(tag) not in reason and len(kind.tags) <= _MOST_TAGS_NAMED:
            kind.tags[tag] = None

    def warnings(self) -> list[Fault]:
        """One for each reason, at its first line."""
        found = []
        for reason, kind in self._kinds.items():
            named = ", ".join(list(kind.tags)[:_MOST_TAGS_NAMED])
            more = " and others" if len(kind.tags) > _MOST_TAGS_NAMED else ""
            whose = f" of {named}{more}" if named else ""
            cause = f"{_readings(kind.count)}{whose} {self._outcome}: {reason}"
            found.append(Fault(cause, kind.file, kind.line))
        if rest := self.count - sum(kind.count for kind in self._kinds.values()):
            found.append(Fault(f"{_readings(rest)} {self._outcome} for further reasons"))
        return found


def _readings(count: int) -> str:
    return f"{count:,} reading{'' if count == 1 else 's'}"
