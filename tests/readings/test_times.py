from datetime import date

import pytest

from leakcore.errors import InputError
from leakcore.readings.answers import Answers, Question


def table(*times, heading="time"):
    return f"{heading};A1\n" + "".join(f"{time};{40 + index}\n" for index, time in enumerate(times))


def times_of(readings):
    return [f"{time:%Y-%m-%d %H:%M:%S}".removesuffix(":00") for time in readings.table.time]


@pytest.mark.parametrize(
    "written",
    [
        *("2024-03-14T01:30:00.000", "2024/3/14 1:30", "14.03.2024 01:30", "3/14/2024 1:30:00 AM", "14/03/24 01:30"),
        *("14-Mar-24 01:30", "14 March 2024, 1:30 a.m.", "March 14th, 2024 01:30", "Thu Mar 14 01:30:00 2024"),
        *("14. März 2024 01:30 Uhr", "14 mars 2024 01h30", "14MAR2024:01:30:00", "2024年3月14日 01:30"),
        *("01:30 14/03/2024", "14.03.2024 01.30", "2024-03-14 01:30 CET", "2024-03-14_01-30-00"),
        *("Do. 14.03.2024 01:30 MEZ", "jeudi 14 mars 2024 à 01h30", "2024年3月14日 1时30分", "2024/3/14 上午 1:30:00"),
        *("14-MAR-24 01.30.00.000 AM", "2024:03:14 01:30:00", "14/03/2024 01:30 - 01:45", "20240314013000Z"),
        *("Thu Mar 14 2024 01:30:00 GMT+0100 (Central European Time)", "پنجشنبه ۲۴ اسفند ۱۴۰۲ ساعت ۰۱:۳۰"),
        *("202403140130", "20240314013000", "20240314 0130", "20240314T013000", "140320240130", "2403140130"),
        *("45365.0625", "45365,0625", "1710379800", "1710379800000", "1710379800.0"),
        *(
            "۱۴۰۲/۱۲/۲۴ ۰۱:۳۰",
            "1402-12-24 01:30",
            "۰۲/۱۲/۲۴ ۰۱:۳۰",
            "۲۴ اسفند ۱۴۰۲ ۰۱:۳۰",
            "140212240130",
            "٢٠٢٤-٠٣-١٤ ٠١:٣٠",
        ),
    ],
)
def test_every_spelling_of_a_time_is_the_same_time(read, written):
    assert times_of(
        read(table(written), remembered=Answers(date_order="year-first" if written == "2403140130" else "day-first"))
    ) == ["2024-03-14 01:30"]


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("Date;Time", "20240314;0000", "20240314;0130"),
        ("Date;Time", "20240314;0", "20240314;130"),
        ("Date;Time", "45365;0", "45365;0.0625"),
        ("Date;Time", "2024-03-14;00.00", "2024-03-14;01.30"),
        ("Time;Date", "12:00 AM;2024-03-14", "1:30 AM;2024-03-14"),
        ("Date;Time", "2024-03-13;24:00", "2024-03-14;01:30"),
        ("Date;Time;AM/PM", "2024-03-14;12:00;AM", "2024-03-14;01:30;AM"),
        ("Jahr;Monat;Tag;Stunde;Minute", "2024;3;14;0;0", "2024;3;14;1;30"),
        ("تاریخ;ساعت", "02/12/24;00:00", "02/12/24;01:30"),
        ("Year;Month;Day;Hour;Minute", "2024;3;14;0;0", "2024;3;14;1;30"),
    ],
)
def test_date_and_time_may_be_in_columns_of_their_own(read, heading, first, second):
    assert times_of(read(table(first, second, heading=heading))) == ["2024-03-14 00:00", "2024-03-14 01:30"]


def test_serial_days_with_few_decimals_fall_on_whole_minutes(read):
    assert times_of(read(table("45365.0104", "45365.0417"))) == ["2024-03-14 00:15", "2024-03-14 01:00"]


@pytest.mark.parametrize("dates", [("04/03/2024", "05/03/2024"), ("03/04/24", "03/05/24"), ("24/03/04", "24/03/05")])
def test_the_order_that_gives_consecutive_days_is_meant(read, dates):
    readings = read(table(*dates), remembered=Answers(date_order="month-first"))
    assert times_of(readings) == ["2024-03-04 00:00", "2024-03-05 00:00"]


def test_days_are_consecutive_across_the_files_of_an_archive(read, zipped):
    readings = read(zipped({"a.csv": table("04/03/2024 01:00"), "b.csv": table("05/03/2024 01:00")}))
    assert times_of(readings) == ["2024-03-04 01:00", "2024-03-05 01:00"]


def test_an_order_that_the_heading_states_needs_no_question(read):
    assert times_of(read(table("04/03/2024 01:00", heading="Time (MM/DD/YYYY)"))) == ["2024-04-03 01:00"]


def test_a_date_that_could_be_two_is_asked_about_once(read):
    text = table("04/03/2024 01:00")
    with pytest.raises(Question, match=r"night.csv: .*4 March 2024 or 3 April 2024.*--date-order"):
        read(text)
    remembered = Answers().updated(Answers(date_order="month-first"))
    assert times_of(read(text, remembered=remembered)) == ["2024-04-03 01:00"]
    assert times_of(read(text, remembered=remembered, date_order="day-first")) == ["2024-03-04 01:00"]


@pytest.mark.parametrize(
    ("dates", "message"), [(("13/03/2024", "03/14/2024"), "same order"), (("2024-02-28", "2024-02-30"), "row 3")]
)
def test_impossible_dates_are_refused(read, dates, message):
    with pytest.raises(InputError, match=message):
        read(table(*dates))


def test_times_without_a_date_need_the_night_which_is_named_by_its_morning(read):
    with pytest.raises(Question, match=r"no date.*--night"):
        read(table("23:00", "01:00"))
    answers = Answers(night=date(2024, 3, 14))
    assert times_of(read(table("23:00", "01:00"), night=answers.night)) == ["2024-03-13 23:00", "2024-03-14 01:00"]
    assert Answers().updated(answers).night is None


@pytest.mark.parametrize(
    "text",
    [
        *(table(time) for time in ("2024-03-13T22:00:00Z", "2024-03-13 17:00 -0500", "1710367200")),
        table("2024-03-13 22:00", heading="Time (UTC)"),
        table("2024-03-13 22:00", heading="TimestampUTC"),
        table("2024-03-13 23:00;+01:00", heading="time;offset"),
        table("2024-03-13 23:00 Europe/Paris"),
        table("03/13/2024 05:00:00 PM -05:00").replace(";", ","),
        "All times UTC\n" + table("2024-03-13 22:00"),
        "Time zone: Europe/Paris\n" + table("2024-03-13 23:00"),
        "Time zone: UTC+01:00\n" + table("2024-03-13 23:00"),
    ],
)
def test_a_time_with_an_offset_is_converted_to_the_district_s_zone(read, text):
    assert times_of(read(text, timezone="Asia/Tehran")) == ["2024-03-14 01:30"]


def test_a_period_s_end_is_not_taken_for_an_offset(read):
    text = table(*(f"2024-03-14;0{hour}:00-0{hour + 1}:00" for hour in range(3)), heading="date;time")
    assert times_of(read(text, timezone="Asia/Tehran")) == [f"2024-03-14 0{hour}:00" for hour in range(3)]


def test_each_night_may_have_its_date_only_in_the_name_of_its_sheet_or_in_its_title(read, workbook):
    days, nights = ("2024-03-14", "2024-03-15"), ["2024-03-14 01:00", "2024-03-15 01:00"]
    assert times_of(read(workbook({day: [["time", "A1"], ["01:00", 40]] for day in days}))) == nights
    assert times_of(read("".join(f"Night of {day}\n{table('01:00')}" for day in days))) == nights


@pytest.mark.parametrize("text", ["Exported: 2024-03-14\n" + table("01:00"), "2024-03-14\n" + table("23:00", "01:00")])
def test_a_date_that_need_not_be_the_night_s_is_not_taken_for_it(read, text):
    with pytest.raises(Question, match="no date"):
        read(text, "export-2024-03-14.csv")


def test_without_a_zone_the_clock_time_stands(read):
    assert times_of(read(table("2024-03-14T01:30+03:30"))) == ["2024-03-14 01:30"]


LOCAL = [f"2024-10-27 {clock}" for clock in ("00:30", "01:00", "01:30", "01:00", "01:30", "02:00")]
WITH_OFFSETS = [time + offset for time, offset in zip(LOCAL, ["+01:00"] * 3 + ["+00:00"] * 3, strict=True)]


@pytest.mark.parametrize("timezone", ["Europe/London", None])
@pytest.mark.parametrize("times", [LOCAL, WITH_OFFSETS])
@pytest.mark.parametrize("newest_first", [False, True])
def test_both_passes_through_the_repeated_hour_are_kept(read, times, timezone, newest_first):
    header, *rows = table(*times).splitlines()
    readings = read("\n".join([header, *(reversed(rows) if newest_first else rows)]), timezone=timezone)
    assert readings.table.value.tolist() == [40, 41, 43, 42, 44, 45]
    assert readings.table.fold.tolist() == [0, 0, 1, 0, 1, 0]
    assert readings.wide().A1.tolist() == [40, 42, 43, 45]


def test_overlapping_exports_of_a_clock_change_are_stored_once(read):
    assert len(read(table(*LOCAL) * 2, timezone="Europe/London").table) == len(LOCAL)


def test_the_missing_hour_is_a_gap_and_a_logger_that_ignores_it_loses_nothing(read):
    in_utc = table("2024-03-31T00:30Z", "2024-03-31T01:00Z")
    assert times_of(read(in_utc, timezone="Europe/London")) == ["2024-03-31 00:30", "2024-03-31 02:00"]
    assert times_of(read(table("2024-03-31 01:30"), timezone="Europe/London")) == ["2024-03-31 01:30"]


@pytest.mark.parametrize(("rule", "kept"), [("first", 40), ("last", 41), ("mean", 40.5)])
@pytest.mark.parametrize("timezone", ["Europe/London", None])
def test_two_values_for_one_time_are_asked_about(read, timezone, rule, kept):
    text = table("2024-03-14 01:00", "2024-03-14 01:00")
    with pytest.raises(Question, match=r"2024-03-14 01:00:00, A1 has two values: 40 and 41.*--duplicates"):
        read(text, timezone=timezone)
    assert read(text, timezone=timezone, duplicates=rule).table.value.tolist() == [kept]
