"""What happens in the simulated week. Each function draws one event, anywhere on any feeder that has its phases."""

from collections import defaultdict
from typing import get_args

from msgspec.structs import replace

from relay.cli.wiring.simulated.places import fused_segment
from relay.model.settings.sim import Fault, Switching
from relay.model.shot import FaultType

TO_EARTH, BETWEEN_PHASES = ("AG", "BG", "CG"), ("AB", "BC", "CA")
GROWTHS = (("AG", "ABG", "ABC"), ("BG", "BCG"), ("CG", "CAG", "ABC"), ("AB", "ABC"), ("BC", "BCG"))
_CLEAR_OF_THE_BUSBAR_M = 200
# To earth, by the number of faulted phases. On four wires, loads and unequal taps hide a smaller current to earth.
_MOST_OHM, _MOST_OHM_ON_FOUR_WIRES = {1: 500, 2: 10}, {1: 30, 2: 3}
_LEAST_FUSED_VA = 100e3  # the loss of less cannot be told from the load's own unrest, and the fault passes for a flash


def has(segment, phases):
    return {"ABC".index(phase) for phase in phases.removesuffix("G")} <= set(segment.phases)


def anywhere(chance, segments, phases="ABC"):
    """Each metre is as likely as any other."""
    lines = [each for each in segments if has(each, phases) and each.end_m > _CLEAR_OF_THE_BUSBAR_M]
    (line,) = chance.choices(lines, [each.length_m for each in lines])
    distance_m = chance.uniform(max(line.start_m, _CLEAR_OF_THE_BUSBAR_M), line.end_m)
    return {"angle_deg": chance.uniform(0, 360), "segment": line.name, "distance_km": distance_m / 1e3}


def near_a_crest(chance, segments, phases="ABC"):
    """Where weak insulation breaks down."""
    return anywhere(chance, segments, phases) | {"angle_deg": chance.choice((90, 270)) + chance.uniform(-20, 0)}


def short_circuit(chance, feeder):
    fault_type = chance.choice(get_args(FaultType))
    limits_ohm = _MOST_OHM_ON_FOUR_WIRES if feeder.earthing == "solid" else _MOST_OHM
    most_ohm = limits_ohm[len(fault_type) - 1] if fault_type.endswith("G") else 10
    return Fault(
        type=fault_type,
        resistance_ohm=0.1 * (10 * most_ohm) ** chance.random(),
        arc_v=chance.choice((0, 300)),
        permanent=chance.random() < 0.3,
        **anywhere(chance, feeder.segments, fault_type),
    )


def evolving(chance, feeder):
    first, *later = chance.choice(GROWTHS)
    where = anywhere(chance, feeder.segments)
    return Fault(type=first, becomes=tuple(later), delay_s=chance.uniform(0.02, 0.06), **where)


def flash(chance, feeder):
    fault_type = chance.choice(TO_EARTH)
    path = {"resistance_ohm": chance.uniform(0.1, 1), "arc_v": chance.uniform(200, 800)}
    return Fault(kind="self-clearing", type=fault_type, **path, **near_a_crest(chance, feeder.segments, fault_type))


def fused(chance, feeder):
    main_line, fused_by = set(feeder.route_to(feeder.far_end)), defaultdict(list)
    for each in [each for each in feeder.segments if len(each.phases) < 3] or feeder.segments:
        if each not in main_line or len(each.phases) < 3:
            fused_by[fused_segment(feeder, each)].append(each)
    laterals = [each for own in fused_by.values() if sum(s.load_va for s in own) > _LEAST_FUSED_VA for each in own]
    fault_type = chance.choice([each for each in (*TO_EARTH, *BETWEEN_PHASES) if any(has(s, each) for s in laterals)])
    return Fault(kind="fuse-cleared", type=fault_type, **near_a_crest(chance, laterals, fault_type))


def broken(chance, feeder):
    down = chance.choice((None, "source-side", "load-side"))
    fallen = {"down": down, "resistance_ohm": chance.uniform(100, 1500)} if down else {}
    where = anywhere(chance, feeder.route_to(feeder.far_end))
    return Switching(kind="broken-conductor", phase=chance.choice("ABC"), **fallen, **where)


def after_a_vt_fuse(chance, feeder):
    blown, fault_type = chance.choice((("A", "BC"), ("B", "CA"), ("C", "AB")))
    where = anywhere(chance, feeder.segments, fault_type)
    return Fault(type=fault_type, blown_vt=blown, delay_s=chance.uniform(0.3, 1), **where)


def intermittent(chance, feeder):
    path = {"resistance_ohm": chance.uniform(1, 10), "restrike_pct": chance.uniform(40, 70), "duration_s": 0.8}
    return Fault(kind="intermittent", type=chance.choice(TO_EARTH), **path, **near_a_crest(chance, feeder.segments))


def cross_country(chance, feeder):
    (first, second), where = chance.sample(TO_EARTH, 2), near_a_crest(chance, feeder.route_to(feeder.far_end))
    length_km = feeder.length_m / 1e3
    far_apart_km = (where["distance_km"] + chance.uniform(1 / 4, 2 / 3) * length_km) % (length_km - 0.4) + 0.2
    here = {"second_distance_km": far_apart_km}
    second_foot = chance.choice((here, {"second_distance_km": 2.0, "second_place": "other-feeder"}))
    feet = {"type": first, "second_type": second, "resistance_ohm": chance.uniform(1, 5), **second_foot}
    return Fault(kind="cross-country", delay_s=chance.uniform(0.1, 1), **feet, **where)


def elsewhere(draw, place="other-feeder"):
    """In a substation, that other feeder is one that the unit does not watch."""
    nowhere = {"place": place, "segment": None, "distance_km": None, "permanent": False}
    return lambda chance, feeder: replace(draw(chance, feeder), **nowhere)


def switching(kind):
    def draw(chance, feeder):
        return Switching(kind=kind, size_kva=chance.uniform(200, 1200), **anywhere(chance, feeder.segments))

    return draw


def single_phase_step(chance, feeder):
    """Only a fourth wire has loads between a phase and earth."""
    across = chance.choice((*BETWEEN_PHASES, *"ABC" * (feeder.earthing == "solid")))
    where = anywhere(chance, feeder.segments, across)
    return Switching(kind="load-step", across=across, size_kva=chance.uniform(15, 200), **where)


def vt_fuse(chance, _feeder):
    blown = {"phase": chance.choice("ABC"), "backfeed_pct": chance.choice((0, 90))}
    return Switching(kind="vt-fuse", angle_deg=chance.uniform(0, 360), **blown)


EVERYDAY = (switching("load-step"), switching("inrush"), switching("capacitor"), single_phase_step, vt_fuse)
# By earthing: the feeder's own faults, and the disturbances that are none. Each list is played in turn.
# Only a neutral that lets an earth fault stand gives it the time to restrike, or to find a second foot.
# On four wires, many a broken conductor looks exactly like a load that is switched off.
REPERTOIRES = {
    "resistance": (
        (*[short_circuit] * 5, evolving, flash, fused, broken, after_a_vt_fuse),
        (*EVERYDAY, elsewhere(short_circuit), elsewhere(short_circuit)),
    ),
    "solid": (
        (short_circuit, fused, flash, short_circuit, evolving, after_a_vt_fuse, short_circuit),
        (elsewhere(short_circuit), *EVERYDAY, elsewhere(short_circuit, "bus")),
    ),
    "resonant": ((intermittent, cross_country, broken, short_circuit), (elsewhere(intermittent), *EVERYDAY)),
}


def draw_event(feeder, number, chance):
    """Even numbers are the feeder's own faults."""
    draws = REPERTOIRES[feeder.earthing][number % 2]
    return draws[number // 2 % len(draws)](chance, feeder)
