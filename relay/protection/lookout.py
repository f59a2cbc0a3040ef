"""What one end's records show: the core's shots with their phasors, and whether the channels can be believed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from relay.commissioning.wiring import check_wiring
from relay.core.prepare import Signals, prepare
from relay.model.arrays import Complexes
from relay.model.feeder import Feeder
from relay.model.measurement import Measurement
from relay.model.record import CURRENTS, RESIDUAL, VOLTAGES, Record
from relay.model.shot import Shot
from relay.protection.admission import require_frequency, suits_the_core
from relay.protection.measure import UnmeasurableError, measure_shot
from relay.protection.scan import scan_signals
from relay.signals.components import sequences
from relay.signals.distortion import is_mostly_clipped

_AMPLE_CYCLES = 2.5
_UNEXPLAINED_SHARE = 0.2  # of the phase voltage; a healthy phase that is lost leaves a third


@dataclass(frozen=True, slots=True, eq=False)
class Sighting:
    """A shot, with its phasors or the reason that it has none."""

    record: Record
    shot: Shot
    measurement: Measurement | None = None
    trouble: str = ""


@dataclass(slots=True)
class Lookout:
    sightings: list[Sighting] = field(default_factory=list)  # harmless ones too
    warnings: list[str] = field(default_factory=list)
    distrust: str = ""  # why the channels support neither a distance nor a direction
    blinded: bool = False  # clipped currents may have made a fault on the feeder look harmless, or look behind
    scanned: bool = False  # some record suited the core

    def on_feeder(self) -> list[Sighting]:
        return [seen for seen in self.sightings if seen.shot.kind in ("forward", "open-circuit")]

    def faults(self) -> list[Sighting]:
        """The states worth locating: each fault's strongest, then any lasting one of another direction or type."""
        by_fault: dict[tuple[Record, int], list[Sighting]] = {}
        for seen in self.sightings:
            if seen.measurement and seen.shot.kind != "open-circuit":
                by_fault.setdefault((seen.record, seen.shot.origin), []).append(seen)
        kept: list[Sighting] = []
        for states in by_fault.values():
            distinct: dict[tuple[str, str | None], Sighting] = {}
            for seen in sorted(states, key=_strength_a, reverse=True):
                if not distinct or _cycles(seen) >= _AMPLE_CYCLES:
                    distinct.setdefault((seen.shot.kind, seen.shot.fault_type), seen)
            kept += distinct.values()
        return kept


def _cycles(seen: Sighting) -> float:
    return (seen.shot.end - seen.shot.inception) * seen.shot.frequency_hz / seen.record.rate_hz


def _strength_a(seen: Sighting) -> float:
    """The change in current, discounted where it is too brief to measure well."""
    change_a = abs(measured.during - measured.before)[3:6].max() if (measured := seen.measurement) else 0.0
    return float(change_a * min(_cycles(seen) / _AMPLE_CYCLES, 1) ** 2)


def look(records: Sequence[Record], feeder: Feeder) -> Lookout:
    found = Lookout(warnings=[warning for record in records for warning in record.warnings])
    for record in records:
        if suits_the_core(record, feeder, alone=len(records) == 1):
            signals = prepare(record, feeder.frequency_hz)
            require_frequency(record, feeder, signals.measured_hz)
            shots, found.scanned = scan_signals(signals, feeder), True
            _sight_each(_vetted(record, signals, shots, feeder, found), shots, found)
    found.blinded = not found.on_feeder() and any(map(_currents_are_lost, found.sightings))
    for seen in found.faults():
        if seen.measurement and _voltages_contradict(seen.measurement, feeder):
            found.distrust = "The voltages changed in a way that the currents cannot explain, as when a fuse blows"
        if seen.measurement and seen.shot.kind == "reverse" and set(VOLTAGES) & set(seen.measurement.spoilt):
            found.distrust = "The voltages are clipped"
        if seen.shot.reason:
            found.warnings.append(f"{seen.shot.reason[0].upper()}{seen.shot.reason[1:]}.")
        found.warnings += seen.measurement.warnings if seen.measurement else ()
    return found


def sight(record: Record, shot: Shot, calm_from: int = 0, healthy: Complexes | None = None) -> Sighting:
    try:
        return Sighting(record, shot, measure_shot(record, shot, calm_from, healthy))
    except UnmeasurableError as error:
        return Sighting(record, shot, trouble=str(error))


def _vetted(record: Record, signals: Signals, shots: list[Shot], feeder: Feeder, found: Lookout) -> Record:
    """Checks the wiring, and returns the record without its residual channel unless that is trusted."""
    shows_load = not shots or not (shots[0].began_unseen or shots[0].from_dead)
    load_until = shots[0].origin if shots else None
    for finding in check_wiring(record, feeder, load_until, with_residual=False) if shows_load else ():
        found.warnings.append(finding.message)
        if finding.serious:
            found.distrust = "The channels are miswired"
    if signals.residual_warning:
        found.warnings.append(signals.residual_warning)
        if not shows_load and _latest_load(found) is None:
            found.distrust = "The currents contradict each other, and no healthy cycle shows which is wrong"
    if signals.residual_measured or not record.has(RESIDUAL):
        return record
    return replace(record, signals={role: samples for role, samples in record.signals.items() if role != RESIDUAL})


def _sight_each(record: Record, shots: list[Shot], found: Lookout) -> None:
    calm_from = calm_before_fault = 0
    for shot in shots:
        if shot.evolved_from is None:
            calm_before_fault = calm_from
        harmless = shot.kind == "no-fault"
        seen = Sighting(record, shot) if harmless else sight(record, shot, calm_before_fault, _latest_load(found))
        found.sightings.append(seen)
        # A harmless change is the new normal once it has settled; a fault is over only at its end.
        calm_from = (shot.inception if harmless else shot.end) + round(record.rate_hz / shot.frequency_hz)


def _latest_load(found: Lookout) -> Complexes | None:
    return next((seen.measurement.healthy for seen in reversed(found.sightings) if seen.measurement), None)


def _currents_are_lost(seen: Sighting) -> bool:
    record, cycle = seen.record, seen.record.rate_hz / seen.shot.frequency_hz
    span = slice(seen.shot.inception, min(seen.shot.end, seen.shot.inception + round(_AMPLE_CYCLES * cycle)))
    return any(is_mostly_clipped(record.signals[role], span) for role in CURRENTS)


def _voltages_contradict(measurement: Measurement, feeder: Feeder) -> bool:
    """Seen from a fault ahead, the source has nearly one impedance in the positive and the negative sequence."""
    if measurement.shot.kind != "forward" or not measurement.before.any():
        return False
    voltage, current = (part[1:] for part in sequences(measurement.during - measurement.before))
    unexplained_v = abs(voltage[0] * current[1] - voltage[1] * current[0]) / (math.hypot(*abs(current)) + 1e-12)
    return bool(unexplained_v > _UNEXPLAINED_SHARE * feeder.phase_voltage_v)
