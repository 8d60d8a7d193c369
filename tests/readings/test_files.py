import gzip
from pathlib import Path

import pytest

from leakcore.errors import InputError
from leakcore.readings import limits

TEXT = "time,A1,B2\n2024-03-12 00:00,48.5,31\n2024-03-12 01:00,48.25,30.75\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_the_encoding_does_not_matter(stored, encoding):
    assert stored(f"Réseau nord\n{TEXT}".encode(encoding)) == stored(TEXT)


def test_a_code_page_is_recognised_by_the_sensors_names(stored):
    assert stored(TEXT.replace("B2", "خيابان يك").encode("cp1256"))[-1][0] == "خیابان یک"


@pytest.mark.parametrize("separator", [";", "\t", "|", " ", "   ", ", ", "،", "，"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_separators_and_line_ends_do_not_matter(stored, separator, line_end):
    assert stored(TEXT.replace(",", separator).replace("\n", line_end)) == stored(TEXT)


def test_archives_are_read_by_their_content_and_never_unpacked_to_disk(read, zipped, tmp_path, monkeypatch):
    (tmp_path / "inside").mkdir()
    monkeypatch.chdir(tmp_path / "inside")
    files = {"../night.gz": gzip.compress(TEXT.encode()), "__MACOSX/._night": b"\0\5", "logo.png": bytes(range(32))}
    readings = read(zipped({"inner.zip": zipped(files)}), "export.dat")
    assert len(readings.table) == 4
    assert "logo.png" in readings.warnings[0]
    assert [path.name for path in tmp_path.rglob("*")] == ["inside"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"time,A1,B2\n", "no readings"),
        (b"time,A1\n2024-03-12 00:00,n/a\n", "no readings"),
        (b"7z\xbc\xaf\x27\x1c", "neither zip nor gzip"),
        (b"%PDF-1.7\n", "not a table"),
        (b'[{"time": "2024-03-12"}]', "JSON"),
        (gzip.compress(TEXT.encode())[:-9], "damaged"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0 cut short", "damaged"),
        (TEXT.replace("48.5", '"48.5').encode(), "row 2 opens a quotation mark"),
    ],
)
def test_a_file_that_cannot_be_read_gets_its_name_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"^night.csv: .*{message}"):
        read(content)


def test_a_value_that_a_broken_transfer_cut_short_is_not_stored(read):
    readings = read(TEXT + "2024-03-12 02:00,4")
    assert len(readings.table) == 4
    assert "row 4" in readings.warnings[0]


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("MAX_UPLOAD_MB", 0.0001, "MB\\."),
        ("MAX_UNPACKED_MB", 0.001, "unpacked"),
        ("MAX_ROWS", 40, "40 rows"),
        ("MAX_VALUES", 100, "100 cells"),
        ("MAX_FILES", 1, "1 files"),
    ],
)
def test_limits_hold_for_an_archive_as_a_whole(read, zipped, monkeypatch, limit, value, message):
    archive = zipped({"a.csv": TEXT * 10, "b.csv.gz": gzip.compress(TEXT.encode() * 10)})
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=f"over the limit of .*{message}"):
        read(archive)


def test_a_workbook_of_excel_97_is_read(stored):
    assert stored(Path(__file__).with_name("excel-97.xls").read_bytes()) == stored(TEXT)
