"""Holds each method's answer, and the combined one, against a scenario's truth."""

from dataclasses import dataclass

from relay.locate.analysis import METHODS, analyse
from relay.locate.verdict import decide

COMBINED = "combined"


@dataclass(frozen=True)
class Grade:
    method: str
    resistance_ohm: float
    status: str
    covered: bool = False
    covered_when_halved: bool = False
    error_pct: float | None = None  # of the feeder's length; None unless located
    width_pct: float | None = None


def grade(scenario):
    """One grade for each method that applied, and one for the combined answer."""
    analysis = analyse(scenario.evidence)
    evidence = scenario.evidence
    results = {COMBINED: analysis.result}
    for method in METHODS:
        if own := [opinion for opinion in analysis.opinions if opinion.method == method]:
            results[method] = decide(evidence.feeder, own, evidence.section)
    return [_grade(scenario, method, result) for method, result in results.items()]


def _grade(scenario, method, result):
    feeder, truth_km = scenario.evidence.feeder, scenario.distance_m / 1e3
    known = method, scenario.fault.resistance_ohm, result.status
    if result.status != "located":
        covered = result.status == "unlocated" and result.interval_km[0] <= truth_km <= result.interval_km[1]
        return Grade(*known, covered)
    # One end cannot tell branches apart, so the candidate that counts is the one that leads to the true branch.
    on_the_way = {segment.name for route in feeder.routes if scenario.segment in route for segment in route}
    place = min(
        result.candidates, key=lambda place: (place.segment not in on_the_way, abs(place.distance_km - truth_km))
    )
    low_km, high_km = place.interval_km
    return Grade(
        *known,
        covered=low_km <= truth_km <= high_km,
        covered_when_halved=(low_km + place.distance_km) / 2 <= truth_km <= (high_km + place.distance_km) / 2,
        error_pct=abs(place.distance_km - truth_km) * 1e5 / feeder.length_m,
        width_pct=(high_km - low_km) * 1e5 / feeder.length_m,
    )
