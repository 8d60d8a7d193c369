"""The one reader: a file's bytes to each sensor's times and values. Readings, surveys and records all start here."""

from dataclasses import dataclass
from itertools import groupby
from typing import Literal

import numpy as np

from leakcore.arrays import FloatArray
from leakcore.errors import InputError
from leakcore.readings.answers import Context, Question
from leakcore.readings.blocks import find_blocks, rows_of_values
from leakcore.readings.clock import Times, local_times
from leakcore.readings.files import read_sheets
from leakcore.readings.labels import Labels
from leakcore.readings.layout import Cells, Layout, unit_suits
from leakcore.readings.notes import Notes, listed
from leakcore.readings.numbers import read_numbers
from leakcore.readings.scale import find_units
from leakcore.readings.sheet import Sheet
from leakcore.readings.stamps import Stamps, read_stamps, undated
from leakcore.readings.time_columns import HEAD_ROWS, TimeAxis, TimeColumns
from leakcore.units import UNIT_SIZES

Timing = Literal["required", "optional", "elapsed"]
# No district has more sensors, so a table that is wider has its times along the top, and no other is worth turning.
_MOST_SERIES = 20_000


@dataclass(frozen=True, eq=False)
class Trace:
    """Some of one sensor's readings, in the file's order."""

    sensor: str
    times: Times
    values: FloatArray
    """In metres or L/s; NaN for no data."""


def read_traces(data: bytes, name: str, context: Context, notes: Notes, timing: Timing = "required") -> list[Trace]:
    if not context.sensors:
        raise InputError("the district has no sensors yet. Set them up first.")
    finder = _Finder(context, Labels(context), timing)
    sheets = read_sheets(data, name, notes, [sensor.name for sensor in context.sensors])
    series = _of_known_sensors([one for sheet in sheets for one in finder.series(sheet, notes)], context, notes)
    by_sheet = groupby(series, lambda one: one.sheet.words)
    values = [numbers for _, part in by_sheet for numbers in read_numbers(list(part), context, notes)]
    if all(np.isnan(numbers).all() for numbers in values):
        raise InputError(" ".join(["it holds no readings of the district's sensors.", *notes.warnings]))
    times = local_times(series, context, notes)
    for numbers, unit in zip(values, find_units(series, values, context, notes), strict=True):
        numbers *= UNIT_SIZES[unit]
    return [
        Trace(one.sensor.name, times[one.stamps], numbers)
        for one, numbers in zip(series, values, strict=True)
        if one.sensor
    ]


@dataclass(frozen=True)
class _Finder:
    context: Context
    labels: Labels
    timing: Timing

    def series(self, sheet: Sheet, notes: Notes) -> list[Cells]:
        """Read the sheet the way its times run; if that finds no sensor, the other way."""
        word_stamps = read_stamps(sheet.words.plain, ~sheet.words.is_number)
        ways = [sheet, sheet.turn()]
        if _times_run_across(sheet, word_stamps):
            ways.reverse()
        attempts = []
        for way in ways:
            found_notes = Notes()
            found = self._in_panels(way, word_stamps, found_notes) if way.cells.shape[1] <= _MOST_SERIES else []
            attempts.append((found, found_notes))
            if any(one.sensor for one in found):
                break
        else:
            found, found_notes = next((attempt for attempt in attempts if attempt[0]), attempts[0])
        notes.include(found_notes)
        if not found and len(sheet.path) > 1:
            tell = notes.warn if sheet.words.is_number.sum() > 1 else notes.say
            tell("Skipped, as they hold no table of times and readings", " ".join(sheet.path[1:]))
        return found

    def _in_panels(self, sheet: Sheet, word_stamps: Stamps, notes: Notes) -> list[Cells]:
        whole = TimeColumns(sheet, word_stamps, self.labels)
        found = []
        for panel in whole.panels():
            if axis := self._axis(panel, whole if panel is sheet else TimeColumns(panel, word_stamps, self.labels)):
                for heading, rows in find_blocks(panel, axis, self.labels, notes).items():
                    found += Layout(panel, axis, heading, rows, self.labels, self.context.all_answers, notes).series()
        return found

    def _axis(self, sheet: Sheet, columns: TimeColumns) -> TimeAxis | None:
        axis = columns.axis()
        if self.timing == "elapsed":
            elapsed = columns.elapsed_axis()
            # A column of serial days or epoch seconds may be headed "time" too.
            return axis if axis and (not elapsed or elapsed.columns[0] == axis.columns[0]) else elapsed
        if self.timing == "optional" and not axis:
            return TimeAxis((), undated(np.full(len(sheet.cells), np.nan)), rows_of_values(sheet, self.labels))
        return axis


def _times_run_across(sheet: Sheet, word_stamps: Stamps) -> bool:
    has = (word_stamps.has_date if word_stamps.has_date.any() else word_stamps.has_clock)[sheet.cells]
    return bool(has[:HEAD_ROWS].sum(axis=1).max() > has.sum(axis=0).max())


def _of_known_sensors(found: list[Cells], context: Context, notes: Notes) -> list[Cells]:
    if not found:
        raise InputError(
            "it holds no readings. It needs a column of dates and times, such as 2024-03-12 01:00, and beside it "
            "numbers, under each sensor's name or with a column of names."
        )
    unknown = list(dict.fromkeys(one.name or "(no name)" for one in found if not one.sensor))
    known = [one for one in found if one.sensor]
    if not known:
        names = {sensor.name: sensor.name for sensor in context.sensors}
        raise Question(
            f"no name in it is a sensor's. It has {listed(unknown)}; the district has {listed(names)}. "
            "Match them; the district will remember.",
            "names",
            names,
            unknown,
        )
    if unknown:
        notes.warn("Skipped, as they match no sensor", *unknown)
    suited = []
    for one in known:
        if one.sensor and one.unit in UNIT_SIZES and not unit_suits(one.unit, one.sensor):
            notes.warn("Skipped, as their unit is not one of what the sensor measures", f"{one.name} in {one.unit}")
        else:
            suited.append(one)
    return suited
