"""The samples between two changes, measured."""

import math
from dataclasses import dataclass, replace

import numpy as np

from relay.core.changes import Change
from relay.core.contrast import Hints
from relay.core.onset import cycle_differences
from relay.core.phasor_fit import fit_phasors
from relay.core.prepare import Signals
from relay.core.sequences import IA, IN, VA
from relay.model.arrays import Complexes, Floats

_MEASURED_CYCLES = 3
_SETTLING_CYCLES = 0.25
_BRIEF_CYCLES = 0.9


@dataclass(frozen=True, slots=True, eq=False)
class Stretch:
    start: int
    stop: int
    cycle: float  # in samples
    early: Complexes  # the state in its first cycles, with angles at `start`
    late: Complexes  # in its last cycles, with angles at `stop`
    hints: Hints
    follows_gap: bool  # or the record's start: nothing is known of the sample before it
    is_last: bool  # a gap or the end of the record follows it

    @property
    def cycles(self) -> float:
        return (self.stop - self.start) / self.cycle

    @property
    def is_brief(self) -> bool:
        """Too short for a state of its own: a burst, or the way from one state to the next."""
        return self.cycles < _BRIEF_CYCLES


def measure_stretches(signals: Signals, start: int, stop: int, changes: list[Change], cycle: float) -> list[Stretch]:
    """Measure each stretch of unbroken samples at the frequency found at their first change, or else at `cycle`."""
    edges = [start, *(change.index for change in changes), stop]
    cycles = [change.cycle for change in changes[:1] + changes] or [cycle]
    stretches: list[Stretch] = []
    for first, last, own_cycle in zip(edges[:-1], edges[1:], cycles, strict=True):
        if last - first >= own_cycle / 4 or stretches:
            stretches.append(_measure(signals, first, last, stop, own_cycle, stretches[-1] if stretches else None))
    return stretches


def _measure(signals: Signals, start: int, stop: int, limit: int, cycle: float, previous: Stretch | None) -> Stretch:
    unskew = np.exp(-2j * math.pi / cycle * signals.rate_hz * signals.skew_s)
    length = round(_MEASURED_CYCLES * cycle)
    if previous and stop - start < _BRIEF_CYCLES * cycle:
        # Over a whole cycle, the network's impedances hold for a burst as they do for a sine.
        window = signals.samples[start : min(start + round(cycle), limit)]
        first, enough = start, len(window) >= cycle / 4
        harmonics = (
            fit_phasors(window, cycle, offset=False) * unskew if enough else np.array([previous.late, 0 * unskew])
        )
    else:
        spare = max(stop - start - cycle, (stop - start) / 8)
        first = start + round(min(_SETTLING_CYCLES * cycle, spare)) if previous else start
        harmonics = fit_phasors(signals.samples[first : min(first + length, stop)], cycle, start - first) * unskew
    early = harmonics[0]
    if stop - start > 1.5 * cycle:
        tail = round(cycle * (2 if stop - start > 3 * cycle else 1))
        late = fit_phasors(signals.samples[stop - tail : stop], cycle, tail)[0] * unskew
    else:
        late = early * np.exp(2j * math.pi * (stop - start) / cycle)
    added_a = np.abs(early - (previous.late if previous else 0))[IA:IN].max()
    hints = Hints(
        residual_measured=signals.residual_measured,
        breaker_opened=_opens(signals, start - length // 2, start + length),
        second_harmonic=float(np.abs(harmonics[1, IA:IN]).max() / max(added_a, 1e-9)),
    )
    if previous:
        hints = _with_first_cycle(hints, signals, previous, limit)
    return Stretch(start, stop, cycle, early, late, hints, follows_gap=previous is None, is_last=stop == limit)


def _opens(signals: Signals, start: int, stop: int) -> bool:
    closed = np.zeros(0, np.bool_) if signals.breaker_closed is None else signals.breaker_closed[max(start, 0) : stop]
    return bool((closed[:-1] & ~closed[1:]).any())


def _with_first_cycle(hints: Hints, signals: Signals, previous: Stretch, limit: int) -> Hints:
    """Add what the change's first cycle shows, taken as its difference from the cycle before."""
    cycle, start = previous.cycle, previous.stop
    stop = min(start + int(cycle), limit)
    first = max(previous.start + math.ceil(cycle) + 1, start - int(cycle))
    if first > start:
        return hints
    added = cycle_differences(signals.samples, cycle, first, stop)
    quiet, added = added[:, : start - first], added[:, start - first :]
    noise_a = 3 * float(np.sqrt(np.mean(quiet[IA:IN] ** 2) / cycle)) if quiet.size else 0.0
    return replace(
        hints, noise_a=noise_a, charged_f=_charged_f(added, signals.rate_hz), struck_phase=_struck_phase(added[IA:IN])
    )


def _charged_f(added: Floats, rate_hz: float) -> float | None:
    """∫u0·i0 dt is ½·C·u0² at every moment on a healthy feeder, and never positive on the one with the fault."""
    voltage, current = added[VA:IA].mean(axis=0), added[IN] / 3
    power = voltage * current
    energy = (np.cumsum(power) - power / 2) / rate_hz
    stored_per_f = np.sum(voltage**2) / 2
    return float(energy.sum() / stored_per_f) if stored_per_f > 0 else None


def _struck_phase(added: Floats) -> int | None:
    """An earth fault's current, of whatever shape, leaves the difference between the two healthy phases as it was."""
    pairs = np.sum((added - added[[1, 2, 0]]) ** 2, axis=1)
    return (int(np.argmin(pairs)) + 2) % 3 if pairs.min() < 0.1 * pairs.max() else None
