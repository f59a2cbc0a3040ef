"""A result in words that a dispatcher can read out."""

import math

from relay.model.feeder import HEAD
from relay.model.result import Candidate, Interval, MethodOutcome, Result, ShotOutcome
from relay.model.shot import FaultType
from relay.report.plain import aligned, printable

_TO_THE_METRE_KM = 0.1  # an interval narrower than this is given in three decimals


def headline(result: Result) -> str:
    """The answer in one sentence."""
    fault = fault_name(result.fault_type)
    if result.status == "no-fault":
        return "No fault."
    if result.status == "outside":
        return f"{fault} outside this feeder."
    if result.distance_km is None or result.interval_km is None:
        where = "on this feeder" if result.section is None else f"in section {printable(result.section)}"
        return f"{fault} {where}, but the evidence gives no distance."
    distance = kilometres(result.distance_km, result.interval_km)
    return f"{fault} at {distance} km from the head, between {_span(result.interval_km, 'and')} km."


def describe(result: Result) -> str:
    """The headline, then where to look, how that was found, and what to beware of."""
    facts: list[tuple[str, str]] = []
    if result.reason and result.reason not in result.warnings:
        facts.append(("Why", result.reason))
    if result.status == "located":
        facts += _places(result)
    elif result.status == "unlocated" and result.interval_km:
        facts.append(("Search", f"{_span(result.interval_km)} km"))
    facts += _labelled("Method", [_method(outcome) for outcome in result.methods if outcome.applied])
    if len(result.shots) > 1:
        facts += [(f"Shot {number}", _shot(shot)) for number, shot in enumerate(result.shots, start=1)]
    lines = [headline(result)]
    if facts:
        lines.append(aligned([(f"  {label}", fact) for label, fact in facts]))
    return "\n".join(lines + [f"Warning: {printable(warning)}" for warning in result.warnings])


def fault_name(fault_type: FaultType | None) -> str:
    if fault_type is None:
        return "Fault"
    phases = fault_type.removesuffix("G")
    if len(phases) == 3:
        return "Three-phase fault (ABC)"
    if len(phases) == 1:
        return f"Phase {phases} to earth fault ({fault_type})"
    if phases == fault_type:
        return f"Phase {phases[0]} to {phases[1]} fault ({fault_type})"
    return f"Phases {phases[0]} and {phases[1]} to earth fault ({fault_type})"


def kilometres(distance_km: float, interval_km: Interval) -> str:
    """A distance in as many decimals as its interval deserves."""
    return f"{distance_km:.{_decimals(interval_km)}f}"


def interval_text(interval_km: Interval | None) -> str:
    return "" if interval_km is None else _span(interval_km)


def _decimals(interval_km: Interval) -> int:
    return 3 if interval_km[1] - interval_km[0] < _TO_THE_METRE_KM else 2


def _span(interval_km: Interval, word: str = "to") -> str:
    """Rounded outwards, so that the text never promises more than the numbers do."""
    decimals = _decimals(interval_km)
    low, high = (round(end * 10**decimals, 6) for end in interval_km)
    return f"{math.floor(low) / 10**decimals:.{decimals}f} {word} {math.ceil(high) / 10**decimals:.{decimals}f}"


def _places(result: Result) -> list[tuple[str, str]]:
    facts = [("Where", _whereabouts(first)) for first in result.candidates[:1]]
    if result.section is not None:
        facts.append(("Section", result.section))
    if result.resistance_ohm is not None:
        decimals = 2 if result.resistance_ohm < 10 else 1 if result.resistance_ohm < 100 else 0
        facts.append(("Resistance", f"{result.resistance_ohm:.{decimals}f} ohm"))
    return facts + _labelled("Also fits", [_other_place(other) for other in result.candidates[1:]])


def _whereabouts(place: Candidate) -> str:
    past = kilometres(place.past_km, place.interval_km)
    point = "the head" if place.past_point == HEAD else place.past_point
    return f"{past} km past {point}, on the segment to {place.segment}"


def _other_place(place: Candidate) -> str:
    section = "" if place.section is None else f", section {place.section}"
    return f"{_measured(place.distance_km, place.interval_km)}: {_whereabouts(place)}{section}"


def _measured(distance_km: float | None, interval_km: Interval | None) -> str:
    if distance_km is None or interval_km is None:
        return ""
    return f"{kilometres(distance_km, interval_km)} km ({_span(interval_km)})"


def _method(outcome: MethodOutcome) -> str:
    found = _measured(outcome.distance_km, outcome.interval_km) or outcome.status or "no distance"
    if "correlation" in outcome.details:
        found += f", correlation {outcome.details['correlation']:.2f}"
    return f"{outcome.method}: {found}"


def _shot(shot: ShotOutcome) -> str:
    parts = (shot.fault_type, _measured(shot.distance_km, shot.interval_km) or shot.status, "tripped" * shot.tripped)
    return ", ".join(filter(None, parts))


def _labelled(label: str, facts: list[str]) -> list[tuple[str, str]]:
    """The label stands once, beside the first."""
    return [("" if index else label, fact) for index, fact in enumerate(facts)]
