"""Which keys each kind of event takes, and the two feet of a cross-country fault."""

from msgspec.structs import replace

from relay.cli.wiring.simulated.places import SOURCE
from relay.model.errors import InputError
from relay.model.settings.sim import Fault, Switching
from relay.model.shot import FaultType

_NEXT_FOOT: dict[FaultType, FaultType] = {"AG": "BG", "BG": "CG", "CG": "AG"}
_TAKEN_BY = {
    Fault: {
        **dict.fromkeys(("second_type", "second_place", "second_distance_km", "second_segment"), ("cross-country",)),
        "restrike_pct": ("intermittent",),
        "becomes": ("short-circuit", "fuse-cleared"),
        "trips": ("short-circuit", "cross-country", "intermittent"),
        "permanent": ("short-circuit", "cross-country", "intermittent", "fuse-cleared"),
        "standing": ("short-circuit", "cross-country", "intermittent"),
    },
    Switching: {
        "across": ("load-step", "capacitor", "inrush", "energise"),
        "down": ("broken-conductor",),
        "backfeed_pct": ("vt-fuse",),
    },
}


def check_keys(event: Fault | Switching) -> None:
    """Refuse a key that would change nothing, or make another kind of event."""
    for key, kinds in _TAKEN_BY[type(event)].items():
        value = getattr(event, key)
        if event.kind not in kinds and value is not None and value is not False and value != ():
            mend = f"Leave it out, or make the kind {' or '.join(kinds)}."
            raise InputError(SOURCE, f'it has no meaning for the kind "{event.kind}"', mend, key)
    if isinstance(event, Switching):
        if event.resistance_ohm is not None and event.down is None:
            raise InputError(SOURCE, "no conductor is down", "Leave it out, or say which side is down.", "resistance")
    elif event.kind == "fuse-cleared" and event.place != "feeder":
        raise InputError(SOURCE, "only this feeder has fuses", "Put the fault on the feeder.", "place")
    elif event.kind == "intermittent" and event.type not in _NEXT_FOOT:
        raise InputError(SOURCE, "an intermittent fault is from one phase to earth", "Use AG, BG or CG.", "type")


def feet_of(fault: Fault) -> tuple[Fault, ...]:
    """In the order in which they strike. Only a cross-country fault has two."""
    if fault.kind != "cross-country":
        return (fault,)
    second_type = fault.second_type or _NEXT_FOOT.get(fault.type)
    if fault.type not in _NEXT_FOOT or second_type not in _NEXT_FOOT or second_type == fault.type:
        cause = "a cross-country fault is two earth faults on different phases"
        raise InputError(SOURCE, cause, "Give its feet two of AG, BG and CG.", "type")
    is_here = fault.second_distance_km is not None or fault.second_segment is not None or fault.place != "feeder"
    place = fault.second_place or ("feeder" if is_here else "other-feeder")
    where = {"place": place, "distance_km": fault.second_distance_km, "segment": fault.second_segment}
    return fault, replace(fault, type=second_type, **where)


def own_foot_first(fault: Fault) -> list[Fault]:
    return sorted(feet_of(fault), key=lambda foot: foot.place != "feeder")
