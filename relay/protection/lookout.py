"""What one end's records show: the shots with their phasors, and whether the channels can be believed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

from relay.commissioning.wiring import check_wiring
from relay.core.prepare import Signals, prepare
from relay.model.arrays import Complexes
from relay.model.feeder import Feeder
from relay.model.measurement import Measurement
from relay.model.record import CURRENTS, RESIDUAL, VOLTAGES, Record
from relay.model.result import Kind
from relay.model.shot import Shot
from relay.protection.admission import require_frequency, suits_the_core
from relay.protection.elements.unmeasured_phase import blind_spot
from relay.protection.scan import scan_signals
from relay.protection.sighting import Sighting, named, sight
from relay.signals.clipping import clipped
from relay.signals.components import sequences_of_both

__all__ = ["Lookout", "Sighting", "look", "sight"]

_AMPLE_CYCLES = 2.5
_UNEXPLAINED_SHARE = 0.2  # of the phase voltage; a healthy phase that is lost leaves a third
_AT_ONE_PLACE = ("short-circuit", "fuse-cleared", "self-clearing")
_GRAVEST_FIRST: tuple[Kind, ...] = (
    "broken-conductor",
    "cross-country",
    "short-circuit",
    "fuse-cleared",
    "intermittent",
    "self-clearing",
    "vt-fuse",
    "inrush",
    "switching",
)
_NEAREST_FIRST = {"open-circuit": 0, "forward": 0, "reverse": 1, "no-fault": 2}


@dataclass(slots=True)
class Lookout:
    sightings: list[Sighting] = field(default_factory=list)  # harmless ones too
    warnings: list[str] = field(default_factory=list)
    distrust: str = ""  # why the channels support neither a distance nor a direction
    blinded: bool = False  # clipped currents may have made a fault on the feeder look harmless, or look behind
    scanned: bool = False  # some record suited the core

    @property
    def principal(self) -> Sighting | None:
        """The state that names the event: of the gravest fault on the feeder, the last that was no smaller."""
        if not self.sightings:
            return None
        gravest = min(self.sightings, key=lambda one: (_NEAREST_FIRST[one.shot.kind], _GRAVEST_FIRST.index(one.kind)))
        return max(reversed(self.states_of(gravest)), key=_extent)

    @property
    def kind(self) -> Kind | None:
        """None where nothing happened."""
        return seen.kind if (seen := self.principal) else None

    def states_of(self, seen: Sighting) -> list[Sighting]:
        """Every state of the fault that this is one of, oldest first."""
        return [one for one in self.sightings if one.record is seen.record and one.shot.origin == seen.shot.origin]

    def on_feeder(self) -> list[Sighting]:
        return [seen for seen in self.sightings if seen.shot.kind in ("forward", "open-circuit")]

    def faults(self) -> list[Sighting]:
        """The states that are one shunt fault with phasors: each fault's strongest, then any other that lasted."""
        by_fault: dict[tuple[Record, int], list[Sighting]] = {}
        for seen in self.sightings:
            if seen.measurement and not seen.trouble and seen.kind in _AT_ONE_PLACE:
                by_fault.setdefault((seen.record, seen.shot.origin), []).append(seen)
        kept: list[Sighting] = []
        for states in by_fault.values():
            distinct: dict[tuple[str, str | None], Sighting] = {}
            for seen in sorted(states, key=_strength_a, reverse=True):
                if not distinct or _cycles(seen) >= _AMPLE_CYCLES:
                    distinct.setdefault((seen.shot.kind, seen.shot.fault_type), seen)
            kept += distinct.values()
        return kept


def _extent(seen: Sighting) -> tuple[bool, bool, bool, int]:
    """What follows a fault that is not surely ours may be the supply's switching, so there the first state counts."""
    shot = seen.shot
    is_ours = shot.kind != "reverse" and shot.directed
    size = len((shot.fault_type or "").removesuffix("G")) if is_ours else -shot.inception
    return is_ours, bool(shot.feet), bool(shot.broken and shot.broken.down), size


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
            _sight_each(_vetted(record, signals, shots, feeder, found), shots, feeder, found)
    found.blinded = not found.on_feeder() and any(map(_currents_are_lost, found.sightings))
    locatable, principal = found.faults(), found.principal
    for seen in locatable:
        if seen.measurement and _voltages_contradict(seen.measurement, feeder):
            found.distrust = "The voltages changed in a way that the currents cannot explain, as when a fuse blows"
        if seen.measurement and seen.shot.kind == "reverse" and set(VOLTAGES) & set(seen.measurement.spoilt):
            found.distrust = "The voltages are clipped"
    for seen in found.sightings:
        if seen.shot.kind != "no-fault" and (seen in locatable or seen is principal):
            if seen.shot.reason:
                found.warnings.append(f"{seen.shot.reason[0].upper()}{seen.shot.reason[1:]}.")
            found.warnings += seen.measurement.warnings if seen.measurement else ()
    return found


def _vetted(record: Record, signals: Signals, shots: list[Shot], feeder: Feeder, found: Lookout) -> Record:
    """Checks the wiring, and returns the record without its residual channel unless that is trusted."""
    shows_load = not shots or not (shots[0].began_unseen or shots[0].from_dead)
    wired, lost = record, next((shot.lost_voltage for shot in shots if shot.lost_voltage is not None), None)
    if lost is not None:
        found.warnings.append(f"{VOLTAGES[lost].upper()} is lost, and was not used. Check its transformer's fuse.")
        stand_in = -record.signals[VOLTAGES[lost - 1]] - record.signals[VOLTAGES[lost - 2]]
        sound = tuple(sensor for sensor in record.sensors if sensor != VOLTAGES[lost])
        wired = replace(record, signals={**record.signals, VOLTAGES[lost]: stand_in}, measured=sound)
    load_until = shots[0].origin if shots else None
    for finding in check_wiring(wired, feeder, load_until, with_residual=False) if shows_load else ():
        found.warnings.append(finding.message)
        if finding.serious:
            found.distrust = "The channels are miswired"
    if all(shot.kind == "no-fault" for shot in shots) and (unseen := blind_spot(record, signals.instruments, feeder)):
        found.warnings.append(unseen)
    if signals.residual_warning:
        found.warnings.append(signals.residual_warning)
        if not shows_load and _latest_load(found) is None:
            found.distrust = "The currents contradict each other, and no healthy cycle shows which is wrong"
    if signals.instruments.core_balance or not record.has(RESIDUAL):
        return record
    return replace(
        record,
        signals={role: samples for role, samples in record.signals.items() if role != RESIDUAL},
        measured=record.measured and tuple(sensor for sensor in record.measured if sensor != RESIDUAL),
    )


def _sight_each(record: Record, shots: list[Shot], feeder: Feeder, found: Lookout) -> None:
    calm_from, faults = 0, [list(states) for _, states in groupby(shots, key=lambda shot: shot.origin)]
    for states, following in zip(faults, [*faults[1:], None], strict=False):
        last = states[-1]
        if last.kind == "no-fault":
            found.sightings.append(Sighting(record, last, kind=last.cause or "switching"))
        else:
            seen = [sight(record, shot, calm_from, _latest_load(found)) for shot in states]
            found.sightings += named(seen, feeder, calm_from, following[0].origin if following else record.sample_count)
        # A harmless change is the new normal once it has settled; a fault is over only at its end.
        over = last.inception if last.kind == "no-fault" else last.cleared_at or last.end
        calm_from = over + round(record.rate_hz / last.frequency_hz)


def _latest_load(found: Lookout) -> Complexes | None:
    return next((seen.measurement.healthy for seen in reversed(found.sightings) if seen.measurement), None)


def _currents_are_lost(seen: Sighting) -> bool:
    record, cycle = seen.record, seen.record.rate_hz / seen.shot.frequency_hz
    span = slice(seen.shot.inception, min(seen.shot.end, seen.shot.inception + round(_AMPLE_CYCLES * cycle)))
    flats = (clipped(record.signals[role], None, cycle) for role in CURRENTS)
    return span.stop - span.start >= cycle / 2 and any(flat is not None and flat[span].mean() > 0.5 for flat in flats)


def _voltages_contradict(measurement: Measurement, feeder: Feeder) -> bool:
    """Seen from a fault ahead, the source has nearly one impedance in the positive and the negative sequence."""
    if measurement.shot.kind != "forward" or not measurement.before.any() or measurement.shot.lost_voltage is not None:
        return False
    voltage, current = (part[1:] for part in sequences_of_both(measurement.during - measurement.before))
    unexplained_v = abs(voltage[0] * current[1] - voltage[1] * current[0]) / (math.hypot(*abs(current)) + 1e-12)
    return bool(current.any() and unexplained_v > _UNEXPLAINED_SHARE * feeder.phase_voltage_v)
