"""Which columns of a sheet hold the time."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from leakcore.arrays import BoolArray, FloatArray, IntArray
from leakcore.readings.cells import plain, tokens
from leakcore.readings.labels import Labels
from leakcore.readings.sheet import Sheet
from leakcore.readings.stamps import Stamps, numeric_clock_s, numeric_stamps, read_stamps, undated
from leakcore.readings.time_remarks import as_remarked

# Titles and export details never run longer than this.
HEAD_ROWS = 200
_HEADER_ROWS = 3
_ELAPSED = re.compile(
    r"(?:t|(?:elapsed|rel\w*)?[ _]?time|elapsed|zeit|temps|tiempo|زمان)?[ _/,(\[]*"
    r"(?:(?P<ms>ms|msec|milliseconds?)|(?P<min>min|minutes?)|s|secs?|seconds?)?[)\]]?"
)
_ABOUT_THE_EXPORT = re.compile(r"receiv|export|upload|import|creat|insert|modif|print|install")
_PARTS = {
    "year": "year yyyy jahr annee ano anno jaar سال",
    "month": "month monat mois mes mese maand ماه",
    "day": "day dd tag jour dia giorno dag روز",
    "hour": "hour hh stunde heure hora ora uur ساعت",
    "minute": "minute min minuto minuut دقیقه",
}
_PART_NAMED = {word: part for part, words in _PARTS.items() for word in tokens(words)}


@dataclass(frozen=True, eq=False)
class TimeAxis:
    columns: tuple[int, ...]
    """Every column with a time in it, the one in use first."""
    stamps: Stamps
    present: BoolArray
    """The rows that have a time."""

    def numbers(self, sheet: Sheet) -> BoolArray:
        """The sheet's cells that hold a number which is not a time."""
        is_number = sheet.words.is_number[sheet.cells]
        is_number[:, self.columns] = False
        return is_number


class TimeColumns:
    """Looks for time in a sheet. `word_stamps` holds the stamp of each of its words that is not a number."""

    def __init__(self, sheet: Sheet, word_stamps: Stamps, labels: Labels) -> None:
        self._sheet, self._word_stamps, self._labels = sheet, word_stamps, labels
        self._is_number = sheet.words.is_number[sheet.cells]
        # Times in titles, such as that of the export, stand in rows without numbers.
        self._body = self._is_number.any(axis=1)
        half = np.count_nonzero(sheet.cells[self._body], axis=0) / 2
        numbers = self._is_number.sum(axis=0)
        self._numeric = numbers > half

        def columns_of(has: BoolArray) -> list[int]:
            counts = has[sheet.cells][self._body].sum(axis=0)
            return np.flatnonzero((counts > half) | ((counts == counts.max()) & (counts > numbers))).tolist()

        self._dates, self._clocks = columns_of(word_stamps.has_date), columns_of(word_stamps.has_clock)

    def panels(self) -> list[Sheet]:
        """The tables that stand side by side, each with a time column of its own; usually just the one."""
        starts = [column for column in self._dates if column - 1 not in self._dates]
        if len(starts) < 2 or not all(part.any() for part in np.split(self._numeric, starts)[1:]):
            return [self._sheet]
        cuts = [start - starts[0] for start in starts[1:]]
        return [replace(self._sheet, cells=cells) for cells in np.split(self._sheet.cells, cuts, axis=1) if cells.size]

    def axis(self) -> TimeAxis | None:
        date_columns, stamps = self._date_columns()
        clock_columns, clocks = self._clock_columns(date_columns)
        columns = tuple(dict.fromkeys([*date_columns, *clock_columns, *self._dates, *self._clocks]))
        if stamps is None:
            return None if clocks is None else TimeAxis(columns, clocks, clocks.has_clock)
        # A workbook gives a plain date the time 00:00.
        if clocks is None or np.nansum(stamps.clock_s % 86_400):
            return TimeAxis(columns, self._as_remarked(stamps, date_columns), stamps.has_date)
        # The date may be written only on each day's first row.
        written = np.where(self._sheet.cells[:, columns[0]] > 0, np.arange(len(stamps.date)), 0)
        stamps = stamps[np.maximum.accumulate(written)]
        stamps = replace(stamps, clock_s=np.nan_to_num(stamps.clock_s) + clocks.clock_s, offset_s=clocks.offset_s)
        stamps = self._as_remarked(stamps, date_columns + clock_columns)
        return TimeAxis(columns, stamps, stamps.has_date & stamps.has_clock)

    def elapsed_axis(self) -> TimeAxis | None:
        """The seconds since a test began, in a column such as `time_s`."""
        for column, heading in self._numeric_headings.items():
            if heading and (unit := _ELAPSED.fullmatch(heading)):
                words, cells = self._sheet.words, self._sheet.cells[:, column]
                # Nobody groups the thousands of a test's seconds, so "1,250" is the smaller of its two readings.
                seconds = np.fmin(words.with_point[cells], words.with_comma[cells])
                seconds *= 0.001 if unit["ms"] else 60 if unit["min"] else 1
                stamps = replace(undated(seconds), elapsed=True)
                return TimeAxis((column, *self._dates, *self._clocks), stamps, stamps.has_clock)
        return None

    def _date_columns(self) -> tuple[list[int], Stamps | None]:
        if self._dates:
            column = max(self._dates, key=self._merit)
            return [column], self._word_stamps[self._sheet.cells[:, column]]
        if parts := self._named("year", "month", "day"):
            numbers = np.nan_to_num([self._values(column) for column in parts]).clip(0, 9999)
            index, days = pd.factorize(numbers.T @ [10_000, 100, 1])
            texts = pa.array([f"{day:08.0f}" if day else "" for day in days], pa.large_string())
            return parts, read_stamps(texts, days > 0)[index]
        first = int(self._sheet.cells[self._body].any(axis=0).argmax())
        for column, heading in self._numeric_headings.items():
            if column == first or heading == "t" or "time" in self._labels[heading].roles:
                texts, values, index = self._distinct(column)
                if stamps := numeric_stamps(texts, values):
                    return [column], stamps[index]
        return [], None

    def _clock_columns(self, date_columns: list[int]) -> tuple[list[int], Stamps | None]:
        for column in self._clocks:
            if column not in self._dates:
                return [column], self._word_stamps[self._sheet.cells[:, column]]
        if parts := self._named("hour", "minute"):
            return parts, undated(self._values(parts[0]) * 3600 + self._values(parts[1]) * 60)
        for column, heading in self._numeric_headings.items():
            is_time = "time" in self._labels[heading].roles or [column] == self._named("hour")
            if date_columns and column not in date_columns and is_time:
                texts, values, index = self._distinct(column)
                if np.nanmin(values) >= 0 and np.nanmax(values) <= 240_000:
                    return [column], undated(numeric_clock_s(texts, values)[index])
        return [], None

    def _as_remarked(self, stamps: Stamps, columns: list[int]) -> Stamps:
        first = min(int(stamps.has_date.argmax()), HEAD_ROWS)
        titles = [" ".join(self._sheet.row(row)).lower() for row in range(first)]
        return as_remarked(stamps, self._sheet, " ".join(map(self._heading, columns)), titles)

    def _merit(self, column: int) -> tuple[bool, bool, bool]:
        """Of a column of dates. Beside the time of a reading may stand that of its receipt, or the same in UTC."""
        heading, cells = self._heading(column), self._sheet.cells[self._body, column]
        return not _ABOUT_THE_EXPORT.search(heading), bool(np.ptp(cells)), "local" in heading

    @cached_property
    def _numeric_headings(self) -> dict[int, str]:
        """Of the columns of numbers that are not a sensor's. Time is at an edge of the table, so no more are read."""
        columns = np.flatnonzero(self._numeric).tolist()
        headings = {column: self._heading(column) for column in columns[:8] + columns[-8:]}
        return {column: heading for column, heading in headings.items() if not self._labels[heading].sensor}

    def _heading(self, column: int) -> str:
        """The text above a column's values: from the nearest that speaks of time, or else the nearest."""
        cells = self._sheet.cells[:HEAD_ROWS, column]
        cells = cells[cells > 0]
        stamps = self._word_stamps[cells]
        is_value = self._sheet.words.is_number[cells] | stamps.has_date | stamps.has_clock
        # A lone value may be in a title.
        starts = np.flatnonzero(is_value & np.append(is_value[1:], True))
        above = slice(starts[0] if len(starts) else None)
        texts = [plain(text).lower() for text in self._sheet.words[cells[above][~is_value[above]][-_HEADER_ROWS:]]]
        if texts and self._labels[texts[-1]].sensor:
            return texts[-1]
        timely = [text for text in texts if _ELAPSED.fullmatch(text) or self._labels[text].is_time]
        return (timely or texts or [""])[-1]

    def _named(self, *names: str) -> list[int]:
        headings = self._numeric_headings.items()
        columns = {_PART_NAMED.get(" ".join(tokens(heading))): column for column, heading in headings}
        return [columns[name] for name in names] if columns.keys() >= set(names) else []

    def _values(self, column: int) -> FloatArray:
        return self._sheet.words.value[self._sheet.cells[:, column]]

    def _distinct(self, column: int) -> tuple[pa.Array, FloatArray, IntArray]:
        """A column's distinct texts, their values, and the index among them of each row."""
        index, used = pd.factorize(self._sheet.cells[:, column])
        words = self._sheet.words
        return words.plain.take(used), np.fmin(words.with_point[used], words.with_comma[used]), index
