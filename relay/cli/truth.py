"""What really happened on the simulated board, under the names that a result uses."""

from typing import Any

from relay.cli.wiring.simulated.kinds import own_foot_first
from relay.cli.wiring.simulated.places import find_place, fused_segment
from relay.model.feeder import Feeder
from relay.model.result import Kind
from relay.model.settings.sim import Fault, Switching, SwitchingKind

_KEYS = ("event", "kind", "fault_type", "place", "distance_km", "segment", "section", "resistance_ohm")
_KEYS_OF_SOME = ("open_phase", "conductor_down", "second", "fuse", "blown_vt")
_ELSEWHERE = {"bus": "on the bus behind the relay", "other-feeder": "on another feeder", "beyond": "beyond the far end"}
_KINDS: dict[SwitchingKind, Kind] = {
    "load-step": "switching",
    "capacitor": "switching",
    "inrush": "inrush",
    "energise": "inrush",
    "broken-conductor": "broken-conductor",
    "vt-fuse": "vt-fuse",
}


def truth_of(feeder: Feeder, event: Fault | Switching | None) -> dict[str, Any]:
    truth: dict[str, Any] = dict.fromkeys((*_KEYS, *_KEYS_OF_SOME))
    if event is None:
        return truth
    return truth | (_of_fault(feeder, event) if isinstance(event, Fault) else _of_switching(feeder, event))


def _of_fault(feeder: Feeder, fault: Fault) -> dict[str, Any]:
    first, *second = ({"fault_type": foot.type, **_place(feeder, foot)} for foot in own_foot_first(fault))
    truth = {"event": "fault", "kind": fault.kind, **first, "resistance_ohm": fault.resistance_ohm}
    if fault.becomes:
        truth["fault_type"] = fault.becomes[-1]
    if fault.kind == "fuse-cleared":
        fused = fused_segment(feeder, feeder.by_name[first["segment"]])
        truth["fuse"] = fused.switch.name if fused.switch and fused.switch.kind == "fuse" else fused.name
    return truth | {"second": second[0] if second else None, "blown_vt": fault.blown_vt}


def _of_switching(feeder: Feeder, switching: Switching) -> dict[str, Any]:
    truth = {"event": switching.kind, "kind": _KINDS[switching.kind]}
    if switching.kind == "vt-fuse":
        return truth | {"blown_vt": switching.phase}
    broken = {"open_phase": switching.phase, "conductor_down": switching.down}
    return truth | _place(feeder, switching) | (broken if switching.kind == "broken-conductor" else {})


def _place(feeder: Feeder, event: Fault | Switching) -> dict[str, Any]:
    if isinstance(event, Fault) and event.place != "feeder":
        return {"place": event.place, "distance_km": None, "segment": None, "section": None}
    segment, distance_m = find_place(feeder, event.distance_km, event.segment)
    distance_km = round(distance_m / 1e3, 6)
    return {"place": "feeder", "distance_km": distance_km, "segment": segment.name, "section": segment.section}


def describe_truth(truth: dict[str, Any]) -> str:
    if truth["event"] is None:
        return "no fault"
    blown = f"a blown VT fuse in phase {truth['blown_vt']}"
    if truth["event"] == "vt-fuse":
        return blown
    what = truth["event"]
    if truth["fault_type"]:
        kind = "" if truth["kind"] == "short-circuit" else f"{truth['kind']} "
        what = f"{kind}{truth['fault_type']} fault of {truth['resistance_ohm']:g} ohm"
    second = truth["second"]
    details = [
        truth["open_phase"] and f"phase {truth['open_phase']} is open",
        truth["conductor_down"] and f"its {truth['conductor_down']} end is on the ground",
        second and f"its other foot is {second['fault_type']} {_where(second)}",
        truth["fuse"] and f'the fuse "{truth["fuse"]}" blows',
        truth["blown_vt"] and f"it follows {blown}",
    ]
    return "; ".join([f"{what} {_where(truth)}", *filter(None, details)])


def _where(truth: dict[str, Any]) -> str:
    if truth["place"] in _ELSEWHERE:
        return _ELSEWHERE[truth["place"]]
    section = f", section {truth['section']}" if truth["section"] else ""
    return f"at {truth['distance_km']:g} km, on the segment to {truth['segment']}{section}"
