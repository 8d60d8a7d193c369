"""The one reader: a file's bytes to each sensor's times and values. Readings, surveys and records all start here."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from leakcore.arrays import FloatArray
from leakcore.errors import InputError
from leakcore.readings.answers import Context, Question
from leakcore.readings.blocks import find_blocks
from leakcore.readings.clock import Times, local_times
from leakcore.readings.files import read_sheets
from leakcore.readings.labels import Labels
from leakcore.readings.layout import Cells, Layout, unit_suits
from leakcore.readings.notes import Notes, listed
from leakcore.readings.numbers import read_numbers, unit_sizes, with_unit_of_cells
from leakcore.readings.orientation import Timing, ways_to_read
from leakcore.readings.scale import find_units
from leakcore.readings.sheet import Sheet
from leakcore.units import HEAD_UNITS_M, UNIT_SIZES

# Beyond any vacuum and any pipe, with room for a logger's offset.
_POSSIBLE_HEAD_M = -50, 2000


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
    labels = Labels(context)
    sheets = read_sheets(data, name, notes, [sensor.name for sensor in context.sensors])
    found = [one for sheet in sheets for one in _series_in(sheet, timing, labels, context, notes)]
    series = _of_known_sensors(list(map(with_unit_of_cells, found)), context, notes)
    by_sheet = groupby(series, lambda one: one.sheet.words)
    values = [numbers for _, part in by_sheet for numbers in read_numbers(list(part), context, notes)]
    times = local_times(series, context, notes)
    for one, numbers, unit in zip(series, values, find_units(series, values, context, notes), strict=True):
        numbers *= unit_sizes(one, unit, notes)
        if unit in HEAD_UNITS_M:
            _blank_impossible_heads(one, numbers, notes)
    if all(np.isnan(numbers).all() for numbers in values):
        raise InputError(" ".join(["it holds no readings of the district's sensors.", *notes.warnings]))
    return [
        Trace(one.sensor.name, times[one.stamps], numbers)
        for one, numbers in zip(series, values, strict=True)
        if one.sensor
    ]


def _series_in(sheet: Sheet, timing: Timing, labels: Labels, context: Context, notes: Notes) -> list[Cells]:
    """By the first way of reading the sheet that finds a sensor; failing that, the first that finds anything."""
    best: list[Cells] = []
    best_notes = Notes()
    for tables in ways_to_read(sheet, timing, labels):
        found, found_notes = [], Notes()
        for table, axis in tables:
            for heading, rows in find_blocks(table, axis, labels, found_notes).items():
                found += Layout(table, axis, heading, rows, labels, context.all_answers, found_notes).series()
        has_sensor = any(one.sensor for one in found)
        if has_sensor or not best:
            best, best_notes = found, found_notes
        if has_sensor:
            break
    if best:
        notes.include(best_notes)
    elif len(sheet.path) > 1:
        tell = notes.warn if sheet.words.is_number.sum() > 1 else notes.say
        tell("Skipped, as they hold no table of times and readings", " ".join(sheet.path[1:]))
    return best


def _blank_impossible_heads(series: Cells, head_m: FloatArray, notes: Notes) -> None:
    if (impossible := (head_m < _POSSIBLE_HEAD_M[0]) | (head_m > _POSSIBLE_HEAD_M[1])).any():
        first = f"{series.name} in {series.sheet.place(series.rows[impossible.argmax()])}"
        notes.warn("Pressures that no pipe could have are left out; check their unit. The first of each", first)
        head_m[impossible] = np.nan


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
    labelled = {
        one.sensor for one in known if one.sensor and one.unit in UNIT_SIZES and unit_suits(one.unit, one.sensor)
    }
    suited = []
    for one in known:
        assert one.sensor
        # Beside a logger's readings in a known unit, those in a strange one are of its battery or the like.
        if one.unit and (not unit_suits(one.unit, one.sensor) if one.unit in UNIT_SIZES else one.sensor in labelled):
            notes.warn("Skipped, as their unit is not one of what the sensor measures", f"{one.name} in {one.unit}")
        else:
            suited.append(one)
    return suited
