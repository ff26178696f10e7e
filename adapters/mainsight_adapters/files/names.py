"""Finding the name that a user probably meant."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from functools import cached_property

from mainsight_adapters.files.numbers import StoredNumber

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
        nearest = self.nearest(name) or self._completed(name)
        if nearest is not None:
            return f"; did you mean {nearest!r}?"
        if 0 < len(self._names) <= _LIST_UP_TO:
            return f"; choose from {', '.join(self._names)}"
        return ""

    def code_page_hint(self, name: str) -> str:
        """For a name that may differ from a valid one only in how its file was decoded."""
        if name.isascii() or _skeleton(name) not in self._skeletons:
            return ""
        return "; if letters look wrong, name the files' code page with [telemetry] encoding"

    def _completed(self, name: str) -> str | None:
        """The only name that begins so, as when `J340` is typed for `J340.pressure`."""
        start = name.strip().casefold()
        if not start or self._comparisons > _COMPARISONS or len(self._names) <= _LIST_UP_TO:
            return None
        longer = [known for known in self._names if known.casefold().startswith(start)]
        return longer[0] if len(longer) == 1 else None

    @cached_property
    def _skeletons(self) -> set[str]:
        return {_skeleton(name) for name in self._names if not name.isascii()}

    @cached_property
    def _by_key(self) -> dict[str, str]:
        return {_loosely(name): name for name in reversed(self._names)}


class NumberedNames:
    """The names that a spreadsheet turns into numbers: typed as 007 or 1e3, kept as 7 or 1000."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = tuple(names)

    def meant_by(self, cell: str, table: Collection[str] = ()) -> str:
        """The name that a cell stands for. A ValueError if it is a number that several give.

        A name that the same `table` spells out in another cell is not the one meant.
        """
        if not isinstance(cell, StoredNumber):
            return cell
        names = self._by_number.get(_loosely(cell), [])
        if cell in names and cell.isdigit() and cell != str(int(cell)):
            return str(cell)  # the cell's format shows the zeros
        if len(names) > 1:
            names = [name for name in names if name == cell or name not in table] or names
        if len(names) > 1:
            raise ValueError(
                f"the workbook holds the number {cell}, which may be "
                f"{' or '.join(map(repr, names))}; format the cell as text and type it again"
            )
        return names[0] if names else str(cell)

    @cached_property
    def _by_number(self) -> dict[str, list[str]]:
        groups: dict[str, list[str]] = {}
        for name in self._names:
            groups.setdefault(_loosely(name), []).append(name)
        return groups


def _skeleton(name: str) -> str:
    return re.sub(r"[^\0-\x7f]+", "?", name)


def _loosely(name: str) -> str:
    """People change the case, and spreadsheets turn 007 into 7, 7.0 or 7.00E+00."""
    key = unicodedata.normalize("NFKC", name).strip().casefold()
    try:
        return f"{float(key):.15g}"
    except ValueError:
        return key
