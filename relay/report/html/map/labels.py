"""Finds room for labels on a sheet.

A label hangs on a place that is a share of the sheet's size, and its box always touches that place. So labels that
keep apart at the least size keep apart at every greater one.
"""

import cmath
import math
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from relay.model.arrays import Integers
from relay.report.html.map.sheet import Line, Sheet

FONT_PX = 12
_HEIGHT_PX = 16
_PIN_PX = 20
_BOLD_WIDENING = 1.16
_CELL_PX = 2
_NAME_WIDTHS_PX = (170, 110, 70)
_NEAR_PX = 8
_REACHES_PX = (_NEAR_PX, 20, 34, 52, 76, 106, 140)  # from the point, on a leader
_DIRECTIONS = [cmath.rect(1, math.radians(-angle)) for angle in (90, 45, 135, 270, 315, 225, 0, 180, 70, 110, 250, 290)]
# What covering one cell of each costs, in pixels of leader.
LINE, PATROL, _TAKEN = 0.4, 8.0, 1e6

Anchor = Literal["start", "middle", "end"]
Style = Literal["pin", "strong", "name", "section"]
_SHARE_BEFORE: dict[Anchor, float] = {"middle": 0.5, "start": 0.0, "end": 1.0}


@dataclass(frozen=True, slots=True)
class Label:
    point: complex
    at: complex  # level with the middle of its text
    anchor: Anchor
    text: str
    style: Style
    has_leader: bool


class Labeller:
    """First come, first served."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._cost = np.zeros((int(sheet.height_px / _CELL_PX) + 1, int(sheet.width_px / _CELL_PX) + 1))

    def shun(self, lines: Sequence[Line], cost: float, half_width_px: int = 0) -> None:
        spread = half_width_px // _CELL_PX
        for shift in {0, spread, -spread, spread * 1j, -spread * 1j}:
            cells = self._cells(lines, shift)
            self._cost[cells] = np.maximum(self._cost[cells], cost)

    def take(self, corner: complex, opposite: complex) -> None:
        self._cost[self._box(corner, opposite)] = _TAKEN

    def hang(self, point: complex, text: str, style: Style, *, must: bool) -> Label | None:
        """One that `must` be shown may cover lines, stand off on a leader, and lose the middle of its text."""
        for form in dict.fromkeys(shortened(text, room_px) for room_px in _NAME_WIDTHS_PX) if must else [text]:
            options = self._options(point, form, style, _REACHES_PX if must else _REACHES_PX[:1])
            cost, label, corners = min(options, key=lambda option: option[0], default=(_TAKEN, None, (0j, 0j)))
            if label and cost < (_TAKEN if must else _NEAR_PX + 2):
                self.take(*corners)
                if label.has_leader:
                    self.shun([(point, label.at)], PATROL)
                return label
        return None

    def _options(
        self, point: complex, text: str, style: Style, reaches_px: tuple[int, ...]
    ) -> Iterator[tuple[float, Label, Line]]:
        is_pin = style == "pin"
        width_px = _PIN_PX if is_pin else text_width_px(text) * (_BOLD_WIDENING if style == "strong" else 1) + 2
        height_px = _PIN_PX if is_pin else _HEIGHT_PX
        for reach_px in reaches_px:
            has_leader = is_pin or reach_px > _NEAR_PX
            for rank, direction in enumerate(_DIRECTIONS):
                is_upright = abs(direction.real) < 0.1
                if is_upright and has_leader and not is_pin:
                    continue  # the leader would run through the text
                anchor: Anchor = "middle" if is_pin or is_upright else "start" if direction.real > 0 else "end"
                at = point + direction * (reach_px + 14 * is_pin) + 1j * direction.imag * 9 * (not is_pin)
                corner = at - complex(_SHARE_BEFORE[anchor] * width_px, height_px / 2)
                opposite = corner + complex(width_px, height_px)
                if self._sheet.shows(corner) and self._sheet.shows(opposite):
                    cost = reach_px + rank / 10 + float(self._cost[self._box(corner, opposite)].sum())
                    if has_leader:  # it should not strike other labels through
                        cost += 6 * float((self._cost[self._cells([(point, at)])] >= _TAKEN)[5:].sum())
                    yield cost, Label(point, at, anchor, text, style, has_leader), (corner, opposite)

    def _cells(self, lines: Sequence[Line], shift: complex = 0) -> tuple[Integers, Integers]:
        """The rows and columns along the lines, in their order."""
        starts, ends = np.array(lines, np.complex128).reshape(-1, 2).T / _CELL_PX
        counts = abs(ends - starts).astype(np.int64) + 2
        owners = np.repeat(np.arange(counts.size), counts)
        steps = np.arange(owners.size) - (counts.cumsum() - counts)[owners]
        along = starts[owners] + ((ends - starts) / (counts - 1))[owners] * steps + shift
        rows, columns = self._cost.shape
        return along.imag.astype(np.int64).clip(0, rows - 1), along.real.astype(np.int64).clip(0, columns - 1)

    def _box(self, corner: complex, opposite: complex) -> tuple[slice, slice]:
        low, high = corner / _CELL_PX, opposite / _CELL_PX
        return slice(max(int(low.imag), 0), math.ceil(high.imag)), slice(max(int(low.real), 0), math.ceil(high.real))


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
