"""What really happened on the simulated board, under the names that a result uses."""

from typing import Any

from relay.cli.wiring.simulated.events import find_place
from relay.model.feeder import Feeder
from relay.model.settings.sim import Fault, Switching

_ELSEWHERE = {"bus": "on the bus behind the relay", "other-feeder": "on another feeder", "beyond": "beyond the far end"}


def truth_of(feeder: Feeder, event: Fault | Switching | None) -> dict[str, Any]:
    truth: dict[str, Any] = dict.fromkeys(
        ("event", "fault_type", "place", "distance_km", "segment", "section", "resistance_ohm")
    )
    if event is None:
        return truth
    if isinstance(event, Fault):
        truth.update(event="fault", fault_type=event.type, place=event.place, resistance_ohm=event.resistance_ohm)
    else:
        truth.update(event=event.kind, place="feeder")
    if truth["place"] == "feeder":
        segment, distance_m = find_place(feeder, event.distance_km, event.segment)
        truth.update(distance_km=round(distance_m / 1e3, 6), segment=segment.name, section=segment.section)
    return truth


def describe_truth(truth: dict[str, Any]) -> str:
    if truth["event"] is None:
        return "no fault"
    what = f"{truth['fault_type']} fault of {truth['resistance_ohm']:g} ohm" if truth["fault_type"] else truth["event"]
    if truth["place"] in _ELSEWHERE:
        return f"{what} {_ELSEWHERE[truth['place']]}"
    section = f", section {truth['section']}" if truth["section"] else ""
    return f"{what} at {truth['distance_km']:g} km, on the segment to {truth['segment']}{section}"
