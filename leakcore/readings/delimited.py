"""Text files whose cells are parted by commas, semicolons, tabs, bars or spaces."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from statistics import mode

from leakcore.encoding import STRAY_BYTES, find_encoding, is_code_page
from leakcore.errors import InputError
from leakcore.readings import limits
from leakcore.readings.notes import Notes
from leakcore.readings.sheet import Sheet, make_sheet, matches

_SEPARATORS = {
    "\t": "tabs",
    ";": "semicolons",
    ",": "commas",
    "|": "bars",
    "،": "commas",
    "，": "commas",
    " ": "spaces",
}
_SAMPLE_CHARACTERS = 50_000
_NUMBER_OR_TIME = re.compile(r"[\d :./T+٫-]+(,\d+)?( ?[AP]M|Z)?")
_QUOTED_ROW = re.compile(r'"([^"]|"")*"[;,]*')
# A space does not part a date from its time, nor a name from its unit.
_SPACES = re.compile(r"\s{2,}|\s(?!\d\d?:\d\d|[AP]M\b|[(\[]|time\b)", re.IGNORECASE)


class NotText(InputError):
    """A file that holds no table of any kind, such as a picture."""


def read_delimited(data: bytes, path: tuple[str, ...], known_names: Iterable[str], notes: Notes) -> Sheet:
    limits.check_size(rows=max(data.count(b"\n"), data.count(b"\r")))
    encoding = find_encoding(data, known_names)
    text = io.TextIOWrapper(io.BytesIO(data), encoding, STRAY_BYTES, newline="")
    sample = text.read(_SAMPLE_CHARACTERS)
    if sample.startswith("%PDF") or len(re.findall(r"[\x01-\x08\x0e-\x19]", sample)) > len(sample) / 50:
        raise NotText("it is not a table. Save it as CSV or as an Excel workbook.")
    if re.match(r"(?i)\s*(<(\?xml|!doctype|html|head|meta|table)|[\[{]\s*[{\"])", sample):
        raise NotText("it is HTML, XML or JSON, not a table. Save it as CSV or as an Excel workbook.")
    lines = re.split(r"[\r\n]+", sample)
    if len(lines) > 2 and all(map(_QUOTED_ROW.fullmatch, lines[:-1])):
        # A spreadsheet that opened the file with the wrong separator has saved each row as one cell.
        text.seek(0)
        unquoted = (line.rstrip("\r\n;,").removeprefix('"').removesuffix('"').replace('""', '"') for line in text)
        text = io.TextIOWrapper(io.BytesIO("\n".join(unquoted).encode()), "utf-8", newline="")
        lines = re.split(r"[\r\n]+", text.read(_SAMPLE_CHARACTERS))
    separator = _find_separator(lines)
    limits.check_size(cells=0 if separator == " " else data.count(separator.encode()))
    text.seek(0)
    try:
        sheet = make_sheet(path, _split(text, separator), separator)
    except csv.Error as error:
        raise InputError("a cell does not end. Look for a quotation mark that is never closed.") from error
    # A quotation mark that is not closed draws the following rows into its cell.
    next_row = rf'[\r\n].*[{separator}] ?"?[+-]?\d|[\r\n](.*[{separator}]){{{min(sheet.cells.shape[1] - 1, 9) or 1}}}'
    swallowed_rows = matches(sheet.words.plain, next_row)
    if swallowed_rows.any():
        row = int(swallowed_rows[sheet.cells].any(axis=1).argmax())
        raise InputError(f"{sheet.place(row)} opens a quotation mark and does not close it. Remove the mark.")
    notes.say("Cells are separated by", _SEPARATORS[separator])
    if is_code_page(encoding):
        notes.say("The text is not Unicode, and was read in the code page", encoding)
    before, _, last = data[-_SAMPLE_CHARACTERS:].rpartition(b"\n")
    cells_before = before.rpartition(b"\n")[2].rstrip(b"\r" + separator.encode()).count(separator.encode())
    return replace(sheet, cut_short=separator != " " and 0 < last.count(separator.encode()) < cells_before)


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        return (_SPACES.split(line.strip()) for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _find_separator(lines: list[str]) -> str:
    """The one that leaves most of the text as whole numbers and times; failing that, the one that parts most lines."""
    if stated := re.fullmatch(r'"?sep=([\t;,|])"?\W*', lines[0], re.IGNORECASE):
        return stated[1]

    def merit(separator: str) -> tuple[int, int]:
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows = [row for row in _split(lines, separator) if len(row) > 1]
        whole = sum(len(cell.strip()) for row in rows for cell in row if _NUMBER_OR_TIME.fullmatch(cell.strip()))
        return whole, len(rows)

    merits = {separator: merit(separator) for separator in _SEPARATORS}
    # Names and times hold spaces too, so spaces are the last resort.
    commas = mode(line.count(",") for line in lines)
    has_header = any(line.count(",") == commas and re.search(r",[^\d ]", line) for line in lines)
    if has_header or sum(bool(re.search(r"[\t;|،，]|\D,|,\D", line)) for line in lines) >= sum(map(bool, lines)) / 2:
        del merits[" "]
    most_lines = max(parted for separator, (_, parted) in merits.items() if separator != " ")
    return max((s for s in merits if merits[s][1] >= most_lines / 2), key=merits.__getitem__)
