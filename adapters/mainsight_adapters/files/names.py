"""Finding the name that a user probably meant."""

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from functools import cached_property

_LIST_UP_TO = 16
_COMPARISONS = 300_000  # about a second; a file made for another model has thousands of misses


class Names:
    """The names that are valid in one place."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = tuple(names)
        self._comparisons = 0

    def nearest(self, name: str, likeness: float = 0.6) -> str | None:
        """The valid name most like this one, if any is like it."""
        key = _loosely(name)
        if key in self._by_key:
            return self._by_key[key]
        if self._comparisons > _COMPARISONS:
            return None
        self._comparisons += len(self._names)
        close = get_close_matches(key, self._by_key, n=1, cutoff=likeness)
        return self._by_key[close[0]] if close else None

    def hint(self, name: str) -> str:
        """Words to end a message with: the nearest name, or else all of them if they are few."""
        nearest = self.nearest(name)
        if nearest is not None:
            return f"; did you mean {nearest!r}?"
        if 0 < len(self._names) <= _LIST_UP_TO:
            return f"; choose from {', '.join(self._names)}"
        return ""

    @cached_property
    def _by_key(self) -> dict[str, str]:
        return {_loosely(name): name for name in reversed(self._names)}


def some_of(names: Iterable[str], most: int = 8) -> str:
    """A list short enough to read: "a, b and 12 more"."""
    listed = list(names)
    shown = ", ".join(listed[:most])
    return shown if len(listed) <= most else f"{shown} and {len(listed) - most:,} more"


def _loosely(name: str) -> str:
    """People change the case, and spreadsheets turn 007 into 7, 7.0 or 7.00E+00."""
    key = unicodedata.normalize("NFKC", name).strip().casefold()
    try:
        return f"{float(key):.15g}"
    except ValueError:
        return key
