"""The cases that each kind of fault makes, beyond those of a short circuit, and the locators that take them."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from relay.locate.case import Case
from relay.locate.finding import Finding, NotApplicableError
from relay.locate.kinds.cross_country import locate_foot
from relay.locate.kinds.opening import locate_blown_fuse, locate_break, locate_fallen_end
from relay.locate.kinds.strikes import locate_strikes
from relay.model.evidence import Evidence
from relay.model.result import Method
from relay.model.shot import Foot
from relay.protection.elements.phase_selection import BETWEEN_AND_TO_EARTH, TO_EARTH
from relay.protection.lookout import Lookout, Sighting
from relay.signals.components import faulted_phases

Locator = Callable[[Case], Finding]


def cases_of(evidence: Evidence, head: Lookout) -> tuple[list[Case], Case | None]:
    """Those of the fault, and that of its second foot if it has one on this feeder."""
    faults, principal = head.faults(), head.principal
    evidence = without_misleading_indicators(evidence, principal)
    struck = [seen for seen in head.on_feeder() if seen.shot.strikes and seen.kind != "cross-country"]
    # The strikes of a fault that evolved stand for all its states.
    plain = [seen for seen in faults if not any(seen in head.states_of(one) and seen is not one for one in struck)]
    cases = [_case(evidence, seen) for seen in dict.fromkeys(plain + struck) if seen.kind != "broken-conductor"]
    if principal and principal.shot.feet:
        return _of_feet(evidence, principal, head.states_of(principal), cases)
    if principal and principal.kind == "broken-conductor":
        return _of_break(evidence, head.states_of(principal)) + cases, None
    return cases, None


def cases_if_two_feet(evidence: Evidence, head: Lookout) -> list[list[Case]]:
    """Each foot's, where a second phase joined an earth fault on an unearthed network, maybe at another place."""
    seen = head.principal
    if seen is None or seen.kind != "short-circuit" or evidence.feeder.earthing not in ("isolated", "resonant"):
        return []
    states = head.states_of(seen)
    first = states[0].shot
    joined = [one for one in states if one.shot.state == "shorted" and one.shot.fault_type in BETWEEN_AND_TO_EARTH]
    if first.state != "earthed" or not joined or joined[0].shot.kind != "forward" or joined[0].trouble:
        return []
    seen = joined[0]
    if seen.measurement is None or seen.shot.fault_type is None:
        return []
    phases = sorted(faulted_phases(seen.shot.fault_type), key=lambda phase: TO_EARTH[phase] != first.fault_type)
    shot = replace(seen.shot, feet=tuple(Foot(phase, True) for phase in phases))
    seen = replace(seen, shot=shot, measurement=replace(seen.measurement, shot=shot))
    # An indicator that flagged may mean either foot. One that stayed dark rules both out.
    kept = tuple(each for each in evidence.field_readings if each.quantity == "passed" and not each.value)
    own, second = _of_feet(replace(evidence, section=None, field_readings=kept), seen, states, [])
    return [own, [second]] if second else []


def locators_of(case: Case, methods: Mapping[Method, Locator]) -> list[tuple[Method, Locator]]:
    """Each goes by the name of the method whose rule it extends."""
    seen = case.seen
    if seen is None:
        return list(methods.items())
    if seen.shot.broken:
        return [("power-balance", locate_fallen_end if case.earlier else locate_break)]
    if seen.shot.feet:
        return [("power-balance", locate_foot)]
    if seen.kind == "intermittent":
        return [("transient", locate_strikes)]
    found = dict(methods) if case.measurement else {}
    if seen.shot.strikes and seen.shot.kind == "forward":
        found["transient"] = _or_else(locate_strikes, found.pop("power-balance", None))
    blown: list[tuple[Method, Locator]] = [("power-balance", locate_blown_fuse)]
    return [*found.items(), *blown * (seen.kind == "fuse-cleared")]


def without_misleading_indicators(evidence: Evidence, principal: Sighting | None) -> Evidence:
    """One that stayed dark says nothing of a break or a brief arc. None can say which of two feet it means."""
    if principal is None or principal.kind == "short-circuit":
        return evidence
    flags_count = sum(foot.on_feeder for foot in principal.shot.feet) < 2
    kept = (each for each in evidence.field_readings if each.quantity != "passed" or (each.value and flags_count))
    return replace(evidence, field_readings=tuple(kept))


def _or_else(in_time: Locator, by_phasors: Locator | None) -> Locator:
    """Both read the same samples, so only one may speak."""

    def locate(case: Case) -> Finding:
        try:
            return in_time(case)
        except NotApplicableError:
            if by_phasors is None:
                raise
            return by_phasors(case)

    return locate


def _case(evidence: Evidence, seen: Sighting) -> Case:
    return Case(evidence, seen.record, None if seen.trouble else seen.measurement, seen=seen)


def _of_feet(
    evidence: Evidence, seen: Sighting, states: list[Sighting], others: list[Case]
) -> tuple[list[Case], Case | None]:
    first, *second = (_foot(evidence, seen, each.phase) for each in seen.shot.feet if each.on_feeder)
    own_type = first.measurement.shot.fault_type if first.measurement else None
    alone = [one for one in states if one.shot.state == "earthed" and not one.trouble]
    cases = others + [_case(evidence, one) for one in alone if one.shot.kind == "forward" and one.shot.directed]
    own = [case for case in cases if case.seen and case.seen.shot.fault_type == own_type]
    return [first, *own], next(iter(second), None)


def _foot(evidence: Evidence, seen: Sighting, phase: int) -> Case:
    case = _case(evidence, seen)
    if case.measurement is None:
        return case
    shot = replace(case.measurement.shot, fault_type=TO_EARTH[phase])
    return replace(case, measurement=replace(case.measurement, shot=shot))


def _of_break(evidence: Evidence, states: list[Sighting]) -> list[Case]:
    measured = [seen for seen in states if seen.shot.broken and seen.measurement]
    cases = [_case(evidence, seen) for seen in measured[:1]]
    fallen = [seen for seen in measured[1:] if seen.shot.broken and seen.shot.broken.down == "source-side"]
    cases += [replace(_case(evidence, seen), earlier=measured[0].measurement) for seen in fallen[:1]]
    # A loose end may touch another phase. That short circuit is far the better witness, and may be a fault of its own.
    shorted = [
        seen for seen in measured if seen.shot.kind == "forward" and seen.shot.fault_type not in (*TO_EARTH, None)
    ]
    for seen in shorted[:1]:
        cases.append(_case(evidence, replace(seen, kind="short-circuit", shot=replace(seen.shot, broken=None))))
    return cases
