"""Which way a sheet's table runs: time down the rows, or along the top."""

from collections.abc import Iterator
from typing import Literal, TypeAlias

import numpy as np

from leakcore.arrays import BoolArray
from leakcore.readings.labels import Labels
from leakcore.readings.limits import MAX_SENSORS
from leakcore.readings.sheet import Sheet
from leakcore.readings.stamps import Stamps, read_stamps, undated
from leakcore.readings.time_columns import HEAD_ROWS, TimeAxis, TimeColumns

Timing: TypeAlias = Literal["required", "optional", "elapsed"]
"""Readings need a time, a survey does not, and a transient record may count seconds from its start."""
Tables: TypeAlias = list[tuple[Sheet, TimeAxis]]


def ways_to_read(sheet: Sheet, timing: Timing, labels: Labels) -> Iterator[Tables]:
    """The sheet as it stands and turned, each as its tables with time down their rows. The likelier comes first."""
    word_stamps = read_stamps(sheet.words.plain, ~sheet.words.is_number)
    ways = {
        way: _timed_tables(way, word_stamps, timing, labels)
        for way in (sheet, sheet.turn())
        if way.cells.shape[1] <= MAX_SENSORS
    }
    yield from sorted(ways.values(), key=_times_found, reverse=True)
    if timing == "optional":
        for way in sorted(ways, key=lambda way: _has_a_row_for_each_sensor(way, labels)):
            if not ways[way]:
                yield [(way, TimeAxis((), undated(np.full(len(way.cells), np.nan)), _rows_of_values(way, labels)))]


def _timed_tables(sheet: Sheet, word_stamps: Stamps, timing: Timing, labels: Labels) -> Tables:
    whole = TimeColumns(sheet, word_stamps, labels)
    tables = []
    for panel in whole.panels():
        columns = whole if panel is sheet else TimeColumns(panel, word_stamps, labels)
        axis, elapsed = columns.axis(), columns.elapsed_axis() if timing == "elapsed" else None
        # A column of serial days or epoch seconds may be headed "time" too.
        if elapsed and not (axis and axis.columns[0] == elapsed.columns[0]):
            axis = elapsed
        if axis:
            tables.append((panel, axis))
    return tables


def _times_found(tables: Tables) -> tuple[int, int]:
    """Dates count first, since a table with a row for each day has its times of day along the top."""
    rows = [(axis.stamps.has_date, axis.present & axis.numbers(sheet).any(axis=1)) for sheet, axis in tables]
    counts = [(int((dated & with_values).sum()), int(with_values.sum())) for dated, with_values in rows]
    return max(counts, default=(0, 0))


def _has_a_row_for_each_sensor(sheet: Sheet, labels: Labels) -> bool:
    """Whether a table without times has its surveys in columns, rather than one value or one survey to a row."""
    names = [text for text in sheet.words[sheet.cells[:HEAD_ROWS, 0]] if labels[text].sensor]
    is_tidy = any(labels[cell].roles & {"value", "mean", "unit"} for cell in sheet.row(0))
    return not is_tidy and len(set(names)) == len(names) > len(sheet.cells) / 2


def _rows_of_values(sheet: Sheet, labels: Labels) -> BoolArray:
    """In a table without times, the rows that are neither headers nor summaries."""
    numbers = sheet.words.is_number[sheet.cells].sum(axis=1)
    present = numbers > 0
    for row in np.flatnonzero(present).tolist():
        cells = sheet.row(row)
        numerals = sum(labels[cell].is_numeral for cell in cells if labels[cell].sensor)
        present[row] = numerals <= numbers[row] / 2 and not labels[next(filter(None, cells))].is_statistic
    if present.any():
        # In a table with one row per reading, a sensor's row counts though its value is missing.
        first = int(present.argmax())
        for column, cell in enumerate(sheet.row(first)):
            if labels[cell].sensor and not labels[cell].is_numeral:
                present[first:] |= [bool(labels[text].sensor) for text in sheet.words[sheet.cells[first:, column]]]
    return present
