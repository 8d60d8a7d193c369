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
# A few names are too little for a detector of prose, but in the wrong code page they are rarely words of one script.
_ORDINARY_WORDS = {
    "cp1256": "[ء-يپچژکگ،\u200c]+",
    "cp1251": "[А-ЯЁІЇЄ]?[а-яёіїє]+|[А-ЯЁІЇЄ№]+",
    "gb18030": "[\u3000-\u9fff\uff01-\uff5e]+",
    "cp932": "[\u3000-\u9fff\uff01-\uff5e]+",
    "cp949": "[가-힣]+",
}
# These code pages put their common characters first.
_COMMON_FIRST_BYTES = {"gb18030": range(0xA1, 0xD8), "cp932": range(0x81, 0x99), "cp949": range(0xB0, 0xC9)}
_ORDINARY_SHARE = 0.8
_WORDS_WEIGHED = 2000
_SHORTEST_KOREAN_BYTES = 16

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
    words = b" ".join(re.findall(rb"[\x80-\xff]\S*", sample)[:_WORDS_WEIGHED])
    shares = {page: _ordinary_share(words.decode(page, "replace"), page) for page in _ORDINARY_WORDS}
    # Korean is valid Chinese too, but Chinese of any length is not valid Korean.
    if shares["cp949"] == 1 and len(re.findall(rb"[\x80-\xff]", words)) >= _SHORTEST_KOREAN_BYTES:
        return "cp949"
    if max(shares.values()) >= _ORDINARY_SHARE:
        return max(shares, key=shares.__getitem__)
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES), threshold=0.5).best()
    return best.encoding if best else WESTERN


def _ordinary_share(text: str, page: str) -> float:
    """The share of its letters beyond ASCII that stand in words of the kind that a code page's language has."""
    words = re.findall(r"[^\x00-\x7f]+", text)
    ordinary = [word for word in words if re.fullmatch(_ORDINARY_WORDS[page], word)]
    if page in _COMMON_FIRST_BYTES:
        ordinary = [letter for letter in "".join(ordinary) if letter.encode(page)[0] in _COMMON_FIRST_BYTES[page]]
    return len("".join(ordinary)) / max(len("".join(words)), 1)
