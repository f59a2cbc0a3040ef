"""Describes the faults and switchings of the settings to the simulator, each as its stages and its ending."""

import dataclasses
import math

from msgspec.structs import replace

from hal.sim.grid.events import Event, Operation, ShortCircuit, Spot, Stage
from relay.cli.wiring.simulated.kinds import check_keys, feet_of
from relay.cli.wiring.simulated.network import installed_va, lagging, short_circuit_va
from relay.cli.wiring.simulated.places import SOURCE, fuse_of, spot_of
from relay.model.building.lines import phases_named
from relay.model.errors import InputError
from relay.model.feeder import Feeder
from relay.model.feeder_builder import build_feeder
from relay.model.settings import Settings
from relay.model.settings.sim import Fault, SimTable, Switching

_FIRST_EVENT_S, _NEXT_EVENT_S = 2.0, 30.0
_TRIP_S, _GOES_OUT_S = 0.08, 0.5
_EVOLVES_S, _NEXT_STAGE_S, _STANDING_S = 0.03, 0.2, 1.0
_FLEETING_CYCLES = {"self-clearing": 0.15, "fuse-cleared": 0.3}  # until the current zero that ends it is awaited
_FLASH_ARC = 0.04  # of the phase voltage
_RESTRIKE_PCT = 55
_GROUND_OHM = 200.0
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
    """Refuse an event of [sim] that cannot happen on this feeder. `source` names the settings."""
    feeder = build_feeder(settings, source)
    for key in "faults", "switchings":
        for number, event in enumerate(getattr(settings.sim, key), start=1):
            try:
                event_of(feeder, settings.sim, event, 0.0)
            except InputError as error:
                raise InputError(source, error.cause, error.mend, f"sim.{key}[{number}]") from None


def event_of(feeder: Feeder, sim: SimTable, event: Fault | Switching, at_s: float) -> Event:
    check_keys(event)
    made = _fault(feeder, sim, event) if isinstance(event, Fault) else _switching(feeder, sim, event)
    first, *later = made.stages
    if not event.standing:
        return dataclasses.replace(made, at_s=at_s)
    unseen_s = event.delay_s or _STANDING_S
    if later:
        later[0] = dataclasses.replace(later[0], after_s=unseen_s)
    return dataclasses.replace(made, at_s=at_s, stages=(first, *later), unseen_s=unseen_s)


def _switching(feeder: Feeder, sim: SimTable, given: Switching) -> Event:
    load_va = max(installed_va(feeder), _LEAST_LOAD_PER_SHORT_CIRCUIT * short_circuit_va(feeder, sim))
    default_va = (load_va if given.kind in ("inrush", "energise") else load_va / 3) / (3 if given.across else 1)
    operation = Operation(
        spot=spot_of(feeder, given),
        kind=given.kind,
        size_va=lagging(sim, default_va if given.size_kva is None else given.size_kva * 1e3),
        leg=phases_named(given.across or ""),
        phase="ABC".index(given.phase),
        backfeed=(given.backfeed_pct or 0) / 100,
        angle_rad=math.radians(given.angle_deg),
    )
    stages: list[Stage] = [operation]
    if given.down:
        ohm = _GROUND_OHM if given.resistance_ohm is None else given.resistance_ohm
        fallen = ShortCircuit(operation.spot, (operation.phase,), True, ohm, load_side=given.down == "load-side")
        stages.append(dataclasses.replace(fallen, after_s=given.delay_s or _NEXT_STAGE_S))
    return Event(tuple(stages), duration_s=given.duration_s or math.inf, is_undone=True)


def _fault(feeder: Feeder, sim: SimTable, fault: Fault) -> Event:
    shorts = _shorts(feeder, fault)
    stages: list[Stage] = [*shorts]
    if fault.blown_vt:
        blown = Operation(Spot("bus"), "vt-fuse", phase="ABC".index(fault.blown_vt))
        stages[:1] = [blown, dataclasses.replace(shorts[0], after_s=fault.delay_s or _NEXT_STAGE_S)]
    may_stand = len(shorts) == len(shorts[0].phases) == 1 and feeder.earthing in ("isolated", "resonant")
    is_cleared_otherwise = fault.kind in ("intermittent", *_FLEETING_CYCLES)
    trips = not (may_stand or is_cleared_otherwise) if fault.trips is None else fault.trips
    if fault.kind in _FLEETING_CYCLES:
        usual_s = _FLEETING_CYCLES[fault.kind] / feeder.frequency_hz
    elif trips and fault.kind != "intermittent":
        usual_s = _TRIP_S
    else:
        usual_s = math.inf if fault.permanent and not trips else _GOES_OUT_S
    return Event(
        stages=tuple(stages),
        duration_s=fault.duration_s or usual_s,
        trips=trips,
        permanent=fault.permanent,
        dead_times_s=sim.dead_times_s,
        fuse=fuse_of(feeder, shorts[-1].spot, shorts[-1].phases) if fault.kind == "fuse-cleared" else None,
    )


def _shorts(feeder: Feeder, fault: Fault) -> list[ShortCircuit]:
    first, *second = feet_of(fault)
    shorts = [short_circuit_of(feeder, first)]
    for fault_type in fault.becomes:
        evolved = short_circuit_of(feeder, replace(fault, type=fault_type))
        shorts.append(dataclasses.replace(evolved, after_s=fault.delay_s or _EVOLVES_S, takes_over=True))
    for foot in second:
        try:
            shorts.append(dataclasses.replace(short_circuit_of(feeder, foot), after_s=fault.delay_s or _NEXT_STAGE_S))
        except InputError as error:
            raise InputError(SOURCE, error.cause, error.mend, "the second foot") from None
    return shorts


def short_circuit_of(feeder: Feeder, fault: Fault) -> ShortCircuit:
    spot, phases = spot_of(feeder, fault), phases_named(fault.type.removesuffix("G"))
    line_v = feeder.segments[spot.span].voltage_v if spot.place == "feeder" else feeder.voltage_v
    crest_v = math.sqrt(2 / 3 if len(phases) == 1 else 2) * line_v
    return ShortCircuit(
        spot=spot,
        phases=phases,
        earthed=fault.type.endswith("G"),
        ohm=fault.resistance_ohm,
        arc_v=fault.arc_v or (_FLASH_ARC * line_v / math.sqrt(3) if fault.kind == "self-clearing" else 0.0),
        restrike_v=crest_v * (fault.restrike_pct or _RESTRIKE_PCT) / 100 if fault.kind == "intermittent" else 0.0,
        load_side=fault.kind == "fuse-cleared",
        angle_rad=math.radians(fault.angle_deg),
    )
