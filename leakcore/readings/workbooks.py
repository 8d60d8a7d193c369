"""Excel workbooks, new and old, as sheets of text."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from typing import Any

from leakcore.errors import InputError
from leakcore.readings.sheet import Sheet, make_sheet

# Excel keeps a time of day as a moment in the first days of its calendar.
_DAY_ZERO = datetime(1899, 12, 31)


def read_workbook(data: bytes, path: tuple[str, ...]) -> list[Sheet]:
    try:
        with warnings.catch_warnings(action="ignore"):
            worksheets = _new_worksheets(data) if data.startswith(b"PK") else _old_worksheets(data)
            return [
                make_sheet((*path, title), ([_as_text(value) for value in row] for row in rows))
                for title, rows in worksheets
            ]
    except InputError:
        raise
    # Neither library has an exception of its own for a damaged file.
    except Exception as error:
        raise InputError("the workbook is damaged or has a password. Open it in Excel and save it again.") from error


def _new_worksheets(data: bytes) -> Iterator[tuple[str, Iterable[Iterable[Any]]]]:
    import openpyxl

    for worksheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        # Some programs state a wrong size, which would cut the table short.
        worksheet.reset_dimensions()
        yield worksheet.title, worksheet.iter_rows(values_only=True)


def _old_worksheets(data: bytes) -> Iterator[tuple[str, Iterable[Iterable[Any]]]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode if cell.value > 1 else 0)
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    for worksheet in book.sheets():
        yield worksheet.name, (map(value, row) for row in worksheet.get_rows())


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # A fourth decimal keeps a true number from being taken for one with a thousands mark.
        return f"{text}0" if re.search(r"\.\d{3}$", text) else text
    if isinstance(value, datetime) and value.year <= _DAY_ZERO.year + 1:
        value -= _DAY_ZERO
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, date):
        return value.isoformat()
    return "" if value is None else str(value)
