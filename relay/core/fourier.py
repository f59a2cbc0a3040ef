"""The full-cycle Fourier filter, with the decaying offset removed.

An oscillator runs at the tracked frequency, and a tick falls at each eighth of its turn, between samples if need be.
The samples times the oscillator are integrated from tick to tick by the trapezoid rule, and the last eight integrals
make the phasor. Each integral starts afresh, so neither rounding nor a missing sample outlives a cycle.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hal.jit import routine
from relay.signals.arithmetic import turned

Samples = NDArray[np.float32]  # [scan, channel]
Registers = NDArray[Any]  # a structured array: what the kernels remember between calls
Register = Any  # one element of it

CHANNELS = 8
TICKS_PER_CYCLE = 8
WINDOW_TICKS = TICKS_PER_CYCLE + 1  # the offset's decay is read from two windows, one tick apart
LEAST_SAMPLES_PER_CYCLE = 10  # a tick needs a sample of its own, also at a raised frequency

_TICK_RAD = 2 * math.pi / TICKS_PER_CYCLE
_OSCILLATOR_AT_TICK = np.exp(-1j * _TICK_RAD * np.arange(TICKS_PER_CYCLE))
_REAL, _IMAGINARY, _PLAIN = 0, CHANNELS, 2 * CHANNELS  # where each kind of sum begins
_SUMS = 3 * CHANNELS

_FILTER = np.dtype(
    [
        ("sums", "f8", _SUMS),  # since the last tick
        ("parts", "f8", (TICKS_PER_CYCLE, _SUMS)),  # each tick's share of the last cycle's means
        ("means", "f8", _SUMS),
        ("offsets", "f8", CHANNELS),  # the plain means at the tick before
        ("last_scan", "f4", CHANNELS),  # of the block before
        ("phasors", "c16", CHANNELS),  # RMS, against the oscillator
        ("oscillator", "c16"),  # at the next scan
        ("turn", "c16"),  # per scan
        ("scan_rad", "f8"),
        ("lead", "f8"),  # scans from the last tick to the first scan that `taken` counts
        ("taken", "i8"),
        ("ticks", "i8"),
    ],
    align=True,
)


def new_filter(rate_hz: float, frequency_hz: float) -> Registers:
    """A filter whose phasors are NaN until it has seen a whole window."""
    registers = np.zeros(1, _FILTER)
    for name in ("sums", "parts", "offsets", "phasors"):
        registers[name] = np.nan
    start_at(registers, rate_hz, frequency_hz)
    return registers


def start_at(registers: Registers, rate_hz: float, frequency_hz: float) -> None:
    """Tune a filter that has taken no scan yet."""
    scan_rad = 2 * math.pi * frequency_hz / rate_hz
    registers["scan_rad"], registers["turn"], registers["oscillator"] = scan_rad, turned(-scan_rad), 1
    # The first tick falls on the first scan, and ends a part that was never seen.
    registers["lead"], registers["ticks"] = _TICK_RAD / scan_rad, -1


@routine
def tune(fourier: Register, scan_rad: float) -> None:
    fourier["scan_rad"] = scan_rad
    fourier["turn"] = turned(-scan_rad)


@routine
def filter_to_tick(fourier: Register, samples: Samples, start: int) -> tuple[int, bool]:
    """Take scans up to the next tick or the block's end. Returns the next scan, and whether the phasors are new."""
    tick_at = _TICK_RAD / fourier["scan_rad"] - fourier["lead"]
    whole = math.floor(tick_at)
    past_tick = start + whole + 2 - fourier["taken"]  # the scan after the first one beyond the tick
    stop = min(past_tick, len(samples))
    _accumulate(fourier, samples, start, stop)
    if stop == past_tick:
        _close_part(fourier, samples, stop - 1, tick_at - whole)
        _update_phasors(fourier, samples.shape[1])
    if stop == len(samples):
        for channel in range(samples.shape[1]):
            fourier["last_scan"][channel] = samples[stop - 1, channel]
    return stop, stop == past_tick


@routine
def _accumulate(fourier: Register, samples: Samples, start: int, stop: int) -> None:
    """Vector instructions run across the channels, so each sum keeps its order however the blocks are cut."""
    sums, oscillator, turn = fourier["sums"], fourier["oscillator"], fourier["turn"]
    for scan in range(start, stop):
        row = samples[scan]
        for channel in range(len(row)):
            value = np.float64(row[channel])
            sums[_REAL + channel] += value * oscillator.real
            sums[_IMAGINARY + channel] += value * oscillator.imag
            sums[_PLAIN + channel] += value
        oscillator *= turn
    fourier["oscillator"] = oscillator
    fourier["taken"] += stop - start


@routine
def _close_part(fourier: Register, samples: Samples, after: int, fraction: float) -> None:
    """End the integral at a tick that lies `fraction` of the way from the scan before `after` to that scan."""
    sums, part = fourier["sums"], fourier["parts"][fourier["ticks"] % TICKS_PER_CYCLE]
    back, rest = fourier["turn"].conjugate(), 1 - fraction
    early_weight, late_weight = rest * rest / 2, 1 - fraction * fraction / 2  # what belongs to the next part
    late = late_weight * fourier["oscillator"] * back
    early = early_weight * fourier["oscillator"] * back * back
    share = fourier["scan_rad"] / (2 * math.pi)
    for channel in range(samples.shape[1]):
        early_value = samples[after - 1, channel] if after else fourier["last_scan"][channel]
        late_value = samples[after, channel]
        real = early_value * early.real + late_value * late.real
        imaginary = early_value * early.imag + late_value * late.imag
        plain = early_value * early_weight + late_value * late_weight
        part[_REAL + channel] = (sums[_REAL + channel] - real) * share
        part[_IMAGINARY + channel] = (sums[_IMAGINARY + channel] - imaginary) * share
        part[_PLAIN + channel] = (sums[_PLAIN + channel] - plain) * share
        sums[_REAL + channel], sums[_IMAGINARY + channel], sums[_PLAIN + channel] = real, imaginary, plain
    fourier["ticks"] += 1
    fourier["taken"], fourier["lead"] = 0, 2 - fraction
    lead_rad = fourier["lead"] * fourier["scan_rad"]
    at_tick = _OSCILLATOR_AT_TICK[fourier["ticks"] % TICKS_PER_CYCLE]
    fourier["oscillator"] = at_tick * turned(-lead_rad)


@routine
def _update_phasors(fourier: Register, channels: int) -> None:
    """An offset that decays by λ per radian, with mean m over the window, adds λm/(λ + j) at the window's start."""
    parts, means, offsets = fourier["parts"], fourier["means"], fourier["offsets"]
    for place in range(_SUMS):
        total = 0.0
        for tick in range(TICKS_PER_CYCLE):
            total += parts[tick, place]
        means[place] = total
    at_start = _OSCILLATOR_AT_TICK[fourier["ticks"] % TICKS_PER_CYCLE]
    for channel in range(channels):
        offset = means[_PLAIN + channel]
        drop = offsets[channel] - offset
        decay = 2 * drop / (offsets[channel] + offset)  # per tick
        decay = min(decay, 1.0) if decay > 0 else 0.0
        rate = decay * (1 / _TICK_RAD)
        leak = drop / (_TICK_RAD * (1 + decay * (1 / 2 + decay * (1 / 6))) * (1 + rate * rate))
        real = means[_REAL + channel] - leak * (rate * at_start.real + at_start.imag)
        imaginary = means[_IMAGINARY + channel] - leak * (rate * at_start.imag - at_start.real)
        fourier["phasors"][channel] = complex(math.sqrt(2) * real, math.sqrt(2) * imaginary)
        offsets[channel] = offset
