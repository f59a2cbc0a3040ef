"""Finds the places of faults and switchings on the feeder."""

from hal.sim.grid.events import Fuse, Spot
from relay.model.building.lines import letters_of
from relay.model.errors import InputError
from relay.model.feeder import Feeder, Segment, segment_at
from relay.model.settings.sim import Fault, Switching

SOURCE = "the simulation"
_OTHER_LINE_KM, _LONGEST_OTHER_LINE_KM = 2.0, 2000.0
_ROUNDING_M = 1e-3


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
    elif event.kind == "broken-conductor":
        key, needed = "phase", event.phase
    else:
        key, needed = "across", event.across or ""
    present = letters_of(segment.phases)
    if lacking := [letter for letter in needed if letter not in present]:
        cause = f'segment "{segment.name}" has no phase {lacking[0]}, only {" and ".join(present)}'
        raise InputError(SOURCE, cause, "Choose among its phases, or name another segment.", key)


def fused_segment(feeder: Feeder, faulted: Segment) -> Segment:
    """The one that starts at the nearest fuse towards the head. Where no fuse is listed, each lateral has one."""
    fuses = {segment for segment in feeder.segments if segment.switch and segment.switch.kind == "fuse"}
    route, main_line = feeder.route_to(faulted), set(feeder.route_to(feeder.far_end))
    fused = [segment for segment in route if segment in fuses]
    lateral = [segment for segment in route if segment not in main_line and not fuses]
    if not fused and not lateral:
        mend = "Name a segment on a fused lateral, or list its fuse in [[switches]]."
        raise InputError(SOURCE, f'no fuse protects segment "{faulted.name}"', mend, "segment")
    return fused[-1] if fused else lateral[0]


def fuse_of(feeder: Feeder, spot: Spot, phases: tuple[int, ...]) -> Fuse:
    """The faulted phases blow, or all of them where a transformer mixes the phases on the way."""
    faulted = feeder.segments[spot.span]
    fused = fused_segment(feeder, faulted)
    between = (segment.transformer for segment in feeder.route_to(faulted) if segment.index > fused.index)
    is_mixed = any(transformer and transformer.clock for transformer in between)
    return Fuse(Spot("feeder", fused.index), fused.phases if is_mixed else phases)
