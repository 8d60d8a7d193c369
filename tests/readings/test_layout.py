"""However a table is laid out, the same readings come out of it."""

from datetime import date, datetime, time

import pytest

from leakcore.errors import InputError
from leakcore.readings.answers import Answers, Question

T0, T1 = "2024-03-12 00:00", "2024-03-12 01:00"
CLEAN = [("A1", T0, 48.5), ("A1", T1, 48.25), ("B2", T0, 31.0), ("B2", T1, 30.75)]
BODY = f"{T0},48.5,31\n{T1},48.25,30.75\n"
LONG = f"{T0},A1,48.5\n{T0},B2,31\n{T1},A1,48.25\n{T1},B2,30.75\n"

LAYOUTS = {
    "columns": f"time,A1,B2\n{BODY}",
    "no heading over the time": f",A1,B2\n{BODY}",
    "headings in another language": f"Czas,A1,B2\n{BODY}",
    "time last": f"B2,A1,time\n31,48.5,{T0}\n30.75,48.25,{T1}\n",
    "row numbers": f"#,time,A1,B2\n1,{T0},48.5,31\n2,{T1},48.25,30.75\n",
    "empty row and column around": f",,,\n,time,A1,B2\n,{T0},48.5,31\n,{T1},48.25,30.75\n",
    "case and spaces": f"TIME , a1 , b 2\n{BODY}",
    "words around the names": f"time,A1 pressure,Pressure_B2_avg\n{BODY}",
    "titles": f"Night report\nExported,2024-03-15 08:00\nLoggers,2\n\ntime,A1,B2\n{BODY}",
    "the period in the title": f"From,{T0},To,{T1},On,{T1}\ntime,A1,B2\n{BODY}",
    "a remark of two lines": f'time,A1,B2,note\n{T0},48.5,31,"dry,\ncold, still"\n{T1},48.25,30.75,\n',
    "a date as the title": f"2024-03-15\ntime,A1,B2\n{BODY}",
    "a title with a date and a number": f"2024-03-15,2\ntime,A1,B2\n{BODY}",
    "group row": f",Pressures,\ntime,A1,B2\n{BODY}",
    "names above quantities": f",A1,B2\ntime,Pressure,Pressure\n{BODY}",
    "summaries": f"time,A1,B2\n{BODY}Average,48.4,30.9\nMax,48.5,39\nEnd of report\n",
    "summary above": f"time,A1,B2\nMean,48.4,30.9\n{BODY}",
    "repeated header": f"time,A1,B2\n{T0},48.5,31\n\nPage 2\ntime,A1,B2\n{T1},48.25,30.75\n",
    "header repeated in another order": f"time,A1,B2\n{T0},48.5,31\ntime,B2,A1\n{T1},30.75,48.25\n",
    "remark among the rows": f"time,A1,B2\n{T0},48.5,31\nLogger restarted,,\n{T1},48.25,30.75\n",
    "date on a day's first row only": "date,time,A1,B2\n2024-03-12,00:00,48.5,31\n,01:00,48.25,30.75\n",
    "minimum, mean and maximum": f"time,A1 min,A1 mean,A1 max,B2\n{T0},1,48.5,90,31\n{T1},1,48.25,90,30.75\n",
    "merged names": f",A1,,B2,\ntime,Min,Mean,Min,Mean\n{T0},1,48.5,1,31\n{T1},1,48.25,1,30.75\n",
    "a time column for each": f"time,A1,time,B2\n{T0},48.5,{T1},30.75\n{T1},48.25,{T0},31\n",
    "rows": f"logger,{T0},{T1}\nA1,48.5,48.25\nB2,31,30.75\n",
    "rows with title, units and summary": f"Report\n\nlogger,unit,{T0},{T1},Mean\nA1,m,48.5,48.25,1\nB2,m,31,30.75,1\n",
    "a row for each logger and day": "logger,date,00:00,01:00\nA1,2024-03-12,48.5,48.25\nB2,2024-03-12,31,30.75\n",
    "one row per reading": f"time,tag,value\n{LONG}",
    "one row per reading, no header": LONG,
    "one row per reading, unknown headings": f"Czas,Punkt,Wynik\n{LONG}",
    "several columns of ids": "time,zone_id,site_id,min,mean,max\n"
    + "".join(f"{t},39,{name},1,{value},90\n" for name, t, value in CLEAN),
    "other quantities between": "site,time,parameter,value\n"
    + "".join(f"{name},{t},Pressure,{value}\n{name},{t},Temperature,9\n" for name, t, value in CLEAN),
    "time of receipt beside": "time,tag,value,received\n" + LONG.replace("\n", ",2024-03-13 09:00\n"),
    "time of receipt first": "received,time,tag,value\n"
    + "".join(f"2024-03-13 09:0{n},{row}\n" for n, row in enumerate(LONG.split("\n")[:4])),
    "a row for each statistic": "time,tag,figure,value\n"
    + "".join(f"{t},{name},min,1\n{t},{name},mean,{value}\n" for name, t, value in CLEAN),
    "the battery between": "time,tag,value,unit\n"
    + "".join(f"{t},{name},{value},m\n{t},{name},3.6,V\n" for name, t, value in CLEAN),
    "the date in a title": "Exported 2024-03-15\nDate: 2024-03-12\ntime,A1,B2\n" + BODY.replace("2024-03-12 ", ""),
    "each row in quotation marks": "".join(f'"{row}"\n' for row in f"time,A1,B2\n{BODY}".splitlines()),
    "each cell in apostrophes": "".join(
        "'" + row.replace(",", "','") + "'\n" for row in f"time,A1,B2\n{BODY}".splitlines()
    ),
    "one block for each": f"Site: A1\ntime,value\n{T0},48.5\n{T1},48.25\n\nSite: B2\ntime,value\n{T0},31\n{T1},30.75\n",
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_gives_the_same_readings(stored, text):
    assert stored(text) == CLEAN


@pytest.mark.parametrize(
    ("name", "head"),
    [
        ("export.csv", "Site: A1\nChannel: 39\n\ntime,Pressure (m)"),
        ("export.csv", "Logger,A1\nSerial,39\ntime,Pressure"),
        ("export.csv", "Pressure at A1\ntime,value"),
        ("a1.csv", "time,value"),
        ("A1_2024-03-12 (2).csv", "Channel,39\ntime,Druck"),
        ("A1_12.03.2024_0700.csv", "time,value"),
        ("A1.csv", ""),
    ],
)
def test_a_file_of_one_logger_is_named_by_its_title_or_its_name(stored, name, head):
    assert stored(f"{head}\n{T0},48.5\n{T1},48.25\n", name) == CLEAN[:2]


def test_a_logger_s_other_channels_are_not_its_pressure(stored):
    assert stored(f"time,Battery,Pressure,Temperature\n{T0},3.6,48.5,9\n{T1},3.6,48.25,9\n", "A1.csv") == CLEAN[:2]


def test_an_unknown_logger_s_block_is_not_given_to_the_one_before(read):
    readings = read(f"Site: A1\ntime,value\n{T0},48.5\nSite: Z9\ntime,value\n{T1},12\n")
    assert readings.table.value.tolist() == [48.5]
    assert "Z9" in readings.warnings[0]


def test_a_workbook_may_have_a_sheet_for_each_logger(stored, workbook):
    def sheet(first, second):
        return [["Date", "Time", "Pressure"], [date(2024, 3, 12), time(0), first], [date(2024, 3, 12), time(1), second]]

    assert stored(workbook({"Notes": [["From SCADA"]], "A1": sheet(48.5, 48.25), "B2": sheet(31, 30.75)})) == CLEAN


def test_a_workbook_may_have_each_row_in_one_cell(stored, workbook):
    assert stored(workbook({"S": [[row] for row in f"time,A1,B2\n{BODY}".splitlines()]})) == CLEAN


def test_a_single_time_may_head_a_column_of_loggers(stored, workbook):
    assert stored(workbook({"S": [["logger", datetime(2024, 3, 12)], ["A1", 48.5], ["B2", 31]]})) == CLEAN[::2]


@pytest.mark.parametrize(
    "text",
    [
        f"time,007,39\n{T0},39,7\ntime,007,39\n{T1},7,39\nMean,39,39",
        f"time,7,39.0\n{T0},39,7\n{T1},7,39\n",
        f"time,id,value\n{T0},007,39\n{T0},39,7\n{T1},007,7\n{T1},39,39\n",
        f"logger,{T0},{T1}\n007,39,7\n39,7,39\n",
    ],
)
def test_names_that_look_like_numbers_are_not_mixed_up_with_values(stored, text):
    assert stored(text) == [("007", T0, 39), ("007", T1, 7), ("39", T0, 7), ("39", T1, 39)]


def test_brackets_in_a_name_are_not_a_unit(stored):
    text = f"time,Mill Lane (inlet) (bar),Mill Lane (outlet)\n{T0},5,2\n"
    assert stored(text) == [("Mill Lane (inlet)", T0, 50.99)]


@pytest.mark.parametrize("name", ["Logger 39", "A1-2", "A11", "A1 temperature", "A1 flow", "A1 (degC)", "7"])
def test_a_name_that_only_resembles_a_sensor_s_is_skipped_with_a_warning(read, name):
    readings = read(f"time,007,{name}\n{T0},31,5\n")
    assert readings.table.value.tolist() == [31]
    assert name in readings.warnings[0]


@pytest.mark.parametrize(
    "text", [f"time,North,South\n{BODY}", "time,tag,value\n" + LONG.replace("A1", "North").replace("B2", "South")]
)
def test_unknown_names_are_asked_about_and_the_answer_is_remembered(read, stored, text):
    with pytest.raises(Question, match=r"North, South.*A1, B2.*--match") as asked:
        read(text)
    assert asked.value.subjects == ("North", "South")
    names = {"North": "A1", "South": "B2"}
    assert stored(text, names=names) == stored(text, remembered=Answers(names=names)) == CLEAN


def test_a_match_to_no_sensor_is_refused(read):
    with pytest.raises(InputError, match="no sensor named Z9"):
        read(f"time,North,South\n{BODY}", names={"North": "Z9"})


def test_two_columns_that_could_be_the_reading_are_asked_about(read, stored):
    text = f"time,tag,raw,corrected\n{T0},A1,40,48.5\n"
    with pytest.raises(Question, match=r"raw, corrected.*--column"):
        read(text)
    assert stored(text, column="corrected") == CLEAN[:1]


@pytest.mark.parametrize("row", [2, 3, 4])
@pytest.mark.parametrize("written", ["2024-03-12 25:61", ""])
def test_a_row_whose_time_is_unreadable_is_reported(read, stored, row, written):
    lines = f"time,A1,B2\n{BODY}".splitlines()
    lines.insert(row - 1, f"{written},39,2")
    assert stored("\n".join(lines)) == CLEAN
    assert f"row {row} {written!r}" in read("\n".join(lines)).warnings[0]
