"""Tells from its content that the DI-4108's stream has slipped, for it has no sync word, counter or checksum.

Each scan ends with the digital word. Four signs are watched, because each misses some slip:

- leap: many digital inputs change at once, twice in a cycle. An analog word in their place does that.
- swap: the analog words are noise, and smooth when read a byte along. The slip is odd.
- move: the digital word has left its place and stands in an analog input's. An idle input has taken its place.
- splice: the signals jump, and do not when read some bytes along. The same, where the digital word is zero.

No sign rests on the digital word's unused bits, or on how many of its inputs are wired.
"""

import numpy as np
from numpy.typing import NDArray

from hal.jit import kernel, routine

Bytes = NDArray[np.uint8]

HISTORY_SCANS = 5
_RUN_SCANS = 4  # how long a swap or a move must last
_LEAP_INPUTS = 4  # the three poles of a breaker may bounce together
_CLEARLY = 4  # how many times better another alignment must fit
_NOISE_CODES = 8192  # a random high byte moves a word by 21,800 on average
_JUMP_CODES = 512
_IDLE_CODES = 64
_TOP_CODE = 32767


@kernel
def first_misaligned(
    stream: Bytes, scan_bytes: int, origin: int, first: int, window: int, last_change: int, last_leap: int
) -> tuple[int, int, int]:
    """The first scan from `first` on that shows a slip, or the end; and the last change and leap of the inputs.

    Scans are counted from the start of the run. The stream begins at scan `origin`, and includes the history.
    """
    end = origin + len(stream) // scan_bytes
    for scan in range(max(first, 1), end):
        at = (scan - origin) * scan_bytes
        changed = _changed_inputs(stream, at - scan_bytes, at, scan_bytes)
        if changed:
            last_change = scan
            if _count_bits(changed) >= _LEAP_INPUTS:
                if scan - last_leap < window:
                    return scan, last_change, last_leap
                last_leap = scan
        if scan >= HISTORY_SCANS and (
            _is_swapped(stream, at, scan_bytes)
            or _has_moved(stream, at, scan_bytes)
            or _is_spliced(stream, at, scan_bytes)
        ):
            return scan, last_change, last_leap
    return end, last_change, last_leap


@routine
def _is_swapped(stream: Bytes, at: int, size: int) -> bool:
    for back in range(_RUN_SCANS):
        now = at - back * size
        roughness = _distance(stream, now, now - size, size)
        if roughness < _NOISE_CODES or roughness < _CLEARLY * _distance(stream, now - 1, now - size - 1, size):
            return False
        if _is_clipped(stream, now, size):  # both rails read a byte along as nearly zero
            return False
    return True


@routine
def _has_moved(stream: Bytes, at: int, size: int) -> bool:
    before = at - HISTORY_SCANS * size
    digital = _word(stream, before + size - 2)
    could_be_analog = abs(digital) < _IDLE_CODES or abs(digital) >= _TOP_CODE
    if could_be_analog or _word(stream, at + size - 2) == digital:
        return False
    for place in range(0, size - 2, 2):
        run = 0
        while run < _RUN_SCANS and _word(stream, at - run * size + place) == digital:
            run += 1
        if run == _RUN_SCANS and _word(stream, before + place) != digital:
            return True
    return False


@routine
def _is_spliced(stream: Bytes, at: int, size: int) -> bool:
    """Whether the scan three back joins two smooth stretches that are out of step."""
    before, after = at - 4 * size, at - 2 * size
    jump = _distance(stream, before, after, size)
    if jump < _JUMP_CODES or jump < _CLEARLY * _distance(stream, before - size, before, size):
        return False
    if _is_clipped(stream, before, size) or _is_clipped(stream, after, size):  # rails match one another by chance
        return False
    for place in range(after + 1, after + size):
        if _changed_inputs(stream, before, place, size) or _changed_inputs(stream, place, place + size, size):
            continue
        mismatch = max(_distance(stream, before, place, size), _distance(stream, place, place + size, size))
        # A step of 120° also puts each phase's value in its neighbour's place, but not every slope.
        if _CLEARLY * mismatch < jump and 2 * _kink(stream, before, place, size) < _kink(stream, before, after, size):
            return True
    return False


@routine
def _kink(stream: Bytes, before: int, after: int, size: int) -> int:
    """Between the slopes of the analog words on the way to one scan, and onwards from another."""
    total = 0
    for offset in range(0, size - 2, 2):
        slope_before = _word(stream, before + offset) - _word(stream, before + offset - size)
        total += abs(_word(stream, after + offset + size) - _word(stream, after + offset) - slope_before)
    return total


@routine
def _is_clipped(stream: Bytes, at: int, size: int) -> bool:
    peak = 0
    for offset in range(0, size - 2, 2):
        peak = max(peak, abs(_word(stream, at + offset)))
    return peak >= _TOP_CODE


@routine
def _changed_inputs(stream: Bytes, one: int, other: int, size: int) -> int:
    """A mask of the digital inputs that differ between two scans."""
    return (_word(stream, one + size - 2) ^ _word(stream, other + size - 2)) >> 8 & 0x7F


@routine
def _distance(stream: Bytes, one: int, other: int, size: int) -> int:
    """Between the analog words of two scans."""
    total = 0
    for offset in range(0, size - 2, 2):
        total += abs(_word(stream, one + offset) - _word(stream, other + offset))
    return total


@routine
def _word(stream: Bytes, at: int) -> int:
    place = np.uint64(at)  # unsigned, which spares numba the test for a negative index
    return np.int8(stream[place + np.uint64(1)]) * 256 + stream[place]  # type: ignore[no-any-return]


@routine
def _count_bits(value: int) -> int:
    count = 0
    for bit in range(7):
        count += value >> bit & 1
    return count
