"""Which encoding a text file is in."""

import codecs
import re
from collections.abc import Iterable

WESTERN = "cp1252"
# The Windows code pages in which utilities save files, the commonest first.
_CODE_PAGES = (WESTERN, "cp1256", "gb18030", "cp1251", "cp1250", "cp1254", "cp932", "cp949", "cp950", "cp1253")
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SAMPLE_BYTES = 4_000_000

PERSIAN_FORMS = str.maketrans("يك", "یک")
"""Persian saved in its code page has the Arabic forms of these two letters."""

STRAY_BYTES = "leakcore-stray-bytes"
"""An `errors` handler for decoding: bytes that do not belong are taken as Western letters."""


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(WESTERN, "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_western)


def find_encoding(data: bytes, known_names: Iterable[str] = ()) -> str:
    """A code page cannot be read off a file, so the one that spells most of the known names is preferred."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    even_nuls, odd_nuls = data[:2000:2].count(0), data[1:2000:2].count(0)
    if abs(even_nuls - odd_nuls) > len(data[:2000]) / 5:
        return "utf-16-le" if odd_nuls > even_nuls else "utf-16-be"
    if data.isascii():
        return "utf-8"
    start = max(0, next(re.finditer(rb"[\x80-\xff]", data)).start() - 100)
    pieces = re.split(rb"[\n\r,;\t]", data[start : start + _SAMPLE_BYTES])
    sample = b" ".join(piece for piece in dict.fromkeys(pieces) if not piece.isascii())
    as_utf8 = sample.decode("utf-8", "replace")
    strays = as_utf8.count("\ufffd")
    if sum(not letter.isascii() for letter in as_utf8) - strays >= 2 * strays:
        return "utf-8"
    return _page_spelling(sample, known_names) or _likeliest_page(sample)


def is_code_page(encoding: str) -> bool:
    return not encoding.startswith("utf")


def _page_spelling(sample: bytes, names: Iterable[str]) -> str | None:
    foreign = [name.translate(PERSIAN_FORMS).casefold() for name in names if not name.isascii()]
    texts = {page: sample.decode(page, "replace").translate(PERSIAN_FORMS).casefold() for page in _CODE_PAGES}
    found = {page: sum(name in text for name in foreign) for page, text in texts.items()}
    return max(found, key=found.__getitem__) if any(found.values()) else None


def _likeliest_page(sample: bytes) -> str:
    # Western accents stand alone or in pairs among plain letters; other scripts come in longer runs.
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES), threshold=0.5).best()
    return best.encoding if best else WESTERN
