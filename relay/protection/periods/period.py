"""The samples between two changes, measured."""

import cmath
import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from relay.core.prepare import Signals
from relay.core.recorder import OPEN_SHARE
from relay.core.triggers import largest_current_a
from relay.model.arrays import Complexes, Floats
from relay.protection.elements.transient_earth_fault import measure_first_cycle
from relay.protection.periods.changes import Change
from relay.protection.superimposed import Hints
from relay.signals.clipping import clipped
from relay.signals.phasor_fit import Window, fit_phasors
from relay.signals.prediction import cycle_differences
from relay.signals.sequences import IA, IN, VA, between_phases, sequences

BRIEF_CYCLES = 0.75

_MEASURED_CYCLES = 3
_SETTLING_CYCLES = 0.25
_OFFSET_CYCLES, _OFFSET_SAMPLES = 0.9, 8  # less cannot tell a decay from the sine well enough to name a state
_TWO_WINDOWS_CYCLES = 1.5
_SHOWS_SECOND_HARMONIC = 4.5  # samples a cycle
_DYING = 0.95  # a fault far from any generator keeps its current
_TRIPPING_CYCLES = (2.5, 100)  # from the fastest breaker to a slow overcurrent stage
_LOWER_QUARTILE = 0.319  # of a normal variable's magnitude, in standard deviations


@dataclass(frozen=True, slots=True, eq=False)
class Period:
    start: int
    stop: int
    cycle: float  # in samples
    early: Complexes  # the phasors of its first cycles, with angles at `start`
    late: Complexes  # of its last cycles, with angles at `stop`
    late_second: Floats  # the size of the second harmonic in those cycles
    hints: Hints
    breaker_closed: bool | None  # halfway through it
    follows_gap: bool  # or the record's start: nothing is known of the sample before it
    is_last: bool  # a gap or the end of the record follows it
    lost_voltage: int | None = None  # the phase whose voltage is a stand-in

    @property
    def cycles(self) -> float:
        return (self.stop - self.start) / self.cycle

    @property
    def is_brief(self) -> bool:
        """Too short for a state of its own: a flash, or the way from one state to the next."""
        return self.cycles < BRIEF_CYCLES

    @property
    def turn(self) -> complex:
        """What a steady phasor is multiplied by, from the start to the stop."""
        return cmath.exp(2j * math.pi * self.cycles)

    @property
    def neutral_may_fade(self) -> bool:
        """The residual voltage falls, or the period is too short to show that it does not."""
        return bool(
            self.cycles <= _TWO_WINDOWS_CYCLES or abs(self.late[VA:IA].sum()) < 0.98 * abs(self.early[VA:IA].sum())
        )

    def is_spliced_to(self, healthy: Complexes) -> bool:
        """The line voltages jumped in angle and kept their size, as where a test set joins two records."""
        lines = zip(*(between_phases(state[VA:IA]).tolist() for state in (healthy, self.early)), strict=True)
        return all(abs(now - was) > 0.3 * abs(was) and abs(abs(now / was) - 1) < 0.02 for was, now in lines if was)

    def continues(self, previous: "Period") -> bool:
        """Whether the gap since `previous` is as long as the samples say: no voltage turned by a sample's angle."""
        carried = previous.late[VA:IA] * cmath.exp(2j * math.pi * (self.start - previous.stop) / self.cycle)
        slip_rad = cmath.phase(np.vdot(carried, self.early[VA:IA]))
        return self.start - previous.stop < 2 * self.cycle and abs(slip_rad) < max(math.pi / self.cycle, 0.04)


def fit_state(
    signals: Signals, span: range, cycle: float, origin: int, *, decaying: bool = True, unskewed: bool = True
) -> tuple[Complexes, Floats]:
    """The fundamental, with angles at the sample `origin`, and the size of the second harmonic."""
    window = Window(signals.samples[span.start : span.stop].T.astype(np.float64), cycle, (span.start - origin) / cycle)
    shows_decay = window.span_cycles >= _OFFSET_CYCLES and len(span) * signals.stride >= _OFFSET_SAMPLES
    fit = fit_phasors(window, decaying=decaying and shows_decay, with_noise=False)
    unskew = np.exp(-2j * math.pi / cycle * signals.rate_hz * signals.skew_s * unskewed)
    return fit.phasors * unskew, np.abs(fit.second)


def measure_periods(signals: Signals, start: int, stop: int, changes: list[Change], cycle: float) -> list[Period]:
    """Measure each period of unbroken samples at the frequency found at their first change, or else at `cycle`."""
    changes = _without_splinters(changes)
    edges = [start, *(change.index for change in changes), stop]
    cycles = [change.cycle for change in changes[:1] + changes] or [cycle]
    noise_a = _noise_a(signals, start, stop, cycles[0])
    periods: list[Period] = []
    for first, last, own_cycle in zip(edges[:-1], edges[1:], cycles, strict=True):
        if last - first >= own_cycle / 4 or periods:
            periods.append(_measure(signals, range(first, last), stop, own_cycle, periods[-1:], noise_a))
    return [_with_trip(period, periods[place + 1 : place + 4]) for place, period in enumerate(periods)]


def _without_splinters(changes: list[Change]) -> list[Change]:
    """Two periods that are brief even together are one flash. Its later half alone has no direction."""
    kept = changes[:1]
    for change, following in pairwise(changes[1:]):
        if following.index - kept[-1].index >= BRIEF_CYCLES * change.cycle:
            kept.append(change)
    return kept + changes[1:][-1:]


def _with_trip(period: Period, later: list[Period]) -> Period:
    following = next((one for one in later if not one.is_brief), None)
    if following is None or not _TRIPPING_CYCLES[0] < period.cycles < _TRIPPING_CYCLES[1]:
        return period
    stops = largest_current_a(following.late) < OPEN_SHARE / 3 * largest_current_a(period.late)
    return replace(period, hints=replace(period.hints, ends_in_trip=True)) if stops else period


def _noise_a(signals: Signals, start: int, stop: int, cycle: float) -> float:
    """Three standard deviations of a sequence current's change, from the calmest quarter of the first cycles."""
    first, last = start + math.ceil(cycle) + 1, min(start + round(8 * cycle), stop)
    if first >= last:
        return 0.0
    sizes = np.abs(cycle_differences(signals.samples, cycle, first, last)[IA:IN]).ravel()
    sizes.partition(len(sizes) // 4)
    independent = cycle * min(signals.stride, 1)  # samples that were filled in bring no news
    return 3 * float(sizes[len(sizes) // 4]) / _LOWER_QUARTILE / math.sqrt(3 * independent)


def _measure(signals: Signals, span: range, limit: int, cycle: float, earlier: list[Period], noise_a: float) -> Period:
    start, stop, previous = span.start, span.stop, earlier[-1] if earlier else None
    if previous is None or stop - start >= BRIEF_CYCLES * cycle:
        spare = max(stop - start - cycle, (stop - start) / 8) if previous else 0
        first = start + round(min(max(_SETTLING_CYCLES, signals.settling_cycles) * cycle, spare))
        early, second = fit_state(
            signals, range(first, min(first + round(_MEASURED_CYCLES * cycle), stop)), cycle, start
        )
    elif limit - start >= cycle / 4:  # over a whole cycle, the network's impedances hold for a flash as for a sine
        early, second = fit_state(signals, range(start, min(start + round(cycle), limit)), cycle, start, decaying=False)
    else:
        early, second = previous.late, previous.late_second
    if stop - start > _TWO_WINDOWS_CYCLES * cycle:
        tail = round(cycle * (2 if stop - start > 3 * cycle else 1))
        late, late_second = fit_state(signals, range(stop - tail, stop), cycle, stop)
    else:
        late, late_second = early * np.exp(2j * math.pi * (stop - start) / cycle), second
    grown = np.maximum(second - (previous.late_second if previous else 0), 0)
    added = early - previous.late if previous else early
    zero_v, _, negative_v = sequences(added, VA)
    earlier_v = abs(sequences(previous.late, VA)[0]) if previous else 0.0
    moves_neutral = abs(zero_v) > max(1.5 * abs(negative_v), 4 * earlier_v)  # newly: one that swings holds energy
    voltages = signals.samples[start:stop, VA:IA][: round(2 * cycle)].T
    hides_harmonics = signals.settling_cycles > 0 or cycle * signals.stride < _SHOWS_SECOND_HARMONIC
    left_a = largest_current_a(late * cmath.exp(-2j * math.pi * (stop - start) / cycle) - (early - added))
    hints = Hints(
        instruments=signals.instruments,
        noise_a=noise_a,
        breaker_opened=_opens(signals, start - round(2 * cycle), start + round(3 * cycle)),
        voltages_clipped=any(clipped(voltage, None, cycle) is not None for voltage in voltages),
        second_harmonic=float(grown[IA:IN].max()) / max(largest_current_a(added), 1e-9),
        voltage_harmonic=float(grown[VA:IA].max() / max(np.abs(added[VA:IA]).max(), 1e-9)),
        dies_away=hides_harmonics and left_a < _DYING * largest_current_a(added),
        first_cycle=measure_first_cycle(signals, cycle, previous.start, start, limit)
        if previous and moves_neutral
        else None,
    )
    closed = None if signals.breaker_closed is None else bool(signals.breaker_closed[(start + stop) // 2])
    return Period(start, stop, cycle, early, late, late_second, hints, closed, previous is None, stop == limit)


def _opens(signals: Signals, start: int, stop: int) -> bool:
    closed = np.zeros(0, np.bool_) if signals.breaker_closed is None else signals.breaker_closed[max(start, 0) : stop]
    return bool(np.count_nonzero(closed[:-1] > closed[1:]))
