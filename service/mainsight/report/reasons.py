"""Counts reasons. Those that differ only in their figures count as one."""

import re
from collections import Counter
from collections.abc import Iterable

_KEPT = 1000
_FIGURE = re.compile(r"(?<![\w.])[-+]?\d+(?:[.,:]\d+)*(?!\w)")


class Reasons:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._first_wording: dict[str, str] = {}
        self._varied: set[str] = set()

    def add(self, reasons: Iterable[str]) -> None:
        """Those of one scan."""
        for kind, reason in {_FIGURE.sub("#", r): r for r in reasons}.items():
            if kind in self._counts or len(self._counts) < _KEPT:
                self._counts[kind] += 1
                if self._first_wording.setdefault(kind, reason) != reason:
                    self._varied.add(kind)

    def commonest(self, most: int) -> list[tuple[int, str]]:
        """In how many scans each was given, and its words."""
        return [
            (count, "such as " * (kind in self._varied) + self._first_wording[kind])
            for kind, count in self._counts.most_common(most)
        ]
