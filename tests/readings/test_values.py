import pytest

from leakcore.errors import InputError
from leakcore.readings.answers import Answers, Question

T0, T1 = "2024-03-12 00:00", "2024-03-12 01:00"
MODEL_M = {"A1": 50.0, "B2": 30.0, "007": 40.0}


def values(readings):
    return readings.table.value.round(2).tolist()


def column(*cells, name="A1", separator=";"):
    rows = [f"2024-03-12 {hour:02}:00{separator}{cell}" for hour, cell in enumerate(cells)]
    return "\n".join([f"time{separator}{name}", *rows])


def loggers(a1, b2, seven):
    return f"time,A1,B2,007\n{T0},{a1},{b2},{seven}\n"


@pytest.mark.parametrize(
    "cell", ["48.71", "48,71", "48,710", "48.710", "+4.871E1", "۴۸٫۷۱", "۴۸/۷۱", '="48.71"', "４８.７１", " 48.71\xa0"]
)
@pytest.mark.parametrize("separator", ";\t")
def test_every_spelling_of_a_number_is_the_same_number(read, cell, separator):
    assert values(read(column(cell, separator=separator))) == [48.71]


@pytest.mark.parametrize("cells", [("1,080", "720.0"), ("1.080", "720,0"), ("1 080", "720"), ("1'080.0", "720")])
def test_thousands_are_told_from_decimals_by_the_other_numbers(read, cells):
    assert values(read(column(*cells, name="Inlet"))) == [300, 200]


def test_a_mark_that_could_be_either_is_asked_about(read):
    text = column("1,080", "720", name="Inlet", separator="\t")
    with pytest.raises(Question, match=r"'1,080' in row 2 could be 1080 or 1.08.*--decimal"):
        read(text)
    assert values(read(text, decimal="point")) == [300, 200]


def test_decimal_commas_between_commas_are_refused(read):
    with pytest.raises(InputError, match="row 2 has more values"):
        read(f"time,A1,B2\n{T0},48,5,31,2\n")


@pytest.mark.parametrize(
    "mark", ["", "NaN", "#DIV/0!", "n/a", "---", "Bad", "inf", "-9999", "999.9", "32767", "3.4e38"]
)
def test_marks_for_no_data_are_not_readings(read, mark):
    readings = read(column(48.5, mark, 0))
    assert (values(readings), readings.warnings) == ([48.5, 0], ())


def test_nines_are_a_reading_among_numbers_of_their_size(read):
    assert values(read(column(990, 999, name="Inlet (L/s)"))) == [990, 999]


def test_a_garbled_number_is_reported_with_its_row(read):
    assert "'ca. 48' in row 3" in read(column(48.5, "ca. 48")).warnings[0]


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("quality", "Good", "Bad - comm failure"),
        ("Status", "", "SUSPECT"),
        ("Quality", 192, 0),
        ("valid", "TRUE", "FALSE"),
        ("flag", 0, 1),
        ("State", "Good", "Bad"),
        ("IsGood", "True", "False"),
        ("Questionable", "False", "True"),
        ("Invalid flag", 0, 1),
        ("quality", 1, 0),
    ],
)
def test_readings_flagged_as_bad_are_left_out(read, heading, good, bad):
    text = column(f"A1;48;{good}", f"A1;12;{bad}", f"A1;49;{good}", name=f"tag;value;{heading}")
    assert values(read(text)) == [48, 49]


@pytest.mark.parametrize("header", ["A1;A1 quality;B2;B2 quality", "A1;Status;B2;Status", "A1;A1 state;B2;B2 state"])
def test_a_flag_belongs_to_its_own_logger(read, header):
    assert values(read(column("48;Bad;31;Good", "49;Good;32;Good", name=header))) == [49, 31, 32]


@pytest.mark.parametrize(
    "text",
    [
        f"time,A1 [bar],Inlet (l/s)\n{T0},4.903,10",
        f"time,A1_kPa,Inlet m³/hr\n{T0},490.33,36",
        f"time,A1,Inlet\n,psi,GPM\n{T0},71.117,158.5",
        f"time,A1,Inlet\nunit,[ft],[ML/d]\n{T0},164.04,0.864",
        f"Pressures in bar\ntime,A1,Inlet\n{T0},4.903,36",
        f"time,tag,value,unit\n{T0},A1,4.903,Bar\n{T0},Inlet,600,L/min",
        f"time,A1,Inlet\n{T0},50,36",
        f"time,A1,Inlet\n{T0},4.903 bar,10L/s",
        f"time,A1（psi）,Inlet (l/s) (avg)\n{T0},71.117,10",
        f"time,A1_bar_avg,gpm Inlet\n{T0},4.903,158.5",
        f"time,A1,Inlet\n{T0},71.117,36\n\nAll pressures in psi",
        f",Pressure report (psi),,\n,time,A1,Inlet\n,{T0},71.117,36",
    ],
)
def test_units_are_converted_wherever_they_are_written(read, text):
    assert values(read(text)) == [50, 10]


@pytest.mark.parametrize("title", ["Elevation: 120 ft", "Range,0-20 bar", "Elevation (ft),120", "Pressure limit 9 bar"])
def test_a_unit_in_a_title_about_something_else_is_ignored(read, title):
    assert values(read(f"{title}\ntime,A1\n{T0},50")) == [50]


def test_a_cell_s_own_unit_holds_for_that_cell_alone(read):
    readings = read(column(48, "71.117 psi", 49, "12 L/s"))
    assert values(readings) == [48, 50, 49]
    assert "A1 in row 5" in readings.warnings[0]


def test_an_impossible_pressure_is_left_out_with_a_warning(read):
    readings = read(column(48.5, -999.25))
    assert values(readings) == [48.5]
    assert "A1 in row 3" in readings.warnings[0]


def test_units_still_hold_under_a_repeated_header(read):
    assert values(read(f"time,A1\n,bar\n{T0},4.903\ntime,A1\n{T1},4.903\n")) == [50, 50]


def test_an_unknown_unit_is_asked_about(read):
    text = f"time,tag,value,unit\n{T0},A1,4.903,bx"
    with pytest.raises(Question, match="'bx' of A1"):
        read(text)
    assert values(read(text, unit="bar")) == [50]


@pytest.mark.parametrize(
    ("text", "unit"), [(loggers(4.9, 2.9, 3.9), "bar"), (loggers(490, 294, 0), "kPa"), (loggers(71, 43, 57), "psi")]
)
def test_an_unlabelled_unit_is_noticed_against_the_model(read, text, unit):
    with pytest.raises(Question, match=f"as {unit} would be.*--unit {unit}"):
        read(text, expected=MODEL_M)
    assert read(text, expected=MODEL_M, unit=unit).wide().A1.item() == pytest.approx(50, abs=0.1)


@pytest.mark.parametrize("text", [loggers(58, 52, 57), loggers(0, 0, 41), loggers(4.9, 30, 41)])
def test_a_poor_model_or_a_faulty_logger_does_not_stop_a_file(read, text):
    assert len(read(text, expected=MODEL_M).table) == 3


def test_one_logger_that_fits_the_model_in_psi_is_stored_with_a_warning(read):
    assert "as if in psi" in read(column(71), expected=MODEL_M).warnings[0]


def test_a_remembered_unit_yields_to_a_file_that_is_plainly_in_metres(read):
    for text in (loggers(4.9, 2.9, 3.9), loggers(50, 30, 40)):
        readings = read(text, expected=MODEL_M, remembered=Answers(unit="bar"))
        assert readings.wide().A1.item() == pytest.approx(50, abs=0.1)


def test_the_unit_of_pressures_is_not_applied_to_a_tank_s_level(read):
    assert values(read(f"time,A1,Tower\n{T0},4.903,3.5", unit="bar")) == [50, 3.5]


def test_an_answer_that_is_no_choice_is_refused():
    with pytest.raises(InputError, match="'L/s' is not among the choices: m, bar"):
        Answers(unit="L/s")
