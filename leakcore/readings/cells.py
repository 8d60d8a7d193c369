"""The text of one cell: made comparable on the way in, and harmless on the way out."""

import re
import unicodedata

from leakcore.encoding import PERSIAN_FORMS

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_SIGNS = str.maketrans("٫٬،−–’", ".',--'") | PERSIAN_FORMS


def plain(text: str) -> str:
    """With the digits, signs and spaces of every script in their ASCII form."""
    if text.isascii():
        return text
    letters = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    visible = (letter for letter in letters if unicodedata.category(letter) != "Cf")
    return "".join(str(unicodedata.decimal(letter, letter)) for letter in visible).strip()


def tokens(text: str) -> list[str]:
    """The words and numbers in a text, in lower case and without accents."""
    letters = unicodedata.normalize("NFD", plain(text).casefold().replace("°", "deg"))
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters)))


def with_solar_century(text: str) -> str:
    """A Persian date such as 02/12/24 with its whole year, 1402."""
    return re.sub(r"^(?=([09])\d/\d\d?/\d\d?\b)", lambda year: "14" if year[1] == "0" else "13", text)


def as_text_cell(text: str) -> str:
    """A user's text for an exported CSV, such that no spreadsheet runs it as a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def from_text_cell(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell
