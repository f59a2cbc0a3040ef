"""Finds the places of faults and switchings on the feeder, and describes them to the simulator."""

import math

from hal.sim.network import Event, Operation, ShortCircuit, Spot
from relay.cli.wiring.simulated.network import installed_va, lagging, short_circuit_va
from relay.model.building.lines import letters_of
from relay.model.errors import InputError
from relay.model.feeder import Feeder, Segment, segment_at
from relay.model.feeder_builder import build_feeder
from relay.model.settings import Settings
from relay.model.settings.sim import Fault, SimTable, Switching

SOURCE = "the simulation"
_TRIP_S, _GOES_OUT_S = 0.08, 0.5
_OTHER_LINE_KM, _LONGEST_OTHER_LINE_KM = 2.0, 2000.0
_FIRST_EVENT_S, _NEXT_EVENT_S = 2.0, 30.0
_ROUNDING_M = 1e-3
_LEAST_LOAD_PER_SHORT_CIRCUIT = 0.005


def scheduled(sim: SimTable) -> list[tuple[float, Fault | Switching]]:
    """The events of the running board, each with its time. One that names none follows the one before."""
    events: list[tuple[float, Fault | Switching]] = []
    listed: list[Fault | Switching] = [*sim.faults, *sim.switchings]
    for event in listed:
        default_s = events[-1][0] + _NEXT_EVENT_S if events else _FIRST_EVENT_S
        events.append((default_s if event.at_s is None else event.at_s, event))
    return events


def check_events(settings: Settings, source: str) -> None:
    """Refuse an event of [sim] that has no place on this feeder. `source` names the settings."""
    feeder = build_feeder(settings, source)
    for key in "faults", "switchings":
        for number, event in enumerate(getattr(settings.sim, key), start=1):
            try:
                spot_of(feeder, event)
            except InputError as error:
                raise InputError(source, error.cause, error.mend, f"sim.{key}[{number}]") from None


def find_place(feeder: Feeder, distance_km: float | None, segment_name: str | None) -> tuple[Segment, float]:
    """The segment, and the distance in metres from the head."""
    if segment_name is not None:
        route = tuple(segment for segment in feeder.segments if segment.name == segment_name)
        if not route:
            names = ", ".join(segment.name for segment in feeder.segments[:20])
            raise InputError(SOURCE, f'no segment leads to "{segment_name}"', f"Name one of: {names}.", "segment")
    elif distance_km is not None and distance_km * 1e3 > feeder.far_end.end_m:
        route = feeder.route_to(feeder.farthest)
    else:
        route = feeder.route_to(feeder.far_end)
    start_m, end_m = route[0].start_m, route[-1].end_m
    distance_m = (start_m + end_m) / 2 if distance_km is None else distance_km * 1e3
    if not start_m - _ROUNDING_M <= distance_m <= end_m + _ROUNDING_M:
        where = "the feeder" if segment_name is None else f'segment "{segment_name}"'
        mend = f"Give {start_m / 1e3:g} to {end_m / 1e3:g} km, counted from the head."
        raise InputError(SOURCE, f"{distance_km:g} km is not on {where}", mend, "distance")
    return segment_at(route, distance_m), min(max(distance_m, start_m), end_m)


def spot_of(feeder: Feeder, event: Fault | Switching) -> Spot:
    if isinstance(event, Switching) or event.place == "feeder":
        segment, distance_m = find_place(feeder, event.distance_km, event.segment)
        _require_phases(segment, event)
        return Spot("feeder", segment.index, distance_m - segment.start_m)
    if event.place == "beyond" and feeder.far_source is None:
        mend = "Add [far_source], or choose another place."
        raise InputError(SOURCE, "nothing lies beyond the end of a feeder with no far source", mend, "place")
    if event.segment is not None:
        cause = f'a fault at place "{event.place}" is on no segment of this feeder'
        raise InputError(SOURCE, cause, "Leave the segment out.", "segment")
    distance_km = _OTHER_LINE_KM if event.distance_km is None else event.distance_km
    if distance_km > _LONGEST_OTHER_LINE_KM:
        mend = f"Give at most {_LONGEST_OTHER_LINE_KM:g} km."
        raise InputError(SOURCE, f"no line is {distance_km:g} km long", mend, "distance")
    return Spot(event.place, offset_m=distance_km * 1e3)


def _require_phases(segment: Segment, event: Fault | Switching) -> None:
    if isinstance(event, Fault):
        key, needed = "type", event.type.removesuffix("G")
    else:
        key, needed = "phase", event.phase if event.kind == "broken-conductor" else ""
    present = letters_of(segment.phases)
    if lacking := [letter for letter in needed if letter not in present]:
        cause = f'segment "{segment.name}" has no phase {lacking[0]}, only {" and ".join(present)}'
        raise InputError(SOURCE, cause, "Choose among its phases, or name another segment.", key)


def event_of(feeder: Feeder, sim: SimTable, event: Fault | Switching, at_s: float) -> Event:
    if isinstance(event, Fault):
        return short_circuit_of(feeder, sim, event, at_s)
    load_va = max(installed_va(feeder), _LEAST_LOAD_PER_SHORT_CIRCUIT * short_circuit_va(feeder, sim))
    default_va = load_va if event.kind in ("inrush", "energise") else load_va / 3
    return Operation(
        at_s=at_s,
        spot=spot_of(feeder, event),
        kind=event.kind,
        size_va=lagging(sim, default_va if event.size_kva is None else event.size_kva * 1e3),
        phase="ABC".index(event.phase),
        angle_rad=math.radians(event.angle_deg),
    )


def short_circuit_of(feeder: Feeder, sim: SimTable, fault: Fault, at_s: float = 0.0) -> ShortCircuit:
    phases = tuple("ABC".index(letter) for letter in fault.type.removesuffix("G"))
    may_stand = len(phases) == 1 and feeder.earthing in ("isolated", "resonant")
    trips = not may_stand if fault.trips is None else fault.trips
    untripped_s = math.inf if fault.permanent else _GOES_OUT_S
    return ShortCircuit(
        at_s=at_s,
        spot=spot_of(feeder, fault),
        phases=phases,
        earthed=fault.type.endswith("G"),
        ohm=fault.resistance_ohm,
        arc_v=fault.arc_v,
        angle_rad=math.radians(fault.angle_deg),
        duration_s=fault.duration_s or (_TRIP_S if trips else untripped_s),
        trips=trips,
        permanent=fault.permanent,
        dead_times_s=sim.dead_times_s,
    )
