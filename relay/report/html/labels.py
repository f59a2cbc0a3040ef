"""Finds room for labels in rows of text.

A label hangs on a place that is a share of the drawing's width, and what it takes always touches that place. So
labels that keep apart at the narrowest width keep apart at every greater one.
"""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

FONT_PX = 12
_PADDING_PX = 3
_BOLD_WIDENING = 1.16
_PIN_PX = 14
_LOOK_AHEAD = 20

Span = tuple[float, float]
Anchor = Literal["start", "middle", "end"]
_SHARE_BEFORE: dict[Anchor, float] = {"middle": 0.5, "start": 0.0, "end": 1.0}


@dataclass(frozen=True, slots=True)
class Wish:
    """A label to be hung above a line."""

    at_m: float
    at_px: float
    texts: tuple[str, ...]  # the best first, then shorter ones
    strong: bool = False
    is_pin: bool = False


@dataclass(frozen=True, slots=True)
class Label:
    at_m: float
    row: int  # counted upwards from the line
    anchor: Anchor
    text: str
    strong: bool


def text_width_px(text: str) -> float:
    """Enough for the widest of the usual sans-serif fonts: the reader's own is not known."""
    return FONT_PX * sum(map(_width_em, text))


def _width_em(character: str) -> float:
    if character in "fijlrtI.,:;'!|()-/ ":
        return 0.42
    if character in "mwMW@%…—ЖФШЩЪЫЮжмфшщыю" or ord(character) >= 0x530:
        return 1.3 if unicodedata.category(character) == "So" else 1.1
    if character.islower() or character.isdigit():
        return 0.66
    return 0.86


def shortened(text: str, room_px: float) -> str:
    """Cut in the middle: names often differ only in a number at their end."""
    keep = len(text)
    short = text
    while keep > 2 and text_width_px(short) > room_px:
        keep = min(keep - 1, int(room_px / (0.4 * FONT_PX)))
        short = f"{text[: keep - keep // 3].rstrip()}…{text[len(text) - keep // 3 :].lstrip()}"
    return short


def span_of(at_px: float, width_px: float, anchor: Anchor) -> Span:
    width_px += 2 * _PADDING_PX
    return at_px - _SHARE_BEFORE[anchor] * width_px, at_px + (1 - _SHARE_BEFORE[anchor]) * width_px


@dataclass(slots=True)
class Row:
    bounds: Span
    taken: list[Span] = field(default_factory=list)
    texts: list[Span] = field(default_factory=list)  # no line may cross these, though one may pass behind a pin

    def is_free(self, span: Span) -> bool:
        inside = self.bounds[0] <= span[0] and span[1] <= self.bounds[1]
        return inside and not any(span[0] < end and start < span[1] for start, end in self.taken)

    def has_text_at(self, at_px: float) -> bool:
        return any(start < at_px < end for start, end in self.texts)

    def cross(self, at_px: float) -> None:
        """Keep labels off a vertical line."""
        self.taken.append((at_px, at_px))


def hang(rows: Sequence[Row], wishes: Sequence[Wish]) -> list[Label]:
    """A label for each wish that finds room, the first served first."""
    labels = (
        _hang(rows, wish, [later.at_px for later in wishes[number : number + _LOOK_AHEAD]])
        for number, wish in enumerate(wishes, start=1)
    )
    return [label for label in labels if label]


def _hang(rows: Sequence[Row], wish: Wish, waiting_px: Sequence[float]) -> Label | None:
    def hindrance(option: tuple[Span, Label]) -> int:
        """A label above a place leaves that place only the rows beneath it."""
        (start_px, end_px), label = option
        return (len(rows) - label.row) * sum(start_px < at_px < end_px for at_px in waiting_px)

    for text in wish.texts:
        if options := list(_options(rows, wish, text)):
            span, label = options[0] if wish.is_pin else min(options, key=hindrance)
            rows[label.row].taken.append(span)
            if not wish.is_pin:
                rows[label.row].texts.append(span)
            for lower in rows[: label.row]:
                lower.cross(wish.at_px)
            return label
    return None


def _options(rows: Sequence[Row], wish: Wish, text: str) -> Iterator[tuple[Span, Label]]:
    """The free places with a clear way down to the line, the lowest first."""
    width_px = _PIN_PX if wish.is_pin else text_width_px(text) * (_BOLD_WIDENING if wish.strong else 1)
    for number, row in enumerate(rows):
        if row.has_text_at(wish.at_px):
            return
        for anchor in _SHARE_BEFORE:
            if row.is_free(span := span_of(wish.at_px, width_px, anchor)):
                yield span, Label(wish.at_m, number, anchor, text, wish.strong)
