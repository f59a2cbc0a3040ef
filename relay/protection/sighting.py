"""A shot with its phasors, and the kind of event that it belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from relay.core.levels import levels_of
from relay.model.arrays import Complexes
from relay.model.feeder import Feeder
from relay.model.measurement import Measurement
from relay.model.record import CURRENTS, RESIDUAL, Record
from relay.model.result import Kind
from relay.model.shot import Shot
from relay.protection.elements.self_clearing import blew_a_fuse
from relay.protection.measure import UnmeasurableError, measure_loads, measure_shot
from relay.signals.components import faulted_phases


@dataclass(frozen=True, slots=True, eq=False)
class Sighting:
    record: Record
    shot: Shot
    measurement: Measurement | None = None
    trouble: str = ""  # why it has no phasors, or why they can give no distance
    kind: Kind = "short-circuit"  # the same for every state of one fault
    loads: Measurement | None = None  # `before` the fault and, as `during`, after it cleared with the breaker closed


def sight(record: Record, shot: Shot, calm_from: int = 0, healthy: Complexes | None = None) -> Sighting:
    try:
        measurement = measure_shot(record, shot, calm_from, healthy)
    except UnmeasurableError as error:
        return Sighting(record, shot, trouble=str(error))
    return Sighting(record, shot, measurement, _lack_of_evidence(measurement))


def named(states: Sequence[Sighting], feeder: Feeder, calm_from: int, calm_until: int) -> list[Sighting]:
    """The states of one fault, with their kind. The feeder was at rest between those two samples, but for the fault."""
    record, last = states[-1].record, states[-1].shot
    loads = None
    if last.kind == "forward" and last.cleared and not (last.tripped or last.from_dead or last.began_unseen):
        try:
            loads = measure_loads(record, last, calm_from, calm_until)
        except UnmeasurableError:
            loads = None
    kind = _kind([seen.shot for seen in states], loads, feeder)
    return [replace(seen, kind=kind, loads=loads) for seen in states]


def _kind(shots: list[Shot], loads: Measurement | None, feeder: Feeder) -> Kind:
    if any(shot.broken for shot in shots):
        return "broken-conductor"
    if any(shot.feet for shot in shots):
        return "cross-country"
    if len(shots[-1].strikes) > 1:
        return "intermittent"
    is_flash = bool(shots[-1].strikes)
    if loads and loads.before.any() and blew_a_fuse(loads, is_flash, levels_of(feeder)):
        return "fuse-cleared"
    return "self-clearing" if is_flash else "short-circuit"


def _lack_of_evidence(measurement: Measurement) -> str:
    shot, sensors = measurement.shot, set(measurement.sensors)
    if shot.kind != "forward" or shot.fault_type is None:
        return ""
    to_earth = shot.fault_type.endswith("G")
    if to_earth and RESIDUAL not in sensors and not set(CURRENTS) <= sensors:
        return "No residual current was measured, so an earth fault cannot be located."
    if not to_earth and not sensors & set(CURRENTS):
        return "Only the residual current was measured, so a fault between phases cannot be located."
    if to_earth and shot.lost_voltage in faulted_phases(shot.fault_type):
        return "The voltage transformer of a faulted phase has lost its fuse, so an earth fault cannot be located."
    if shot.tripped and not shot.directed and shot.state == "shorted":
        return "The fault's direction contradicts the breaker's trip. Check the current transformers' polarity."
    return ""
