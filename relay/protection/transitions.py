"""What a period means for the fault that stood before it."""

from enum import Enum, auto

from relay.model.shot import Shot
from relay.protection.comparison import Comparison
from relay.protection.periods.period import Period
from relay.protection.verdict import Verdict
from relay.signals.sequences import IA, VA

_SETTLING_CYCLES = 2.5  # sooner than the far end's breaker can open
_OPENING_CYCLES = 1.5  # the poles of a breaker part one by one, and the states between are no new faults
_LEFT_OVER = 0.35  # of the current that the fault added: generators swing, and loads have dropped out
_BREAKDOWN = 2.0  # a fault that grows by this much has become another
_CLEAR_CYCLES = 3  # restrikes, and a network that beats, blur the type of a shorter earth fault


class Transition(Enum):
    SETTLES = auto()  # the shot goes on
    STANDS = auto()  # the shot is over, and the fault is not
    MATURES = auto()  # the shot was only the beginning of this state, whose shot replaces it
    EVOLVES = auto()  # another shot begins
    CLEARS = auto()
    TRIPS = auto()


def transition(fault: Verdict, shot: Shot, previous: Period, now: Comparison) -> Transition:
    period, opened = now.period, now.opened
    if fault.broken:
        return _after_break(fault, now)
    if _settles(fault, shot, previous, now):
        return Transition.SETTLES
    if opened.all() and fault.kind == "forward" and not period.is_brief:
        return Transition.TRIPS
    if period.is_brief:
        return Transition.STANDS
    grows = (now.early_added_a > _BREAKDOWN * now.fault_a and not fault.is_earthed) or _spreads(fault, now)
    if period.cycles <= _OPENING_CYCLES and not period.is_last and not grows:
        return Transition.STANDS
    if opened.any() and fault.kind == "forward" and not fault.is_earthed:
        return Transition.TRIPS
    if _is_over(fault, now):
        return Transition.TRIPS if opened.all() else Transition.CLEARS
    too_short = shot.end - shot.inception < _OPENING_CYCLES * period.cycle
    if too_short and fault.kind == "forward" and not fault.is_earthed and fault.is_like(now.later_verdict):
        return Transition.MATURES
    return Transition.EVOLVES if _has_evolved(fault, now) else Transition.STANDS


def is_ring_down(verdict: Verdict, period: Period) -> bool:
    """After a fault goes out, the neutral swings on and fades, with no fault current to drive it."""
    return verdict.is_earthed and not verdict.is_surely_forward and period.neutral_may_fade


def _after_break(fault: Verdict, now: Comparison) -> Transition:
    """A conductor stays broken, whatever the neutral does and whichever end falls, until the feeder is switched off."""
    period, verdict = now.period, now.later_verdict
    if period.is_brief or period.follows_gap:
        return Transition.STANDS if period.follows_gap else Transition.SETTLES
    if now.opened.all():
        return Transition.TRIPS
    between_phases = verdict.kind == "forward" and len((verdict.fault_type or "").removesuffix("G")) > 1
    if between_phases:
        return Transition.EVOLVES
    is_back = not verdict.is_fault and now.late_added_a < _LEFT_OVER * now.fault_a
    return Transition.CLEARS if is_back else Transition.SETTLES


def _spreads(fault: Verdict, now: Comparison) -> bool:
    """A further phase joins, which no opening pole makes one do."""
    verdict = now.later_verdict
    before, after = (set(one.fault_type or "") - {"G"} for one in (fault, verdict))
    return verdict.kind == "forward" and before < after and now.late_added_a > now.fault_a and not now.opened.any()


def _settles(fault: Verdict, shot: Shot, previous: Period, now: Comparison) -> bool:
    """While an arc forms, a coil charges or a series capacitor is bypassed, a fault changes and is still the same."""
    period = now.period
    if period.follows_gap or period.start - shot.end >= period.cycle / 8 or previous.cycles > _SETTLING_CYCLES:
        return False
    verdict = now.later_verdict
    if fault.is_earthed:  # it may ring and build up for many cycles, but the neutral stays up
        agrees = fault.is_like(verdict) or (verdict.is_earthed and not verdict.is_surely_forward)
        held = abs(period.early[VA:IA].sum()) > 0.9 * abs(previous.late[VA:IA].sum())
        return agrees and held and not is_ring_down(verdict, period) and not now.opened.all()
    young = period.start - shot.inception <= _SETTLING_CYCLES * period.cycle
    alike = now.fault_a / _BREAKDOWN < now.early_added_a < now.fault_a * _BREAKDOWN
    passing = 0.5 <= period.cycles <= _SETTLING_CYCLES
    return young and alike and passing and not now.opened.any() and fault.is_like(verdict)


def _is_over(fault: Verdict, now: Comparison) -> bool:
    verdict, period = now.later_verdict, now.period
    if verdict.kind == "open-circuit":
        return True  # a fuse has taken the fault away, and some load with it
    if fault.is_earthed:
        return not verdict.is_fault or is_ring_down(verdict, period)
    if verdict.is_earthed:
        return period.neutral_may_fade or not verdict.is_surely_forward
    if verdict.is_fault:
        return now.late_added_a < _LEFT_OVER * now.fault_a
    return fault.kind != "forward" or now.late_added_a < 2 * _LEFT_OVER * now.fault_a


def _has_evolved(fault: Verdict, now: Comparison) -> bool:
    verdict, period = now.later_verdict, now.period
    if verdict.is_earthed and fault.is_earthed:
        clear = verdict.is_surely_forward and period.cycles >= _CLEAR_CYCLES
        bolted = abs(period.late[VA:IA]).min() < 0.1 * now.levels.voltage_v
        grown = bolted and now.late_added_a > _BREAKDOWN * (now.fault_a + now.levels.current_a)
        return clear and (grown or not fault.is_like(verdict))
    if not verdict.is_fault or not fault.is_like(verdict):
        return verdict.is_fault
    return verdict.kind == "forward" and now.late_added_a > _BREAKDOWN * now.fault_a
