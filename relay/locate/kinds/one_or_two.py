"""One fault between two phases and earth, or two feet that draw the same currents: the patrol holds both readings."""

from collections import defaultdict
from collections.abc import Sequence

from msgspec import structs

from relay.locate.estimator.patrol import rounded
from relay.model.evidence import Evidence
from relay.model.result import Result, Stretch

_ONE_PLACE = 0.5  # the record cannot choose, and nothing else is known


def with_both_readings(evidence: Evidence, one: Result, feet: Sequence[Result]) -> Result:
    """`feet` are the answers if there are two. One that fits no place has no budget, and rules that reading out.

    So does a section that can hold neither. A foot outside the section is named in the warning alone.
    """
    feeder = evidence.feeder
    within = [patrol for foot in feet if (patrol := _in_section(evidence, foot.patrol))]
    if not within or not one.budget or not all(foot.budget for foot in feet):
        return one
    is_ruled_out = evidence.section not in (None, one.section)  # by the waveforms, for a single fault
    alone = one.patrol if is_ruled_out else _in_section(evidence, one.patrol)
    patrol = _joined([(alone, _ONE_PLACE), *((each, (1 - _ONE_PLACE) / len(within)) for each in within)])
    places = " and ".join(_place(foot) for foot in feet)
    held = "both" if evidence.section is None else f"what lies in section {evidence.section}"
    warning = f"A second phase joined an earth fault. The record also fits two feet, {places}. The patrol holds {held}."
    one = structs.replace(one, patrol=patrol, warnings=[*one.warnings, warning])
    if one.segment is None or one.interval_km is None:
        return one
    best = feeder.by_name[one.segment]
    upstream = feeder.route_to(best)
    on_route = [
        stretch
        for stretch in patrol
        if (segment := feeder.by_name[stretch.segment]) in upstream or best in feeder.route_to(segment)
    ]
    interval_km = min(each.from_km for each in on_route), max(each.to_km for each in on_route)
    first, *others = one.candidates
    return structs.replace(
        one, interval_km=interval_km, candidates=[structs.replace(first, interval_km=interval_km), *others]
    )


def _in_section(evidence: Evidence, patrol: list[Stretch]) -> list[Stretch]:
    """The stretches that are left share the probability of them all."""
    kept = [each for each in patrol if evidence.section in (None, evidence.feeder.by_name[each.segment].section)]
    whole, left = (sum(each.probability for each in stretches) for stretches in (patrol, kept))
    return [structs.replace(each, probability=each.probability * whole / left) for each in kept] if left else []


def _place(foot: Result) -> str:
    if foot.distance_km is None:
        return f"{foot.fault_type} almost anywhere"
    return f"{foot.fault_type} near {foot.distance_km:.2f} km towards {foot.segment}"


def _joined(answers: list[tuple[list[Stretch], float]]) -> list[Stretch]:
    """Stretches that overlap become one. Likeliest first."""
    by_segment = defaultdict[str, list[Stretch]](list)
    weighed = (
        structs.replace(each, probability=each.probability * weight) for patrol, weight in answers for each in patrol
    )
    for stretch in sorted(weighed, key=lambda each: each.from_km):
        own = by_segment[stretch.segment]
        if own and stretch.from_km <= own[-1].to_km:
            last = own.pop()
            to_km, probability = max(last.to_km, stretch.to_km), last.probability + stretch.probability
            own.append(Stretch(last.segment, last.from_km, to_km, probability))
        else:
            own.append(stretch)
    found = (
        structs.replace(each, probability=rounded(each.probability)) for own in by_segment.values() for each in own
    )
    return sorted(found, key=lambda each: (-each.probability, each.from_km))
