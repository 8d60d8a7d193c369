"""Times as a file writes them: split into date, time of day and offset, before anything about them is decided."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from zoneinfo import available_timezones

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from leakcore.arrays import BoolArray, FloatArray, IntArray
from leakcore.readings.dates import readings_of
from leakcore.readings.sheet import matches

DAY_S = 86_400
_NOON_S, _EVENING_S = 12 * 3600, 18 * 3600
# Spreadsheets count days from 30 December 1899. The range is 1982 to 2064.
_SERIAL_OF_1970 = 25_569
_SERIAL_DAYS = 30_000, 60_000
# Seconds since 1970, from 1995 to 2096.
_EPOCH_S = 8e8, 4e9

_HALF_DAY = r"[ap]\.? ?m\b\.?|ق\.?ظ|ب\.?ظ"
OFFSET = r"(?:utc|gmt)? ?[+-]\d\d?(?::?\d\d)?\b|z\b|utc\b|gmt\b"
# Such a zone's name is dropped, since one abbreviation can stand for several; the clock time is taken as local.
_ZONE_NAME = r"(?:[a-z]{1,2}[sd]t|[cew]et|mes?z|msk|uhr|hrs?|h)\b"
_PLACE_ZONE = r"[a-z]+(?:/[a-z_-]+)+"
_USUAL_STAMP = r"^[\d/.-]{8,10}[ t]\d\d?:\d\d(:\d\d)?$"
_CLOCK = rf"\d\d?:\d\d?(?::\d\d?(?:[.,:]\d+)?)? ?(?:{_HALF_DAY})? ?(?:{OFFSET}|{_ZONE_NAME})?"
_DATE_IN_DIGITS = r"\d{6}|\d{8}|\d+[-/.]\w+[-/.]\d+"
# Other ways to write a time of day, each with its rewriting into hours:minutes.
_CLOCK_SPELLINGS = {
    r"^(\d{4}):(\d\d):(\d\d) ": r"\1-\2-\3 ",
    r"^(\d{8})(\d{6}|\d{4})(z|[+-][\d:]+)$": r"\1 \2\3",
    r"(\d\d?)[时時시] ?(\d\d?)[分분](?: ?(\d\d?)[秒초])?": r"\1:\2:\3",
    r"(:\d\d?):$": r"\1",
    r"(^| )(?:am|上午|午前|오전) ?(\d\d?:[\d:]+)$": r"\1\2 am",
    r"(^| )(?:pm|下午|午後|오후) ?(\d\d?:[\d:]+)$": r"\1\2 pm",
    # A period is timed by its start.
    r"(\d:\d\d) (?:-|to) \d\d?:[\d:]+$": r"\1",
    # After an offset, the zone's name adds nothing.
    r"(:\d\d ?(?:gmt|utc)?[+-]\d\d:?\d\d) ?[a-z(\[][^\d]*$": r"\1",
    rf"^({_DATE_IN_DIGITS})[ t_-]+(\d\d?)[.-]?(\d\d)[.-]?(\d\d(?:\.\d+)?)(z|[+-][\d:]+| ?[ap]m)?$": r"\1 \2:\3:\4\5",
    rf"^({_DATE_IN_DIGITS})[ t_-]+(\d\d?)[.-]?(\d\d)(z|[+-][\d:]+| ?[ap]m)?$": r"\1 \2:\3\4",
    r"(^| )(\d\d?) ?h ?(\d\d)$": r"\1\2:\3",
    r"(^| )(\d\d?) ?([ap]m|h)$": r"\1\2:00 \3",
    r"^(\d+[-/.]\w+[-/.]\d+)[ t](\d\d?)$": r"\1 \2:00",
}
# A date and a time in digits alone, each way with its parting into the two.
_DIGITS_ALONE = (
    (r"^(\d{8})(\d{4}|\d{6})?(\.0+)?$", r"\1 \2"),
    (r"^(20\d{6})(\d\d)$", r"\1 \2:00"),
    (r"^(\d{6})(\d{4}|\d{6})?$", r"\1 \2"),
)
# 1710201600 is epoch time, or 17/10/20 16:00. This many epoch times in a row would not all be valid in that way.
_TIMES_TO_RULE_OUT_EPOCH = 10


@dataclass(frozen=True, eq=False)
class Stamps:
    dates: Sequence[str]
    date: IntArray
    """An index into `dates`, or -1."""
    clock_s: FloatArray
    """Since that date's midnight, or NaN."""
    offset_s: FloatArray
    """From UTC, or NaN."""
    order: str | None = None
    """Of day, month and year, if the file states it."""
    zone: str | None = None
    """Of the times without an offset, if the file names one such as Europe/Paris."""
    elapsed: bool = False
    """Whether `clock_s` counts from the start of a test."""

    @property
    def has_date(self) -> BoolArray:
        return self.date >= 0

    @property
    def has_clock(self) -> BoolArray:
        return ~np.isnan(self.clock_s)

    def __getitem__(self, index: IntArray) -> "Stamps":
        return replace(self, date=self.date[index], clock_s=self.clock_s[index], offset_s=self.offset_s[index])


def undated(clock_s: FloatArray) -> Stamps:
    return Stamps((), np.full(len(clock_s), -1), clock_s, np.full(len(clock_s), np.nan))


def around_midnight(clock_s: FloatArray) -> FloatArray:
    """A night is named by its morning, so in a file of one night the evening belongs to the day before."""
    if (clock_s < _NOON_S).any() and not ((clock_s >= _NOON_S) & (clock_s < _EVENING_S)).any():
        return np.where(clock_s >= _EVENING_S, clock_s - DAY_S, clock_s)
    return clock_s


def read_stamps(texts: pa.Array, among: BoolArray) -> Stamps:
    """The stamp of each text that is marked and is a date, a time of day or both."""
    stamps = undated(np.full(len(texts), np.nan))
    chosen = np.flatnonzero(among & matches(texts, r"\d"))
    spelled, zone = _respelled(pc.utf8_lower(texts.take(chosen)))
    parts = pc.extract_regex(spelled, rf"^(?P<before>|.*?\D)(?P<clock>{_CLOCK})(?P<after>.*)$")
    before, clock, after = parts.flatten()
    rest = pc.binary_join_element_wise(before, after, pa.scalar(" ", before.type))
    dates = pc.utf8_trim(pc.coalesce(rest, spelled), " ,").dictionary_encode()
    clocks = clock.fill_null("").dictionary_encode()

    date_texts, date = dates.dictionary.to_pylist(), dates.indices.to_numpy()
    is_date = np.array([readings_of(text) is not None for text in date_texts], bool)[date]
    is_blank = np.array([not text for text in date_texts], bool)[date]
    times = np.array([_clock_and_offset_s(text) for text in clocks.dictionary.to_pylist()]).reshape(-1, 2)
    if _are_periods(*times.T):
        times[:, 1] = np.nan
    clock_s, offset_s = times[clocks.indices.to_numpy()].T
    sound = (is_date | is_blank) & ~np.isinf(clock_s)
    stamps.date[chosen[sound & is_date]] = date[sound & is_date]
    stamps.clock_s[chosen[sound]] = clock_s[sound]
    stamps.offset_s[chosen[sound]] = offset_s[sound]
    return replace(stamps, dates=date_texts, zone=zone)


def numeric_stamps(texts: pa.Array, values: FloatArray) -> Stamps | None:
    """Numbers as times, if most of them are: a date's digits alone, a spreadsheet's serial days, or epoch time."""
    is_number = ~np.isnan(values)
    most = is_number.sum() / 2
    # A spreadsheet drops the zero from 01032024.
    padded = pc.replace_substring_regex(texts, r"^(\d{7})$", r"0\1")
    for pattern, replacement in _DIGITS_ALONE:
        if (fits := matches(padded, pattern)).sum() > most:
            digits = read_stamps(pc.replace_substring_regex(padded, pattern, replacement), fits)
            valid = np.array([*(bool(readings_of(text)) for text in digits.dates), False])[digits.date].sum()
            could_be_epoch = matches(padded, r"^1\d{9}$").any()
            if valid > most and (not could_be_epoch or valid == is_number.sum() >= _TIMES_TO_RULE_OUT_EPOCH):
                return digits
    if (serial := (values > _SERIAL_DAYS[0]) & (values < _SERIAL_DAYS[1])).sum() > most:
        return _since_1970(np.where(serial, days_as_seconds(values - _SERIAL_OF_1970, texts), np.nan), np.nan)
    for per_second in (1, 1e3, 1e6, 1e9):
        seconds = values / per_second
        if (epoch := (seconds > _EPOCH_S[0]) & (seconds < _EPOCH_S[1])).sum() > most:
            return _since_1970(np.where(epoch, seconds, np.nan), 0.0)
    return None


def numeric_clock_s(texts: pa.Array, values: FloatArray) -> FloatArray:
    """Numbers as times of day: 01.30, a fraction of a day, whole hours, 0130 or 013000."""
    numbers = values[~np.isnan(values)]
    if matches(texts, r"^\d\d?\.[0-5]\d$").sum() == len(numbers) and matches(texts, r"^\d\d|^[1-9]").any():
        values = np.round(values * 100)
    elif numbers.max() <= 1 and (numbers % 1).any():
        return days_as_seconds(values, texts)
    elif numbers.max() <= 24 and not matches(texts, r"^\d{4,}$").any():
        return values * 3600
    if numbers.max() <= 2400 and not matches(texts, r"^\d{6}$").any():
        values = values * 100
    hours, minutes, seconds = values // 10_000, values // 100 % 100, values % 100
    return np.where((hours <= 24) & (minutes < 60) & (seconds < 60), hours * 3600 + minutes * 60 + seconds, np.nan)


def days_as_seconds(days: FloatArray, texts: pa.Array) -> FloatArray:
    """Whole minutes, if the days are written with too few decimals to tell otherwise."""
    seconds = days.clip(-1e6, 1e6) * DAY_S
    decimals = next(count for count in range(9, -1, -1) if not count or matches(texts, rf"[.,]\d{{{count}}}").any())
    minutes_s = np.round(seconds / 60) * 60
    return minutes_s if np.nanmax(abs(seconds - minutes_s)) <= DAY_S / 10**decimals else seconds


def stated_offset_s(text: str) -> float:
    """The offset in a text such as "+03:30", "Time (UTC)" or "GMT-5"; NaN if it has none."""
    if offset := re.search(r"([+-])(\d\d?):?(\d\d)?\W*$", text):
        return int(f"{offset[1]}1") * (int(offset[2]) * 3600 + int(offset[3] or 0) * 60)
    return 0.0 if re.search(r"utc|gmt|\bz$", text, re.IGNORECASE) else np.nan


def stated_zone(text: str) -> str | None:
    """The time zone that a text in lower case names by its place, as in "europe/paris"."""
    return next(filter(None, (_zones().get(name) for name in re.findall(_PLACE_ZONE, text))), None)


@cache
def _zones() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def _respelled(texts: pa.Array) -> tuple[pa.Array, str | None]:
    """The texts with their times of day as hours:minutes, and the zone that was named after those."""
    is_unusual = pa.array(~matches(texts, _USUAL_STAMP))
    unusual = texts.filter(is_unusual)
    for pattern, replacement in _CLOCK_SPELLINGS.items():
        unusual = pc.replace_substring_regex(unusual, pattern, replacement)
    zoned = unusual.filter(matches(unusual, rf"^[\d/. t-]+:[\d:.]+ \[?{_PLACE_ZONE}\]?$"))
    if zone := stated_zone(zoned[0].as_py()) if len(zoned) else None:
        unusual = pc.replace_substring_regex(unusual, rf" \[?{zone.lower()}\]?$", "")
    return pc.replace_with_mask(texts, is_unusual, unusual), zone


def _are_periods(clock_s: FloatArray, offset_s: FloatArray) -> bool:
    """Whether times such as 01:00-02:00 end in another time, not an offset: no zone's offset moves with the clock."""
    ends = np.isfinite(offset_s)
    return len(np.unique(offset_s[ends])) > 2 and not np.ptp((clock_s[ends] + offset_s[ends]) % DAY_S)


def _since_1970(seconds: FloatArray, offset_s: float) -> Stamps:
    return Stamps(("1970-01-01",), np.where(np.isnan(seconds), -1, 0), seconds, np.full(len(seconds), offset_s))


def _clock_and_offset_s(text: str) -> tuple[float, float]:
    """NaN for no time of day, and infinity for an impossible one."""
    parts = re.match(r"(\d+):(\d+)(?::(\d+)(?:[.,:](\d+))?)? ?(.*)", text)
    if not parts:
        return np.nan, np.nan
    hours, minutes, seconds = int(parts[1]), int(parts[2]), float(f"{parts[3] or 0}.{parts[4] or 0}")
    if re.match(_HALF_DAY, parts[5]) and hours <= 12:
        hours = hours % 12 + 12 * parts[5].startswith(("p", "ب"))
    if hours > 24 or minutes > 59 or seconds > 60:
        return np.inf, np.nan
    return hours * 3600 + minutes * 60 + seconds, stated_offset_s(parts[5])
