"""What a sheet says about its times beside them: in a heading, a title, or a column of its own."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from leakcore.arrays import IntArray
from leakcore.readings.cells import tokens, with_solar_century
from leakcore.readings.sheet import Sheet
from leakcore.readings.stamps import DAY_S, OFFSET, Stamps, stated_offset_s, stated_zone

_ORDER = re.compile(r"\b(?:(?P<year>y+\Wmm\Wdd)|(?P<day>(?:dd|tt|jj)\Wmm)|(?P<month>mm\Wdd))\b")
_OFFSET_IN_WORDS = re.compile(r"(?:(?<![a-z])|(?<=time|date)|(?<=stamp))(utc|gmt)(?![a-z])( ?[+-]\d\d?(:?\d\d)?)?")
_ABOUT_THE_ZONE = re.compile(r"time ?zone|zeitzone|\btime(stamp)?s\b|\btz\b")
_PERSIAN_HEADINGS = {"تاریخ", "زمان"}
# Summer and winter, and a heading.
_MOST_REMARKS = 4


def as_remarked(stamps: Stamps, sheet: Sheet, headings: str, titles: list[str]) -> Stamps:
    """With what "Time (UTC)", "Time zone: Europe/Paris", "dd/mm/yyyy" or a column of AM and PM says."""
    if order := _ORDER.search(" ".join(titles)):
        stamps = replace(stamps, order=f"{order.lastgroup}-first")
    if not _PERSIAN_HEADINGS.isdisjoint(tokens(headings)):
        stamps = replace(stamps, dates=[with_solar_century(text) for text in stamps.dates])
    statement = " ".join([headings, *filter(_ABOUT_THE_ZONE.search, titles)])
    if zone := stated_zone(statement):
        stamps = replace(stamps, zone=zone)
    elif offset := _OFFSET_IN_WORDS.search(statement):
        stamps = replace(stamps, offset_s=np.nan_to_num(stamps.offset_s, nan=stated_offset_s(offset[0])))
    for texts, which in _columns_of_remarks(sheet, stamps):
        stamps = _with_column(stamps, texts, which)
    return stamps


def _columns_of_remarks(sheet: Sheet, stamps: Stamps) -> Iterator[tuple[list[str], IntArray]]:
    """For each column of a few short words: those words, and the index among them of each row that has a time."""
    timed = np.flatnonzero(stamps.has_clock)
    if not len(timed):
        return
    first = sheet.cells[timed[len(timed) // 2]]
    for column in np.flatnonzero((first > 0) & ~sheet.words.is_number[first]):
        index, used = pd.factorize(sheet.cells[timed, column])
        if len(used) <= _MOST_REMARKS:
            which = np.zeros(len(sheet.cells), int)
            which[timed] = index
            yield [text.lower() for text in sheet.words[used]], which


def _with_column(stamps: Stamps, texts: list[str], which: IntArray) -> Stamps:
    if set(texts) <= {"am", "pm"}:
        afternoon = np.array([text == "pm" for text in texts])[which]
        return replace(stamps, clock_s=stamps.clock_s % (DAY_S / 2) + afternoon * DAY_S / 2)
    if all(re.fullmatch(OFFSET, text) for text in texts):
        offset_s = np.array([stated_offset_s(text) for text in texts])[which]
        return replace(stamps, offset_s=np.where(np.isnan(stamps.offset_s), offset_s, stamps.offset_s))
    return replace(stamps, zone=stamps.zone or stated_zone(texts[0])) if len(texts) == 1 else stamps
