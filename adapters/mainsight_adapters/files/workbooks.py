"""The table in an .xlsx workbook, as text."""

import warnings
from collections.abc import Collection, Iterator
from datetime import date, datetime, time
from itertools import islice
from typing import Any, BinaryIO

import openpyxl

from mainsight_adapters.files.numbers import StoredNumber
from mainsight_core.errors import Fault, InputError

_ROWS_TO_SNIFF = 50


def workbook_rows(
    stream: BinaryIO, name: str, known: Collection[str]
) -> Iterator[tuple[int, list[str]]]:
    """Each row's number and cells. Dates come as ISO 8601, and a formula as its saved result."""
    try:
        yield from _rows(stream, name, known)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        cause = f"this is not a readable .xlsx workbook ({error}); save it again, or as CSV"
        raise InputError(Fault(cause, name)) from error


def _rows(stream: BinaryIO, name: str, known: Collection[str]) -> Iterator[tuple[int, list[str]]]:
    sheet = _table_sheet(_sheets(stream, results=False), name, known)
    if sheet is None:
        return
    results: Iterator[Any] | None = None  # a second pass, begun only if there is a formula
    width = 0
    for line, written in enumerate(sheet.iter_rows(), 1):
        formulas = [column for column, cell in enumerate(written) if cell.data_type == "f"]
        if formulas and results is None:
            twin = next(s for s in _sheets(stream, results=True) if s.title == sheet.title)
            results = islice(twin.iter_rows(), line - 1, None)
        row = written if results is None else next(results)
        for column in formulas:
            if row[column].value is None and row[column].data_type == "n":
                cause = (
                    f"the formula in {written[column].coordinate} has no saved result; "
                    "open the workbook in a spreadsheet program and save it"
                )
                raise InputError(Fault(cause, name, line))
        width = max(width, len(row))  # a workbook leaves out a row's trailing blanks
        yield line, [_text(cell) for cell in row] + [""] * (width - len(row))


def _sheets(stream: BinaryIO, *, results: bool) -> list[Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(stream, read_only=True, data_only=results)
    sheets: list[Any] = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs declare too few rows
    return sheets


def _table_sheet(sheets: list[Any], name: str, known: Collection[str]) -> Any:
    """The one sheet with a table, passing over covers and notes. None in an empty workbook."""
    wanted = {word.casefold() for word in known}
    tables, matches = [], []
    for sheet in sheets:
        rows = [
            [str(value).strip().casefold() for value in row if value is not None]
            for row in islice(sheet.iter_rows(values_only=True), _ROWS_TO_SNIFF)
        ]
        if any(len(row) > 1 for row in rows):
            tables.append(sheet)
            if any(wanted.intersection(row) for row in rows):
                matches.append(sheet)
    choices = matches or tables or sheets[:1]
    if len(choices) > 1:
        titles = ", ".join(repr(sheet.title) for sheet in choices)
        cause = f"several sheets hold a table ({titles}); save each one to read as its own file"
        raise InputError(Fault(cause, name))
    return choices[0] if choices else None


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime | date | time):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    shown_as = cell.number_format or ""
    if shown_as.endswith("0%"):
        return f"{value * 100:.15g}%"
    if value == int(value):
        digits = len(shown_as) if set(shown_as) == {"0"} else 0  # the ID 007 is 7 shown as 000
        return StoredNumber(str(int(value)).zfill(digits))
    return StoredNumber(repr(value))
