"""Turns bytes into text, whichever encoding a recorder, an editor or a spreadsheet chose."""

import codecs
import re
from collections.abc import Callable

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_PADDING = "\x00\x1a"
_LONE_RETURN = re.compile("\r(?!\r?\n)")
_SAMPLE_BYTES = 1 << 16
_PLAUSIBLE = 0.6

_COMMON_RUSSIAN = frozenset("оеаинтсрвлкмдпуяыьгзбчйхжшюцфё№")
_ACCENTED = frozenset("àáâãäåæçèéêëìíîïñòóôõöøùúûüßœšž")
_SIGNS = frozenset("°µ²³±·×–—‘’“”€ºª§Ø\xa0")


def decode_text(content: bytes) -> str:
    """The text, with every line ending as \\n and without the padding that old recorders append."""
    text = _decode(content).rstrip(_PADDING + "\r\n").lstrip("\ufeff")
    return _LONE_RETURN.sub("\n", text).replace("\r", "")


def wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, by the mark or by the NUL beside each ASCII character; otherwise None."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return None if mark == codecs.BOM_UTF8 else encoding
    head = content[:2000].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode(content: bytes) -> str:
    if encoding := wide_encoding(content):
        return content.decode(encoding, "replace")
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode(_code_page(content), "replace")


def _code_page(content: bytes) -> str:
    """The code page in which the non-ASCII fields read most like words.

    A header has a few short names among thousands of digits, too little for a general detector, which is asked only
    when none of the recorders' usual code pages fits.
    """
    fields = re.split(rb"[,;\t\r\n]", content[:_SAMPLE_BYTES])
    sample = b"\n".join(dict.fromkeys(field for field in fields if not field.isascii()))
    scores = {name: _plausibility(sample.decode(name, "replace"), fits) for name, fits in _CODE_PAGES.items()}
    best = max(scores, key=scores.__getitem__)
    if scores[best] >= _PLAUSIBLE:
        return best
    from charset_normalizer import from_bytes

    guess = from_bytes(sample, cp_isolation=[*_CODE_PAGES, "cp1250", "cp850", "cp932", "cp949", "big5"]).best()
    return guess.encoding if guess else best


def _plausibility(text: str, fits: Callable[[str, str, str], float]) -> float:
    """The mean score of the non-ASCII characters, each judged between its neighbours."""
    triples = zip(f" {text}", text, f"{text[1:]} ", strict=False)
    scores = [fits(before, letter, after) for before, letter, after in triples if not letter.isascii()]
    return sum(scores) / len(scores) if scores else 1.0


def _any_text(before: str, letter: str, after: str) -> float:
    """UTF-8 with a name cut off in mid-character: other code pages seldom decode as UTF-8 at all."""
    return -1.0 if letter == "\ufffd" else 1.6


def _western(before: str, letter: str, after: str) -> float:
    if letter in _SIGNS:
        return 1.0 if before.isascii() and after.isascii() else 0.3
    if letter.lower() not in _ACCENTED:
        return 0.0
    ascii_neighbours = sum(other.isascii() and other.isalpha() for other in (before, after))
    if before in "IU" and not after.isalpha():  # Iа, Uв: a Cyrillic phase letter
        return 0.4
    return 1.0 if ascii_neighbours else 0.5 if before.isascii() and after.isascii() else 0.0


def _russian(before: str, letter: str, after: str) -> float:
    if letter.lower() not in _COMMON_RUSSIAN:
        return 0.4 if letter.lower() in "щэъ" else 0.0
    in_latin_word = any(other.isascii() and other.isalpha() and other not in "IU" for other in (before, after))
    return 0.3 if in_latin_word or (letter.isupper() and before.islower()) else 0.97


def _chinese(before: str, letter: str, after: str) -> float:
    """GB 2312 sorts its everyday characters into the rows B0 to D7, and its signs into A1 to A3."""
    row = letter.encode("gb2312", "ignore")[:1]
    return 0.95 if b"\xb0" <= row <= b"\xd7" else 0.8 if b"\xa1" <= row <= b"\xa3" else 0.3 if row else -0.5


_CODE_PAGES = {"cp1252": _western, "cp1251": _russian, "cp866": _russian, "gb18030": _chinese, "utf-8": _any_text}
