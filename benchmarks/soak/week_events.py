"""What happens in the simulated week. Each function draws one event on the branched feeder."""

from typing import get_args

from msgspec.structs import replace

from relay.model.settings.sim import Across, Fault, Switching
from relay.model.shot import FaultType

TO_EARTH = ("AG", "BG", "CG")
GROWTHS = (("AG", "ABG", "ABC"), ("BG", "BCG"), ("CG", "CAG", "ABC"), ("AB", "ABC"), ("BC", "BCG"))


def anywhere(chance):
    return {"angle_deg": chance.uniform(0, 360), "distance_km": chance.uniform(0.2, 11.8)}


def near_a_crest(chance):
    """Where weak insulation breaks down."""
    return anywhere(chance) | {"angle_deg": chance.choice((90, 270)) + chance.uniform(-20, 0)}


def short_circuit(chance):
    fault_type = chance.choice(get_args(FaultType))
    most_ohm = 500 if fault_type in TO_EARTH else 10
    return Fault(
        type=fault_type,
        resistance_ohm=0.1 * (10 * most_ohm) ** chance.random(),
        arc_v=chance.choice((0, 300)),
        permanent=chance.random() < 0.3,
        **anywhere(chance),
    )


def evolving(chance):
    first, *later = chance.choice(GROWTHS)
    return Fault(type=first, becomes=tuple(later), delay_s=chance.uniform(0.02, 0.06), **anywhere(chance))


def flash(chance):
    path = {"resistance_ohm": chance.uniform(0.1, 1), "arc_v": chance.uniform(200, 800)}
    return Fault(kind="self-clearing", type=chance.choice(TO_EARTH), **path, **near_a_crest(chance))


def fused(chance):
    where = near_a_crest(chance) | {"segment": "Farm", "distance_km": chance.uniform(4.7, 8.3)}
    return Fault(kind="fuse-cleared", type=chance.choice((*TO_EARTH, "AB", "BC", "CA")), **where)


def broken(chance):
    down = chance.choice((None, "source-side", "load-side"))
    fallen = {"down": down, "resistance_ohm": chance.uniform(100, 1500)} if down else {}
    return Switching(kind="broken-conductor", phase=chance.choice("ABC"), **fallen, **anywhere(chance))


def after_a_vt_fuse(chance):
    blown, fault_type = chance.choice((("A", "BC"), ("B", "CA"), ("C", "AB")))
    return Fault(type=fault_type, blown_vt=blown, delay_s=chance.uniform(0.3, 1), **anywhere(chance))


def intermittent(chance):
    path = {"resistance_ohm": chance.uniform(1, 10), "restrike_pct": chance.uniform(40, 70), "duration_s": 0.8}
    return Fault(kind="intermittent", type=chance.choice(TO_EARTH), **path, **near_a_crest(chance))


def cross_country(chance):
    (first, second), where = chance.sample(TO_EARTH, 2), near_a_crest(chance)
    far_apart_km = (where["distance_km"] + chance.uniform(3, 8)) % 11.6 + 0.2
    second_foot = chance.choice(({"second_distance_km": far_apart_km}, {"second_place": "other-feeder"}))
    feet = {"type": first, "second_type": second, "resistance_ohm": chance.uniform(1, 5), **second_foot}
    return Fault(kind="cross-country", delay_s=chance.uniform(0.1, 1), **feet, **where)


def elsewhere(draw):
    return lambda chance: replace(draw(chance), place="other-feeder", distance_km=None, permanent=False)


def switching(kind):
    return lambda chance: Switching(kind=kind, size_kva=chance.uniform(200, 1200), **anywhere(chance))


def single_phase_step(chance):
    """Between two phases, as every load is on a three-wire network."""
    across = chance.choice([legs for legs in get_args(Across) if len(legs) == 2])
    return Switching(kind="load-step", across=across, size_kva=chance.uniform(15, 200), **anywhere(chance))


def vt_fuse(chance):
    blown = {"phase": chance.choice("ABC"), "backfeed_pct": chance.choice((0, 90))}
    return Switching(kind="vt-fuse", angle_deg=chance.uniform(0, 360), **blown)


EVERYDAY = (switching("load-step"), switching("inrush"), switching("capacitor"), single_phase_step, vt_fuse)
# By earthing: the feeder's own faults, and the disturbances that are none. Each list is played in turn.
# Only a neutral that lets an earth fault stand gives it the time to restrike, or to find a second foot.
REPERTOIRES = {
    "resistance": (
        (*[short_circuit] * 5, evolving, flash, fused, broken, after_a_vt_fuse),
        (*EVERYDAY, elsewhere(short_circuit), elsewhere(short_circuit)),
    ),
    "resonant": ((intermittent, cross_country, broken), (elsewhere(intermittent), *EVERYDAY)),
}


def draw_event(earthing, number, chance):
    """Even numbers are the feeder's own faults."""
    draws = REPERTOIRES[earthing][number % 2]
    return draws[number // 2 % len(draws)](chance)
