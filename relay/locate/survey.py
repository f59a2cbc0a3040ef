"""Runs the core over the evidence, and turns each shot that it finds into a case for the methods."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from relay.core.frequency import measure_frequency
from relay.core.residual import residual_current
from relay.core.scan import scan
from relay.core.wiring import check_wiring
from relay.locate.case import Case, Measurement
from relay.locate.measure import UnmeasurableError, measure_shot
from relay.model.arrays import Complexes
from relay.model.errors import InputError
from relay.model.evidence import Evidence
from relay.model.feeder import Feeder
from relay.model.phasors import EndPhasors
from relay.model.record import CURRENTS, RESIDUAL, VOLTAGES, Record
from relay.model.shot import Shot

WAVE_RATE_HZ = 500e3
_WRONG_FREQUENCY_SHARE = 0.06
_FEWEST_SAMPLES_PER_CYCLE = 10
_MOST_SHOTS = 12
_AMPLE_CYCLES = 2.5


@dataclass(frozen=True, slots=True, eq=False)
class Sighting:
    """A shot, with its phasors or the reason that it has none."""

    record: Record
    shot: Shot
    measurement: Measurement | None
    trouble: str = ""


@dataclass(slots=True)
class Survey:
    cases: list[Case] = field(default_factory=list)
    sightings: list[Sighting] = field(default_factory=list)  # harmless ones too
    warnings: list[str] = field(default_factory=list)
    miswired: bool = False
    scanned: bool = False  # some record was fit for the core


def survey(evidence: Evidence) -> Survey:
    feeder, found = evidence.feeder, Survey()
    found.warnings += [warning for record in evidence.records for warning in record.warnings]
    if evidence.test or not evidence.records:
        for record in evidence.records if evidence.test == "ac" else ():
            _require_frequency(record, feeder)
        found.cases = [Case(evidence, record) for record in evidence.records] or [Case(evidence)]
        return found

    _look(evidence.records, feeder, found)
    faults = _main_states([seen for seen in found.sightings if seen.shot.kind != "open-circuit"])
    if faults and evidence.remote:
        found.cases.append(_paired(evidence, faults.pop(0), found))
    found.cases += [Case(evidence, seen.record, seen.measurement) for seen in faults[:_MOST_SHOTS]]
    measured = {id(seen.record) for seen in found.sightings if seen.measurement}
    found.cases += [Case(evidence, r) for r in evidence.records if r.rate_hz >= WAVE_RATE_HZ and id(r) not in measured]
    return found


def measure_end(records: Sequence[Record], feeder: Feeder) -> EndPhasors | None:
    """This end's view of the first fault in the records, for the other end's two-ended method."""
    seen = _first_disturbance(records, feeder, Survey())
    return seen.measurement.end_phasors() if seen and seen.measurement else None


def _look(records: Sequence[Record], feeder: Feeder, found: Survey) -> None:
    healthy = None
    for record in records:
        if not record.has(*VOLTAGES, *CURRENTS) or _too_short(record, feeder):
            _require_waves(record, alone=len(records) == 1)
            continue
        _require_frequency(record, feeder)
        _require_rate(record, feeder)
        shots, found.scanned = scan(record, feeder), True
        loaded = not shots or not (shots[0].began_unseen or shots[0].from_dead)
        wiring = check_wiring(record, feeder, shots[0].inception if shots else None) if loaded else []
        found.warnings += [finding.message for finding in wiring]
        found.miswired |= any(finding.serious for finding in wiring)
        for seen in _sightings(_with_trusted_residual(record, feeder, found), shots, healthy):
            found.sightings.append(seen)
            if seen.measurement:
                healthy = seen.measurement.healthy
                found.warnings += seen.measurement.warnings


def _sightings(record: Record, shots: list[Shot], healthy: Complexes | None) -> Iterator[Sighting]:
    calm_from = settled_from = 0
    for shot in shots:
        if shot.evolved_from is None:
            settled_from = calm_from
        seen = Sighting(record, shot, None) if shot.kind == "no-fault" else _sight(record, shot, settled_from, healthy)
        healthy = seen.measurement.healthy if seen.measurement else healthy
        # A harmless change is the new normal once it has settled; a fault is over only at its end.
        cycle = round(record.rate_hz / shot.frequency_hz)
        calm_from = (shot.inception if shot.kind == "no-fault" else shot.end) + cycle
        yield seen


def _sight(record: Record, shot: Shot, calm_from: int, healthy: Complexes | None) -> Sighting:
    try:
        return Sighting(record, shot, measure_shot(record, shot, calm_from, healthy))
    except UnmeasurableError as error:
        return Sighting(record, shot, None, str(error))


def _with_trusted_residual(record: Record, feeder: Feeder, found: Survey) -> Record:
    residual = residual_current(record, feeder.frequency_hz)
    found.warnings += filter(None, [residual.warning])
    signals = {role: samples for role, samples in record.signals.items() if role != RESIDUAL}
    return replace(
        record,
        signals=signals | ({RESIDUAL: residual.samples} if residual.measured else {}),
        full_scale={role: limit for role, limit in record.full_scale.items() if role != RESIDUAL or residual.measured},
    )


def _first_disturbance(records: Sequence[Record], feeder: Feeder, found: Survey) -> Sighting | None:
    _look(records, feeder, found)
    if faults := _main_states(found.sightings):
        return faults[0]
    # At an end with no source behind it, a fault can look as harmless as a change of load.
    return next((_sight(seen.record, seen.shot, 0, None) for seen in found.sightings), None)


def _main_states(sightings: list[Sighting]) -> list[Sighting]:
    """For each fault, the state with the most current for the longest time. Its other states are brief or feeble."""
    best: dict[tuple[int, int], tuple[float, Sighting]] = {}
    for seen in sightings:
        if measured := seen.measurement:
            origin = seen.shot.inception if seen.shot.evolved_from is None else seen.shot.evolved_from
            cycles = (seen.shot.end - seen.shot.inception) * measured.frequency_hz / seen.record.rate_hz
            worth = abs(measured.during - measured.before)[3:6].max() * min(cycles / _AMPLE_CYCLES, 1) ** 2
            if worth > best.get((id(seen.record), origin), (-1.0,))[0]:
                best[id(seen.record), origin] = worth, seen
    return [seen for _, seen in best.values()]


def _paired(evidence: Evidence, near: Sighting, found: Survey) -> Case:
    """The first shot with the far end's phasors, both measured over the same time where both records are at hand."""
    if isinstance(evidence.remote, EndPhasors):
        return Case(evidence, near.record, near.measurement, evidence.remote)
    at_far_end = Survey()
    far = _first_disturbance(evidence.remote, evidence.feeder, at_far_end)
    if far is None:
        cause = "it shows no disturbance, so it is not the far end's record of this fault"
        raise InputError(evidence.remote[0].source, cause, "Give --remote the record of the same event.")
    found.warnings += [f"Far end: {warning}" for warning in (*far.record.warnings, *at_far_end.warnings)]
    common_s = min((seen.shot.end - seen.shot.inception) / seen.record.rate_hz for seen in (near, far))
    short_near, short_far = (_shortened(seen, common_s) for seen in (near, far))
    if at_far_end.miswired or short_near.measurement is None or short_far.measurement is None:
        found.warnings.append(f"The far end's record was not used. {short_far.trouble or short_near.trouble}".strip())
        return Case(evidence, near.record, near.measurement)
    return Case(evidence, near.record, short_near.measurement, short_far.measurement.end_phasors())


def _shortened(seen: Sighting, duration_s: float) -> Sighting:
    end = seen.shot.inception + round(duration_s * seen.record.rate_hz)
    if seen.measurement is None or end >= seen.shot.end:
        return seen
    return _sight(seen.record, replace(seen.shot, end=end), seen.measurement.calm_from, seen.measurement.healthy)


def _too_short(record: Record, feeder: Feeder) -> bool:
    return record.sample_count < record.rate_hz / feeder.frequency_hz


def _require_waves(record: Record, *, alone: bool) -> None:
    """A record that the core cannot work on is good only for its travelling waves."""
    if record.rate_hz >= WAVE_RATE_HZ:
        return
    if missing := [role for role in (*VOLTAGES, *CURRENTS) if not record.has(role)]:
        mend = "Name them under [channels], or add --test for a test on a dead cable."
        raise InputError(record.source, f"it has no channel for {', '.join(missing)}", mend)
    if alone:
        cause = f"it is {record.sample_count / record.rate_hz * 1e3:.3g} ms long, less than one cycle"
        raise InputError(record.source, cause, "Export a cycle or more before the fault, and the fault itself.")


def _require_rate(record: Record, feeder: Feeder) -> None:
    if (per_cycle := record.rate_hz / feeder.frequency_hz) < _FEWEST_SAMPLES_PER_CYCLE:
        cause = f"it has {per_cycle:.3g} samples a cycle, too few to measure a fault"
        raise InputError(record.source, cause, "Export the raw samples, at 16 or more a cycle.")


def _require_frequency(record: Record, feeder: Feeder) -> None:
    measured_hz = measure_frequency(record)
    if measured_hz is not None and abs(measured_hz / feeder.frequency_hz - 1) > _WRONG_FREQUENCY_SHARE:
        cause = f"its measured frequency is {measured_hz:.1f} Hz, but the settings say {feeder.frequency_hz:g} Hz"
        raise InputError(record.source, cause, "Use this line's settings, or correct frequency_hz.")
