"""What a result says of its kind of fault, beyond the place."""

from msgspec import structs

from relay.locate.kinds.fuses import fuse_of
from relay.model.feeder import Feeder
from relay.model.result import Result, SecondFoot
from relay.model.shot import Foot
from relay.protection.elements.phase_selection import TO_EARTH
from relay.protection.lookout import Lookout


def with_kind(result: Result, feeder: Feeder, head: Lookout, second: Result | None) -> Result:
    """`second` is the answer for the other foot of a cross-country fault, where that is on this feeder."""
    seen = head.principal
    if seen is None or (seen.shot.kind == "no-fault" and result.status != "no-fault"):
        return structs.replace(result, kind="short-circuit" if result.status in ("located", "outside") else None)
    result, shot = structs.replace(result, kind=seen.kind), seen.shot
    if seen.kind == "broken-conductor":
        broken = shot.broken or next(one.shot.broken for one in head.states_of(seen) if one.shot.broken)
        return structs.replace(
            result, fault_type=shot.fault_type, open_phase="ABC"[broken.phase], conductor_down=broken.down
        )
    if shot.feet:
        first, other = sorted(shot.feet, key=lambda foot: not foot.on_feeder)
        return structs.replace(result, fault_type=TO_EARTH[first.phase], second=_second(other, second))
    if (result.fault_type or result.status == "located") and shot.fault_type and shot.kind == "forward":
        result = structs.replace(result, fault_type=shot.fault_type)
    if seen.kind == "intermittent":
        bursts = (one for one in head.sightings if one.kind == seen.kind and one.shot.kind == shot.kind)
        return structs.replace(result, strikes=sum(len(one.shot.strikes) for one in bursts))
    if seen.kind == "fuse-cleared" and result.status == "located":
        return structs.replace(result, fuse=fuse_of(feeder, result))
    return result


def _second(foot: Foot, found: Result | None) -> SecondFoot:
    if found is None:
        return SecondFoot(TO_EARTH[foot.phase], foot.on_feeder)
    return SecondFoot(TO_EARTH[foot.phase], True, found.distance_km, found.interval_km, found.segment, found.patrol)
