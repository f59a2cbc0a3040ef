"""Holds what the user is told against a scenario's truth: the patrol and the one distance, never another candidate."""

from dataclasses import dataclass

from relay.locate.analysis import METHODS, analyse
from relay.locate.verdict import decide
from tests.analyses import patrol_holds, patrol_km

COMBINED = "combined"


@dataclass(frozen=True)
class Grade:
    method: str
    network: str
    kind: str
    resistance_ohm: float
    status: str
    covered: bool = False
    covered_when_halved: bool = False  # the truth is also in the half of the interval that is nearest to the distance
    error_pct: float | None = None  # of the longest route; None unless located
    patrol_pct: float | None = None  # of all the lines


def grade(scenario):
    """One grade for the combined answer, and for a short circuit one for each method that applied."""
    analysis = analyse(scenario.evidence)
    evidence = scenario.evidence
    results = {COMBINED: analysis.result}
    for method in METHODS if scenario.kind == "short-circuit" else ():
        if own := [opinion for opinion in analysis.opinions if opinion.method == method]:
            results[method] = decide(evidence.feeder, own, evidence.section)
    return [_grade(scenario, method, result) for method, result in results.items()]


def _grade(scenario, method, result):
    feeder, truth_km = scenario.evidence.feeder, scenario.fault.distance_km
    covered = patrol_holds(result, scenario.segment.name, truth_km)
    known = method, scenario.network, scenario.kind, scenario.fault.resistance_ohm, result.status, covered
    if result.status != "located":
        return Grade(*known)
    low_km, high_km = ((end_km + result.distance_km) / 2 for end_km in result.interval_km)
    return Grade(
        *known,
        covered_when_halved=covered and low_km <= truth_km <= high_km,
        error_pct=abs(result.distance_km - truth_km) * 1e5 / feeder.length_m,
        patrol_pct=patrol_km(result) * 1e5 / feeder.total_m,
    )
