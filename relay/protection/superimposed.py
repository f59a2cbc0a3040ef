"""The superimposed quantities of a change: two sets of phasors, and the measures of their difference."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from relay.core.levels import levels_of
from relay.core.prepare import Instruments
from relay.core.triggers import largest_current_a
from relay.model.arrays import Complexes
from relay.model.feeder import Feeder
from relay.protection.elements.transient_earth_fault import FirstCycle
from relay.protection.verdict import Verdict
from relay.signals.sequences import BALANCED, IA, IN, VA, between_phases, sequences

SAG = 0.1  # of the voltage, as the standards count a dip
DEEP_DIP = 0.2  # no load that a network is built for draws the voltage down so far
MEASURABLE = 0.001  # of the nominal voltage
STARTING_CURRENT = 7.0  # a motor's, over its rated current; also its admittance to the negative sequence
# The negative sequence is half the positive or more in any fault of one or two phases, short of a very low Z0.
_BALANCED = 0.25


@dataclass(frozen=True, slots=True)
class Hints:
    """What the record says beyond the two sets of phasors."""

    instruments: Instruments = field(default_factory=Instruments)
    breaker_opened: bool = False  # by its contact, about the time of the change
    ends_in_trip: bool = False  # the new state lasted as long as protection takes, and then the currents stopped
    voltages_clipped: bool = False  # then the line voltages seem to change when only the neutral moves
    second_harmonic: float = 0.0  # its growth in the currents, as a share of the change of their fundamental
    voltage_harmonic: float = 0.0  # the same for the voltages
    dies_away: bool = False  # the added current does, in a record that can show no harmonic
    noise_a: float = 0.0  # what noise alone may do to the change of a sequence current
    first_cycle: FirstCycle | None = None
    before_is_assumed: bool = False  # the feeder was dead, or the samples begin here
    standing: Verdict | None = None  # the fault that stood until the change


Triple = Sequence[complex]  # as plain numbers, which are quicker than an array of three


def _sequence_currents(state: Complexes) -> Triple:
    return complex(state[IN]) / 3, *sequences(state, IA)[1:]


def unbalance(parts: Triple) -> float:
    """The larger of the zero and the negative sequence."""
    return max(abs(parts[0]), abs(parts[2]))


def pairs_of(parts: Triple) -> list[float]:
    """The size of A − B, B − C and C − A, which the zero sequence does not touch."""
    a, b, c = (parts[1] * turn + parts[2] * turn.conjugate() for turn in BALANCED.tolist())
    return [abs(a - b), abs(b - c), abs(c - a)]


def lone_phase_of(pairs: list[float]) -> int | None:
    """The phase that stands apart, if the other two are alike."""
    return (pairs.index(min(pairs)) + 2) % 3 if min(pairs) < _BALANCED * max(pairs) else None


class Superimposed:
    """u and i hold the zero, positive and negative sequence; du and di are their changes."""

    def __init__(self, before: Complexes, during: Complexes, feeder: Feeder, hints: Hints) -> None:
        levels = levels_of(feeder)
        self.feeder, self.levels, self.hints, self.instruments = feeder, levels, hints, hints.instruments
        self.voltages_before, self.voltages_during = before[VA:IA], during[VA:IA]
        self.currents_before, self.currents_during = before[IA:IN], during[IA:IN]
        self.u_before, self.u_during = sequences(before, VA), sequences(during, VA)
        self.i_before, self.i_during = _sequence_currents(before), _sequence_currents(during)
        change = during - before
        self.du, self.di = sequences(change, VA), _sequence_currents(change)
        self.load_a, self.current_change_a = largest_current_a(before), largest_current_a(change)
        self.served_a = self.load_a + levels.generation_a  # the most that the loads may be drawing
        lines_before, lines_during = (between_phases(state[VA:IA]).tolist() for state in (before, during))
        lines, line_v = list(zip(lines_before, lines_during, strict=True)), math.sqrt(3) * levels.voltage_v
        # The largest fall and the largest change of a line voltage, as shares of the nominal one.
        self.dip: float = max(abs(earlier) - abs(later) for earlier, later in lines) / line_v
        self.voltage_change: float = max(abs(later - earlier) for earlier, later in lines) / line_v
        self.residual_pickup_a = levels.residual_a + levels.residual_share * self.load_a
        # The most that noise and a wandering load do to a sequence current, and that the feeder admits without a fault.
        self.noise_a = 0.001 * self.load_a + 0.03 * levels.current_a + hints.noise_a
        self.passive_s = STARTING_CURRENT * self.served_a / levels.voltage_v + 2 * levels.charging_s

    @property
    def is_unearthed(self) -> bool:
        return self.feeder.earthing in ("isolated", "resonant")

    @property
    def is_slight(self) -> bool:
        return self.current_change_a < self.levels.current_a + self.levels.current_share * self.load_a

    @property
    def earth_charging_a(self) -> complex:
        """The residual current that the neutral's displacement drives into the feeder's own capacitance."""
        return 3j * math.tau * self.feeder.frequency_hz * self.feeder.earth_capacitance_f * self.du[0]

    @property
    def to_earth_a(self) -> complex:
        """The rest of the residual current's change."""
        return 3 * self.di[0] - self.earth_charging_a

    @property
    def hides_earth_current(self) -> bool:
        """Whether the voltages show a current to earth that two current transformers cannot."""
        if self.instruments.zero_current or not self.instruments.phase_currents:
            return False
        is_solid = self.feeder.earthing == "solid"
        least_v = MEASURABLE * self.levels.voltage_v if is_solid else self.levels.live_v / 10
        return abs(self.du[0]) > max(abs(self.du[2]) / 4, least_v)

    @cached_property
    def shows_in_currents(self) -> bool:
        """Whether the currents changed by more than the feeder's own loads make of the change of voltage."""
        if not self.instruments.phase_currents:
            return False
        if self.hides_earth_current:
            return False  # the derived phase takes on the current that went to earth
        if self.has_residual and not self.is_passive(0):
            return True
        passive_a = (1.5 * self.load_a + 3 * self.levels.charging_a) * self.voltage_change
        return self.current_change_a > passive_a + (self.levels.current_a if self.voltage_change > 0.01 else 0.0)

    def is_passive(self, sequence: int) -> bool:
        """Whether the change of voltage could drive this change of current into a healthy feeder."""
        return bool(abs(self.di[sequence]) < self.passive_s * abs(self.du[sequence]))

    @property
    def pattern(self) -> Triple:
        """The sequences of the change, in whichever of current and voltage shows it better."""
        return self.di if self.shows_in_currents else self.du

    @cached_property
    def pairs(self) -> list[float]:
        return pairs_of(self.pattern)

    @cached_property
    def is_balanced(self) -> bool:
        if self.dip > DEEP_DIP and unbalance(self.du) < 0.1 * abs(self.du[1]):
            return True  # whatever a saturated transformer makes of the currents
        return unbalance(self.pattern) <= _BALANCED * abs(self.pattern[1])

    @property
    def is_single_phase(self) -> bool:
        """The two healthy phases change alike."""
        return lone_phase_of(self.pairs) is not None

    @property
    def lone_phase(self) -> int:
        """The phase outside the pair that changed least."""
        return (self.pairs.index(min(self.pairs)) + 2) % 3

    @property
    def widest_pair(self) -> int:
        return self.pairs.index(max(self.pairs))

    @cached_property
    def has_residual(self) -> bool:
        """Whether the residual current changed by more than the instruments' errors can make of the phase currents."""
        error = 0.005 if self.instruments.core_balance else 3 * self.levels.mismatch + 0.005
        exceeds = 3 * abs(self.di[0]) > self.residual_pickup_a + error * self.current_change_a
        return bool(exceeds and self.instruments.zero_current)

    @cached_property
    def loop(self) -> tuple[complex, complex]:
        """The voltage and the added current of the loop that changed most."""
        added = self.currents_during - self.currents_before
        if not self.feeder.far_source and abs(self.u_before[1]) > 0:  # the old loads follow the voltage
            added = added - self.i_before[1] / self.u_before[1] * (self.voltages_during - self.voltages_before)
        if self.is_single_phase:
            return self.voltages_during[self.lone_phase], added[self.lone_phase]
        pair, scale = self.widest_pair, math.sqrt(3) if self.is_balanced else 2
        return between_phases(self.voltages_during)[pair] / scale, between_phases(added)[pair] / scale

    @property
    def loop_angle_deg(self) -> float:
        """By how much the added current lags."""
        power = self.loop[0] * self.loop[1].conjugate()
        return math.degrees(math.atan2(power.imag, power.real))
