"""Turns the evidence into cases for the methods: one for each shot, the first of them with the far end's view."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from relay.locate.case import Case
from relay.locate.kinds.cases import cases_of
from relay.model.errors import InputError
from relay.model.evidence import Evidence
from relay.model.feeder import Feeder
from relay.model.phasors import EndPhasors
from relay.model.record import WAVE_RATE_HZ, Record
from relay.model.shot import Shot
from relay.protection.admission import require_frequency
from relay.protection.lookout import Lookout, Sighting, look, sight
from relay.signals.frequency import measure_frequency

_MOST_SHOTS = 16


@dataclass(frozen=True, slots=True, eq=False)
class Survey:
    cases: list[Case]
    head: Lookout
    seen_only_afar: Shot | None = None  # a fault that the far end saw on the line, and the head did not
    second: Case | None = None  # the other foot of a cross-country fault, where it is on this feeder too


def survey(evidence: Evidence) -> Survey:
    records = evidence.records
    if evidence.test or not records:
        for record in records if evidence.test == "ac" else ():
            require_frequency(record, evidence.feeder, measure_frequency(record))
        unscanned = Lookout(warnings=[warning for record in records for warning in record.warnings])
        return Survey([Case(evidence, record) for record in records] or [Case(evidence)], unscanned)

    head = look(records, evidence.feeder)
    cases, second = cases_of(evidence, head)
    cases, faults = cases[:_MOST_SHOTS], head.faults()
    for number, case in enumerate(cases):
        if evidence.remote and case.seen and case.seen in faults[:1]:
            cases[number] = _with_far_end(case, case.seen, head.warnings)
    measured = {(seen.record.source, seen.record.offset_s) for seen in faults}
    fast = (record for record in records if record.rate_hz >= WAVE_RATE_HZ)
    cases += [Case(evidence, record) for record in fast if (record.source, record.offset_s) not in measured]
    return Survey(cases, head, None if cases else _seen_only_afar(evidence, head), second)


def measure_end(records: Sequence[Record], feeder: Feeder) -> EndPhasors | None:
    """This end's view of the first fault in the records, for the other end's two-ended method."""
    found = look(records, feeder)
    seen = _first_disturbance(found)
    return seen.measurement.end_phasors() if seen and seen.measurement and not found.distrust else None


def _first_disturbance(found: Lookout) -> Sighting | None:
    # At an end with no source behind it, a fault can look as harmless as a change of load.
    return next(iter(found.faults()), None) or next((sight(seen.record, seen.shot) for seen in found.sightings), None)


def _seen_only_afar(evidence: Evidence, head: Lookout) -> Shot | None:
    if isinstance(evidence.remote, EndPhasors):
        return None
    shots = [seen.shot for seen in look(evidence.remote, evidence.feeder).faults()]
    if shots and not head.sightings:
        raise _unrelated(evidence.records[0])
    return next((shot for shot in shots if shot.kind == "forward"), None)


def _unrelated(quiet: Record) -> InputError:
    cause = "it shows no disturbance, so it is not a record of the fault that the other end saw"
    return InputError(quiet.source, cause, "Give both ends' records of the same event.")


def _with_far_end(case: Case, near: Sighting, warnings: list[str]) -> Case:
    """Where both records are at hand, both ends are measured over the same time."""
    remote = case.evidence.remote
    if isinstance(remote, EndPhasors):
        return replace(case, remote=remote)
    far_end = look(remote, case.feeder)
    far = _first_disturbance(far_end)
    if far is None:
        raise _unrelated(remote[0])
    warnings += [f"Far end: {warning}" for warning in far_end.warnings]
    common_s = min((seen.shot.end - seen.shot.inception) / seen.record.rate_hz for seen in (near, far))
    near, far = (_shortened(seen, common_s) for seen in (near, far))
    if far_end.distrust or near.measurement is None or far.measurement is None:
        why = f"{far_end.distrust}." if far_end.distrust else far.trouble or near.trouble
        warnings.append(f"The far end's record was not used. {why}")
        return case
    return replace(case, measurement=near.measurement, remote=far.measurement.end_phasors())


def _shortened(seen: Sighting, duration_s: float) -> Sighting:
    end = seen.shot.inception + round(duration_s * seen.record.rate_hz)
    if seen.measurement is None or end >= seen.shot.end:
        return seen
    return sight(seen.record, replace(seen.shot, end=end), seen.measurement.calm_from, seen.measurement.healthy)
