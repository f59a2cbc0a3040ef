"""Two states side by side, and the measures of their difference that the rules of classification share."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from relay.core.levels import Levels
from relay.core.triggers import largest_current_a
from relay.model.arrays import Complexes
from relay.model.feeder import Feeder
from relay.protection.first_cycle import FirstCycle
from relay.signals.sequences import BALANCED, IA, IN, VA, between_phases, sequences

# The negative sequence is half the positive or more in any fault of one or two phases, short of a very low Z0.
_BALANCED = 0.25
DEEP_DIP = 0.2  # of the voltage: no load that a network is built for draws it down so far
STARTING_CURRENT = 7.0  # a motor's, over its rated current; also its admittance to the negative sequence


@dataclass(frozen=True, slots=True)
class Hints:
    """What the samples say beyond the two states."""

    residual_measured: bool = False  # by a transformer of its own
    breaker_opened: bool = False
    voltages_clipped: bool = False  # then the line voltages seem to change when only the neutral moves
    second_harmonic: float = 0.0  # in the currents, as a share of the change of their fundamental
    noise_a: float = 0.0  # what noise alone may do to the change of a sequence current
    first_cycle: FirstCycle | None = None


Triple = Sequence[complex]  # as plain numbers, which are quicker than an array of three


def _sequence_currents(state: Complexes) -> Triple:
    return complex(state[IN]) / 3, *sequences(state, IA)[1:]


def unbalance(parts: Triple) -> float:
    """The larger of the zero and the negative sequence."""
    return max(abs(parts[0]), abs(parts[2]))


class Contrast:
    """u and i hold the zero, positive and negative sequence; du and di are their changes."""

    def __init__(self, before: Complexes, during: Complexes, feeder: Feeder, levels: Levels, hints: Hints) -> None:
        self.feeder, self.levels, self.hints = feeder, levels, hints
        self.voltages_before, self.voltages_during = before[VA:IA], during[VA:IA]
        self.currents_before, self.currents_during = before[IA:IN], during[IA:IN]
        self.u_before, self.u_during = sequences(before, VA), sequences(during, VA)
        self.i_before, self.i_during = _sequence_currents(before), _sequence_currents(during)
        change = during - before
        self.du, self.di = sequences(change, VA), _sequence_currents(change)
        self.load_a, self.current_change_a = largest_current_a(before), largest_current_a(change)
        lines_before, lines_during = (between_phases(state[VA:IA]).tolist() for state in (before, during))
        lines, line_v = list(zip(lines_before, lines_during, strict=True)), math.sqrt(3) * levels.voltage_v
        # The largest fall and the largest change of a line voltage, as shares of the nominal one.
        self.dip: float = max(abs(earlier) - abs(later) for earlier, later in lines) / line_v
        self.voltage_change: float = max(abs(later - earlier) for earlier, later in lines) / line_v
        self.residual_pickup_a = levels.residual_a + levels.residual_share * self.load_a
        # The most that noise and a wandering load do to a sequence current, and that the feeder admits without a fault.
        self.noise_a = 0.001 * self.load_a + 0.03 * levels.current_a + hints.noise_a
        self.passive_s = STARTING_CURRENT * self.load_a / levels.voltage_v + 2 * levels.charging_s

    @property
    def is_slight(self) -> bool:
        return self.current_change_a < self.levels.current_a + self.levels.current_share * self.load_a

    @cached_property
    def shows_in_currents(self) -> bool:
        """Whether the currents changed by more than the feeder's own loads make of the change of voltage."""
        if self.has_residual and not self.is_passive(0):
            return True
        passive_a = (1.5 * self.load_a + 3 * self.levels.charging_a) * self.voltage_change
        return self.current_change_a > passive_a + (self.levels.current_a if self.voltage_change > 0.01 else 0.0)

    def flows_into_feeder(self, sequence: int) -> bool:
        """ΔU/ΔI is minus the source's impedance for a change in front, and the feeder's own for one behind."""
        du, di = self.du[sequence], self.di[sequence]
        angle_deg = math.degrees(cmath.phase(du * di.conjugate()))
        return bool(-30 < angle_deg < 120 and abs(du) > 0.3 * abs(di * self.levels.phase_loop_ohm))

    def is_passive(self, sequence: int) -> bool:
        """Whether the change of voltage could drive this change of current into a healthy feeder."""
        return bool(abs(self.di[sequence]) < self.passive_s * abs(self.du[sequence]))

    @property
    def pattern(self) -> Triple:
        """The sequences of the change, in whichever of current and voltage shows it better."""
        return self.di if self.shows_in_currents else self.du

    @cached_property
    def pairs(self) -> list[float]:
        """The size of the change in A − B, B − C and C − A, which the zero sequence does not touch."""
        _, positive, negative = self.pattern
        a, b, c = (positive * turn + negative * turn.conjugate() for turn in BALANCED.tolist())
        return [abs(a - b), abs(b - c), abs(c - a)]

    @cached_property
    def is_balanced(self) -> bool:
        if self.dip > DEEP_DIP and unbalance(self.du) < 0.1 * abs(self.du[1]):
            return True  # whatever a saturated transformer makes of the currents
        return unbalance(self.pattern) <= _BALANCED * abs(self.pattern[1])

    @property
    def is_single_phase(self) -> bool:
        """The two healthy phases change alike."""
        return min(self.pairs) < _BALANCED * max(self.pairs)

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
        error = 0.005 if self.hints.residual_measured else 3 * self.levels.mismatch + 0.005
        return bool(3 * abs(self.di[0]) > self.residual_pickup_a + error * self.current_change_a)

    def loop(self) -> tuple[complex, complex, complex]:
        """The voltage and the added current of the loop that changed most, and the most that the line adds to it."""
        added = self.currents_during - self.currents_before
        if not self.feeder.far_source and abs(self.u_before[1]) > 0:  # the old loads follow the voltage
            added = added - self.i_before[1] / self.u_before[1] * (self.voltages_during - self.voltages_before)
        if self.is_single_phase:
            return self.voltages_during[self.lone_phase], added[self.lone_phase], self.levels.earth_loop_ohm
        pair = self.widest_pair
        scale = math.sqrt(3) if self.is_balanced else 2
        loop_v, loop_a = between_phases(self.voltages_during)[pair], between_phases(added)[pair]
        return loop_v / scale, loop_a / scale, self.levels.phase_loop_ohm
