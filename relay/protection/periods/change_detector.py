"""Which ticks may show a new change, given the size of the last one. Sizes are the triggers' measures."""

from hal.jit import kernel
from relay.core.fourier import TICKS_PER_CYCLE, Registers
from relay.core.triggers import CURRENT, DISPLACEMENT, MEASURES, RESIDUAL, VOLTAGE, compare, largest_current_a
from relay.model.arrays import Complexes, Floats
from relay.signals.arithmetic import magnitude
from relay.signals.sequences import IA, IN, VA, sequences

# The floating thresholds are blind for this long after a change, so there the ticks are compared afresh.
YOUNG_TICKS = 3 * TICKS_PER_CYCLE

_NOTABLE = 0.15  # of the last change: less is what its own transients do to the phasors
_SWITCHED = 0.1  # of a phase's current; a saturated transformer leaves more


@kernel
def measure_change(triggers: Registers, earlier: Complexes, later: Complexes, measures: Floats) -> None:
    """Write the change between two states into the first row of `measures`, and its thresholds into the second."""
    compare(triggers[0], earlier, later, measures[0], measures[1])


@kernel
def next_candidate(
    triggers: Registers, ticks: Registers, first: int, start: int, size: Floats, load_step_a: float, measures: Floats
) -> int:
    """The first such tick from `start` on, or the number of ticks. `first` is the first one clear of the last change.

    A displaced neutral beats and rings, so `size` is raised to it.
    """
    change, threshold = measures[0], measures[1]
    for tick in range(start, len(ticks)):
        is_young = tick < first + YOUNG_TICKS
        if not (is_young or ticks[tick]["triggered"]):
            continue
        earlier, later = ticks[max(tick - TICKS_PER_CYCLE, first)]["state"][:], ticks[tick]["state"][:]
        compare(triggers[0], earlier, later, change, threshold)
        size[DISPLACEMENT] = max(size[DISPLACEMENT], magnitude(sequences(earlier, VA)[0]))
        amperes, volts = max(size[CURRENT], size[RESIDUAL]), max(size[VOLTAGE], size[DISPLACEMENT])
        notable = not is_young
        for measure in range(MEASURES):
            notable |= change[measure] > threshold[measure] + _NOTABLE * (amperes if measure < VOLTAGE else volts)
        flowing_a = largest_current_a(earlier)
        rings_down = is_young and first > 0 and max(flowing_a, largest_current_a(later)) < threshold[CURRENT]
        if not notable or rings_down:
            continue
        # A fault moved currents and voltages, and now the currents alone move: only a saturated transformer does that.
        was_fault = size[VOLTAGE] > threshold[VOLTAGE] / 3 and size[CURRENT] > load_step_a
        was_fault &= size[CURRENT] / 4 < flowing_a < size[CURRENT] * 4
        current_share = max(change[CURRENT], change[RESIDUAL]) / amperes
        saturated = was_fault and max(change[VOLTAGE], change[DISPLACEMENT]) < volts * min(current_share / 4, _NOTABLE)
        for place in range(IA, IN):
            saturated &= _SWITCHED < magnitude(later[place]) / magnitude(earlier[place]) < 1 / _SWITCHED
        if not saturated:
            return tick
    return len(ticks)
