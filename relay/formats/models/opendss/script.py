"""The words and the files of an OpenDSS script."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from relay.formats.disk import read_bytes
from relay.formats.encodings import decode_text
from relay.formats.limits import MEBIBYTE, check_size

MAX_MODEL_BYTES = 256 * MEBIBYTE  # of all its files, each counted as often as it is read
_LEAST_BYTES = 4096  # that reading a file counts for, so that empty ones cannot call each other for ever

_VALUE = r""""[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?|(?:[^\s,=!/]|/(?!/))+"""
_WORD = re.compile(rf"\s*(?:({_VALUE})\s*(?:(=)\s*({_VALUE})?\s*)?,?|,)")
_CLOSERS = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}


class Word(NamedTuple):
    """`name=value`, or a value alone."""

    name: str
    value: str
    quote: str = ""

    @property
    def quoted(self) -> str:
        return f"{self.quote}{self.value}{_CLOSERS[self.quote]}" if self.quote else self.value


def words_of(line: str) -> list[Word]:
    words, place = [], 0
    while found := _WORD.match(line, place):
        name, text = (found[1].lower(), found[3] or "") if found[2] else ("", found[1] or "")
        quote = text[0] if text[:1] in _CLOSERS else ""
        words.append(Word(name, text[1:].removesuffix(_CLOSERS[quote]) if quote else text, quote))
        place = found.end()
    return words


def spelt_out(word: str, names: list[str]) -> str | None:
    """OpenDSS takes any start of a name for the first name that starts so."""
    word = word.lower()
    return word if word in names else next((name for name in names if word and name.startswith(word)), None)


class Files:
    """Reads a model's files, within one limit for them all."""

    def __init__(self) -> None:
        self._bytes = 0

    def lines(self, path: Path) -> Iterator[tuple[int, list[Word]]]:
        """Each line that says something, with its number."""
        content = read_bytes(path, MAX_MODEL_BYTES)
        self._bytes += max(len(content), _LEAST_BYTES)
        check_size(str(path), self._bytes, MAX_MODEL_BYTES)
        in_comment = False
        for number, line in enumerate(decode_text(content).replace("\0", " ").split("\n"), start=1):
            if in_comment or line.lstrip().startswith("/*"):
                in_comment = "*/" not in line
            elif words := words_of(re.sub(r"^\s*~", "~ ", line)):
                yield number, words


def find_path(folder: Path, written: str) -> Path | None:
    """As Windows would find it, in any letter case. A path of another machine is looked for by its last parts."""
    parts = [part for part in re.split(r"[\\/]", written.strip()) if part]
    is_absolute = re.match(r"[\\/]|[A-Za-z]:", written.strip())
    ways = [(Path("/"), parts), *((folder, parts[n:]) for n in range(1, len(parts)))] if is_absolute else []
    for start, route in ways or [(folder, parts)]:
        found: Path | None = start
        for part in route:
            found = found and _entry(found, part)
        if found:
            return found
    return None


def _entry(folder: Path, name: str) -> Path | None:
    try:
        if (folder / name).exists():
            return folder / name
        return next((each for each in sorted(folder.iterdir()) if each.name.casefold() == name.casefold()), None)
    except OSError:
        return None
