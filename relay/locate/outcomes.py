"""What each method and each shot would have answered alone."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from relay.locate.opinion import Opinion
from relay.locate.survey import Survey
from relay.locate.verdict import decide
from relay.model.evidence import Evidence
from relay.model.record import Record
from relay.model.result import Candidate, Method, MethodOutcome, Result, ShotOutcome, Status
from relay.protection.lookout import Sighting

_STATUS_OF_KIND: Mapping[str, Status] = {"forward": "unlocated", "open-circuit": "unlocated", "reverse": "outside"}


@dataclass(frozen=True, slots=True)
class Answer:
    """The combined result, with what it was made from."""

    evidence: Evidence
    opinions: Sequence[Opinion]
    result: Result

    def of(self, some: Sequence[Opinion]) -> tuple[Result, Result | Candidate]:
        """What these opinions give alone, and their candidate on the answer's branch if they have one."""
        whole = len(some) == len(self.opinions)
        alone = self.result if whole else decide(self.evidence.feeder, some, self.evidence.section)
        return alone, next((place for place in alone.candidates if place.segment == self.result.segment), alone)


def method_outcomes(answer: Answer, lacks: Mapping[Method, str]) -> list[MethodOutcome]:
    outcomes = []
    for method, lack in lacks.items():
        own = [opinion for opinion in answer.opinions if opinion.method == method]
        if not own:
            outcomes.append(MethodOutcome(method, applied=False, reason=lack))
            continue
        alone, place = answer.of(own)
        details = own[0].finding.details
        outcomes.append(
            MethodOutcome(
                method,
                applied=True,
                reason=alone.reason,
                status=alone.status,
                distance_km=place.distance_km,
                interval_km=place.interval_km,
                resistance_ohm=place.resistance_ohm,
                details={name: float(f"{value:.6g}") for name, value in details.items() if math.isfinite(value)},
            )
        )
    return outcomes


def shot_outcomes(answer: Answer, found: Survey) -> list[ShotOutcome]:
    """The core's faults in order; for tests and travelling waves, one entry for each record."""
    by_case = [[opinion for opinion in answer.opinions if opinion.shot == shot] for shot in range(len(found.cases))]
    outcomes = []
    for seen in found.head.sightings:
        if seen.shot.kind != "no-fault":
            own = [opinion for opinion in answer.opinions if opinion.case.seen is seen]
            outcomes.append(_sighted(answer, seen, own))
    for case, own in zip(found.cases, by_case, strict=True):
        if case.record and case.seen is None and own:
            alone, place = answer.of(own)
            outcomes.append(ShotOutcome(alone.status, alone.fault_type, place.distance_km, place.interval_km))
    return outcomes


def _sighted(answer: Answer, seen: Sighting, own: list[Opinion]) -> ShotOutcome:
    shot, record = seen.shot, seen.record
    unplaced = Result(_STATUS_OF_KIND[shot.kind])
    alone, place = answer.of(own) if own else (unplaced, unplaced)
    window = seen.measurement.window if seen.measurement else None
    return ShotOutcome(
        status=alone.status,
        fault_type=shot.fault_type,
        distance_km=place.distance_km,
        interval_km=place.interval_km,
        inception_s=_time_s(record, shot.inception),
        window_s=(_time_s(record, window[0]), _time_s(record, window[1])) if window else None,
        cleared_s=_time_s(record, shot.cleared_at or shot.end) if shot.cleared else None,
        tripped=shot.tripped,
    )


def _time_s(record: Record, index: int) -> float:
    return round(record.offset_s + index / record.rate_hz, 7)
