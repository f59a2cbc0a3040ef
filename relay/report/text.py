"""A result in words that a dispatcher can read out."""

from relay.model.feeder import Feeder
from relay.model.result import Candidate, Interval, MethodOutcome, RelayAnswer, Result, SecondFoot, ShotOutcome
from relay.report.directions import patrol_lines, whereabouts
from relay.report.figures import interval_text, kilometres
from relay.report.kinds import DANGER, KIND_NAMES, fault_name, meaning, subject
from relay.report.plain import aligned, printable

__all__ = ["describe", "finding", "headline", "interval_text", "kilometres", "other_foot", "relay_text"]

_AS_SURE_AS_A_PATROL = 0.95


def headline(result: Result) -> str:
    """The answer in a line. Danger to life comes before all else."""
    danger = DANGER if result.kind == "broken-conductor" else None
    return " ".join(filter(None, [danger, finding(result), other_foot(result.second) if result.second else None]))


def finding(result: Result) -> str:
    """What happened, and where."""
    if result.status == "no-fault":
        return f"No fault: {KIND_NAMES[result.kind]}." if result.kind else "No fault."
    if result.status == "outside":
        where = "outside the feeders" if _is_the_station_s(result) else "outside this feeder"
    elif _is_the_station_s(result):
        where = "on a feeder that cannot be named"
    else:
        where = _where(result.distance_km, result.interval_km, result.section)
    has_rivals = len(result.candidates) > 1 and round(result.candidates[0].probability or 0, 2) < _AS_SURE_AS_A_PATROL
    whose = f"{result.feeder}: " if result.feeder else ""
    return printable(f"{whose}{subject(result)} {where}.") + " Other places fit too." * has_rivals


def describe(result: Result, feeder: Feeder | None = None) -> str:
    """The headline, then where to look, how that was found, and what to beware of.

    With the feeder that the result was found on, the patrol's stretches are joined into walks between named points.
    """
    facts: list[tuple[str, str]] = []
    if means := meaning(result):
        facts.append(("Note", means))
    if result.reason and result.reason not in result.warnings:
        facts.append(("Why", result.reason))
    if result.status == "located":
        facts += _places(result)
    if result.patrol:
        facts += _labelled("Patrol", patrol_lines(result.patrol, feeder))
    elif result.status == "unlocated" and result.interval_km:
        facts.append(("Search", f"{interval_text(result.interval_km)} km"))
    else:
        facts += _labelled("Also fits", [_other_place(other) for other in result.candidates[1:]])
    if result.second and result.second.patrol:
        facts += _labelled("Other foot", patrol_lines(result.second.patrol, None if result.second.feeder else feeder))
    if result.fault_current_a is not None:
        facts.append(("Current", f"{result.fault_current_a:.0f} A"))
    if result.relay_report:
        facts.append(("Relay says", relay_text(result.relay_report)))
    if result.feeders_compared:
        facts.append(("Compared", ", ".join(result.feeders_compared)))
    facts += _labelled("Method", [_method(outcome) for outcome in result.methods if outcome.applied])
    if len(result.shots) > 1:
        facts += [(f"Shot {number}", _shot(shot)) for number, shot in enumerate(result.shots, start=1)]
    lines = [headline(result)]
    if facts:
        lines.append(aligned([(f"  {label}", fact) for label, fact in facts]))
    return "\n".join(lines + [f"Warning: {printable(warning)}" for warning in result.warnings])


def relay_text(report: RelayAnswer) -> str:
    if report.distance is None:
        return f"{report.event}, with no distance"
    line = f" on a line of {report.line_length:g}" if report.line_length else ""
    return f"{report.event} at {report.distance:g}{line}, in its own unit of length"


def _is_the_station_s(result: Result) -> bool:
    return bool(result.feeders_compared) and result.feeder is None


def _where(distance_km: float | None, interval_km: Interval | None, section: str | None = None) -> str:
    if distance_km is None or interval_km is None:
        return f"{'on this feeder' if section is None else f'in section {section}'}, but the evidence gives no distance"
    return f"at {kilometres(distance_km, interval_km)} km from the head, between {interval_text(interval_km, 'and')} km"


def other_foot(foot: SecondFoot) -> str:
    fault = fault_name(foot.fault_type)
    where = _where(foot.distance_km, foot.interval_km) if foot.on_this_feeder else "on another feeder"
    if foot.feeder:
        where = f"on {foot.feeder}" + f", {_where(foot.distance_km, foot.interval_km)}" * (foot.distance_km is not None)
    segment = f", on the segment to {foot.segment}" if foot.segment else ""
    return printable(f"The other foot: {fault[0].lower()}{fault[1:]} {where}{segment}.")


def _places(result: Result) -> list[tuple[str, str]]:
    facts = []
    for first in result.candidates[:1]:
        # Its probability is that of its whole interval, and beside one spot it would promise too much.
        doubt = f" (the likeliest of {len(result.candidates)} places)"
        facts.append(("Where", whereabouts(first) + doubt * bool(result.patrol and result.candidates[1:])))
    if result.section is not None:
        facts.append(("Section", result.section))
    if result.resistance_ohm is not None:
        decimals = 2 if result.resistance_ohm < 10 else 1 if result.resistance_ohm < 100 else 0
        facts.append(("Resistance", f"{result.resistance_ohm:.{decimals}f} ohm"))
    return facts


def _other_place(place: Candidate) -> str:
    section = "" if place.section is None else f", section {place.section}"
    return f"{_measured(place.distance_km, place.interval_km)}: {whereabouts(place)}{section}"


def _measured(distance_km: float | None, interval_km: Interval | None) -> str:
    if distance_km is None or interval_km is None:
        return ""
    return f"{kilometres(distance_km, interval_km)} km ({interval_text(interval_km)})"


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
