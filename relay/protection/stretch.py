"""The samples between two changes, measured."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from relay.core.fourier import Samples
from relay.core.phasor_fit import fit_phasors
from relay.core.prepare import Signals
from relay.core.triggers import largest_current_a
from relay.model.arrays import Complexes
from relay.protection.changes import Change
from relay.protection.contrast import Hints
from relay.protection.first_cycle import measure_first_cycle
from relay.protection.onset import cycle_differences
from relay.signals.sequences import IA, IN, VA, sequences

_MEASURED_CYCLES = 3
_SETTLING_CYCLES = 0.25
_BRIEF_CYCLES = 0.75
_TWO_WINDOWS_CYCLES = 1.5
_LOWER_QUARTILE = 0.319  # of a normal variable's magnitude, in standard deviations


@dataclass(frozen=True, slots=True, eq=False)
class Stretch:
    start: int
    stop: int
    cycle: float  # in samples
    early: Complexes  # the state in its first cycles, with angles at `start`
    late: Complexes  # in its last cycles, with angles at `stop`
    hints: Hints
    breaker_closed: bool | None  # halfway through it
    follows_gap: bool  # or the record's start: nothing is known of the sample before it
    is_last: bool  # a gap or the end of the record follows it

    @property
    def cycles(self) -> float:
        return (self.stop - self.start) / self.cycle

    @property
    def is_brief(self) -> bool:
        """Too short for a state of its own: a burst, or the way from one state to the next."""
        return self.cycles < _BRIEF_CYCLES

    @property
    def turn(self) -> complex:
        """What a steady phasor is multiplied by, from the start to the stop."""
        return cmath.exp(2j * math.pi * self.cycles)

    @property
    def neutral_may_fade(self) -> bool:
        """The residual voltage falls, or the stretch is too short to show that it does not."""
        return bool(
            self.cycles <= _TWO_WINDOWS_CYCLES or abs(self.late[VA:IA].sum()) < 0.98 * abs(self.early[VA:IA].sum())
        )


def measure_stretches(signals: Signals, start: int, stop: int, changes: list[Change], cycle: float) -> list[Stretch]:
    """Measure each stretch of unbroken samples at the frequency found at their first change, or else at `cycle`."""
    edges = [start, *(change.index for change in changes), stop]
    cycles = [change.cycle for change in changes[:1] + changes] or [cycle]
    noise_a = _noise_a(signals, start, stop, cycles[0])
    stretches: list[Stretch] = []
    for first, last, own_cycle in zip(edges[:-1], edges[1:], cycles, strict=True):
        if last - first >= own_cycle / 4 or stretches:
            previous = stretches[-1] if stretches else None
            stretches.append(_measure(signals, range(first, last), stop, own_cycle, previous, noise_a))
    return stretches


def _noise_a(signals: Signals, start: int, stop: int, cycle: float) -> float:
    """Three standard deviations of a sequence current's change, from the calmest quarter of the first cycles."""
    first, last = start + math.ceil(cycle) + 1, min(start + round(8 * cycle), stop)
    if first >= last:
        return 0.0
    sizes = np.abs(cycle_differences(signals.samples, cycle, first, last)[IA:IN]).ravel()
    sizes.partition(len(sizes) // 4)
    return 3 * float(sizes[len(sizes) // 4]) / _LOWER_QUARTILE / math.sqrt(3 * cycle)


def _measure(
    signals: Signals, span: range, limit: int, cycle: float, previous: Stretch | None, noise_a: float
) -> Stretch:
    start, stop = span.start, span.stop
    unskew = np.exp(-2j * math.pi / cycle * signals.rate_hz * signals.skew_s)
    if previous is None or stop - start >= _BRIEF_CYCLES * cycle:
        spare = max(stop - start - cycle, (stop - start) / 8) if previous else 0
        first = start + round(min(_SETTLING_CYCLES * cycle, spare))
        window = signals.samples[first : min(first + round(_MEASURED_CYCLES * cycle), stop)]
        early, second = fit_phasors(window, cycle, start - first) * unskew
    elif limit - start >= cycle / 4:  # over a whole cycle, the network's impedances hold for a burst as for a sine
        window = signals.samples[start : min(start + round(cycle), limit)]
        early, second = fit_phasors(window, cycle, offset=False) * unskew
    else:
        early, second = previous.late, np.zeros_like(unskew)
    if stop - start > _TWO_WINDOWS_CYCLES * cycle:
        tail = round(cycle * (2 if stop - start > 3 * cycle else 1))
        late = fit_phasors(signals.samples[stop - tail : stop], cycle, tail)[0] * unskew
    else:
        late = early * np.exp(2j * math.pi * (stop - start) / cycle)
    added = early - previous.late if previous else early
    zero_v, _, negative_v = sequences(added, VA)
    earlier_v = abs(sequences(previous.late, VA)[0]) if previous else 0.0
    displaced = abs(zero_v) > max(1.5 * abs(negative_v), 4 * earlier_v)  # newly: a neutral that swings holds energy
    first_cycle = measure_first_cycle(signals, cycle, previous.start, start, limit) if previous and displaced else None
    hints = Hints(
        residual_measured=signals.residual_measured,
        noise_a=noise_a,
        breaker_opened=_opens(signals, start - round(2 * cycle), start + round(3 * cycle)),
        voltages_clipped=_is_clipped(signals.samples[start:stop, VA:IA][: round(2 * cycle)], cycle),
        second_harmonic=largest_current_a(second) / max(largest_current_a(added), 1e-9),
        first_cycle=first_cycle,
    )
    closed = None if signals.breaker_closed is None else bool(signals.breaker_closed[(start + stop) // 2])
    return Stretch(start, stop, cycle, early, late, hints, closed, follows_gap=previous is None, is_last=stop == limit)


def _is_clipped(voltages: Samples, cycle: float) -> bool:
    """No sine stays at its very crest for a sixteenth of a cycle."""
    run = max(round(cycle / 16), 2)
    at_top = voltages == voltages.max(initial=0)
    return bool(np.count_nonzero(at_top) > 1 and voltages.any() and (at_top[run:] & at_top[:-run]).any())


def _opens(signals: Signals, start: int, stop: int) -> bool:
    closed = np.zeros(0, np.bool_) if signals.breaker_closed is None else signals.breaker_closed[max(start, 0) : stop]
    return bool(np.count_nonzero(closed[:-1] > closed[1:]))
