"""What a stretch means for the fault that stood before it."""

from enum import Enum, auto

from relay.model.shot import Shot
from relay.protection.classify import Verdict
from relay.protection.reading import Reading, is_swing
from relay.protection.stretch import Stretch
from relay.signals.sequences import IA, VA

_SETTLING_CYCLES = 2.5  # sooner than the far end's breaker can open
_OPENING_CYCLES = 1.5  # the poles of a breaker part one by one, and the states between are no new faults
_LEFT_OVER = 0.35  # of the current that the fault added: generators swing, and loads have dropped out
_BREAKDOWN = 2.0  # a fault that grows by this much has become another


class Sequel(Enum):
    SETTLES = auto()  # the shot goes on
    STANDS = auto()  # the shot is over, and the fault is not
    MATURES = auto()  # the shot was only the beginning of this state, whose shot replaces it
    EVOLVES = auto()  # another shot begins
    CLEARS = auto()
    TRIPS = auto()


def sequel_of(fault: Verdict, shot: Shot, previous: Stretch, reading: Reading) -> Sequel:
    stretch, opened = reading.stretch, reading.opened
    if _settles(fault, shot, previous, reading):
        return Sequel.SETTLES
    if opened.all() and fault.kind == "forward" and not stretch.is_brief:
        return Sequel.TRIPS
    grows = reading.early_added_a > _BREAKDOWN * reading.fault_a and not fault.displaced
    if stretch.is_brief or (stretch.cycles <= _OPENING_CYCLES and not stretch.is_last and not grows):
        return Sequel.STANDS
    if opened.any() and fault.kind == "forward" and not fault.displaced:
        return Sequel.TRIPS
    if _is_over(fault, reading):
        return Sequel.TRIPS if opened.all() else Sequel.CLEARS
    too_short = shot.end - shot.inception < _OPENING_CYCLES * stretch.cycle
    if too_short and fault.kind == "forward" and not fault.displaced and _is_same(fault, reading.later_verdict):
        return Sequel.MATURES
    return Sequel.EVOLVES if _has_evolved(fault, reading) else Sequel.STANDS


def _is_same(fault: Verdict, verdict: Verdict) -> bool:
    return (fault.kind, fault.fault_type) == (verdict.kind, verdict.fault_type)


def _settles(fault: Verdict, shot: Shot, previous: Stretch, reading: Reading) -> bool:
    """While an arc forms, a coil charges or a series capacitor is bypassed, a fault changes and is still the same."""
    stretch = reading.stretch
    if stretch.follows_gap or stretch.start - shot.end >= stretch.cycle / 8 or previous.cycles > _SETTLING_CYCLES:
        return False
    if fault.displaced:  # it may ring and build up for many cycles, but the neutral stays up
        verdict = reading.later_verdict
        agrees = _is_same(fault, verdict) or (verdict.displaced and not verdict.is_surely_forward)
        held = abs(stretch.early[VA:IA].sum()) > 0.9 * abs(previous.late[VA:IA].sum())
        return agrees and held and not is_swing(verdict, stretch) and not reading.opened.all()
    young = stretch.start - shot.inception <= _SETTLING_CYCLES * stretch.cycle
    alike = reading.fault_a / _BREAKDOWN < reading.early_added_a < reading.fault_a * _BREAKDOWN
    passing = 0.5 <= stretch.cycles <= _SETTLING_CYCLES
    return young and alike and passing and not reading.opened.any() and _is_same(fault, reading.later_verdict)


def _is_over(fault: Verdict, reading: Reading) -> bool:
    verdict, stretch = reading.later_verdict, reading.stretch
    if verdict.kind == "open-circuit" and fault.kind != "open-circuit":
        return True  # a fuse has taken the fault away, and some load with it
    if fault.displaced:
        return not verdict.is_fault or is_swing(verdict, stretch)
    if verdict.displaced:
        return stretch.neutral_may_fade or not verdict.is_surely_forward
    if verdict.is_fault:
        return reading.late_added_a < _LEFT_OVER * reading.fault_a
    return fault.kind != "forward" or reading.late_added_a < 2 * _LEFT_OVER * reading.fault_a


def _has_evolved(fault: Verdict, reading: Reading) -> bool:
    verdict, stretch = reading.later_verdict, reading.stretch
    if verdict.displaced and (fault.displaced or fault.kind == "open-circuit"):
        # Restrikes, and a network that beats, blur the type of anything short.
        clear = verdict.is_surely_forward and stretch.cycles >= 3
        bolted = abs(stretch.late[VA:IA]).min() < 0.1 * reading.levels.voltage_v
        grown = bolted and reading.late_added_a > _BREAKDOWN * (reading.fault_a + reading.levels.current_a)
        return clear and (grown or not _is_same(fault, verdict))
    if not verdict.is_fault or not _is_same(fault, verdict):
        return verdict.is_fault
    return verdict.kind == "forward" and reading.late_added_a > _BREAKDOWN * reading.fault_a
