"""Tables as plain columns, which pandas, Polars and Arrow all take as they are."""

from collections.abc import Collection, Iterable, Sequence
from enum import Enum
from typing import Any

from mainsight_adapters.files.names import Names
from mainsight_core.errors import Fault, InputError

Columns = dict[str, list[Any]]


def columns_of(names: Sequence[str], rows: Iterable[Sequence[object]]) -> Columns:
    """With no rows, the columns are still there."""
    columns: Columns = {name: [] for name in names}
    for row in rows:
        for column, cell in zip(columns.values(), row, strict=True):
            column.append(cell.value if isinstance(cell, Enum) else cell)
    return columns


def known(what: str, name: str, names: Collection[str]) -> str:
    if not isinstance(name, str):
        raise InputError(Fault(f"the {what} {name!r} must be given as text, in quotes"))
    if name not in names:
        raise InputError(Fault(f"unknown {what} {name!r}{Names(list(names)).hint(name)}"))
    return name


def chosen(what: str, name: str | None, names: Collection[str]) -> Collection[str]:
    """The one that is named, or else all."""
    return names if name is None else [known(what, name, names)]
