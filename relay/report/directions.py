"""Where to go, in words: a place, a walk, and a whole patrol."""

from collections.abc import Sequence

from relay.model.feeder import HEAD, Feeder
from relay.model.result import Candidate, Stretch
from relay.report.figures import counted, interval_text, kilometres, length_text, percent
from relay.report.walks import MOST_LISTED, Leg, Walk, length_km, walks_of

_AT_M = 5.0  # this near to a point is at it
_MOST_NAMED = 4


def point_name(name: str) -> str:
    return "the head" if name == HEAD else name


def whereabouts(place: Candidate) -> str:
    past = kilometres(place.past_km, place.interval_km)
    return f"{past} km past {point_name(place.past_point)}, on the segment to {place.segment}"


def way_text(walk: Walk) -> str:
    """Its two ends, by the named points before them."""
    first, last = walk.way[0], walk.way[-1]
    if last.to_m - first.from_m < 1:
        return f"at {_end(last)}"
    start_m, end_m = first.from_m - first.segment.start_m, last.segment.end_m - last.to_m
    if first.segment is last.segment and min(start_m, end_m) > _AT_M:
        return f"from {length_text(start_m)} to {_end(last)}"
    return f"from {_past(first, first.from_m)} to {_end(last)}"


def walk_notes(walk: Walk, with_spurs: bool = True) -> list[str]:
    """Its spurs, its tee and its sections."""
    notes = []
    if walk.spurs and with_spurs:
        tees = _named(list(dict.fromkeys(point_name(spur[0].segment.origin) for spur in walk.spurs)))
        notes.append(f"with {counted(len(walk.spurs), 'short spur')} at {tees}")
    if walk.tee:
        notes.append(f"tee at {walk.tee.name}")
    return notes + _sections(walk.sections)


def tail_text(walks: Sequence[Walk]) -> str:
    """The walks that are not told one by one."""
    legs = [leg for walk in walks for leg in walk.legs]
    reach_km = min(leg.from_m for leg in legs) / 1e3, max(leg.to_m for leg in legs) / 1e3
    sections = _sections(list(dict.fromkeys(section for walk in walks for section in walk.sections)))
    return "; ".join([f"in {counted(len(walks), 'more walk')}, {interval_text(reach_km)} km from the head", *sections])


def patrol_summary(walks: Sequence[Walk]) -> str:
    total = length_text(sum(walk.length_m for walk in walks))
    return total if len(walks) == 1 else f"{total} in {len(walks)} walks, likeliest first"


def patrol_lines(patrol: Sequence[Stretch], feeder: Feeder | None) -> list[str]:
    """How much there is to patrol, and then each part with its probability and its length."""
    if walks := walks_of(patrol, feeder) if feeder else []:
        summary = patrol_summary(walks)
        parts = [(walk.probability, walk.length_m, "; ".join([way_text(walk), *walk_notes(walk)])) for walk in walks]
        tail = tail_text(walks[MOST_LISTED:]) if walks[MOST_LISTED:] else ""
    else:  # only the feeder tells which stretches adjoin
        summary = f"{length_text(length_km(patrol) * 1e3)} in {counted(len(patrol), 'stretch', 'stretches')}"
        parts = [(stretch.probability, length_km([stretch]) * 1e3, _stretch_text(stretch)) for stretch in patrol]
        tail = f"in {counted(len(patrol) - MOST_LISTED, 'more stretch', 'more stretches')}"
    rows = [(f"{number}.", *part) for number, part in enumerate(parts[:MOST_LISTED], start=1)]
    if rest := parts[MOST_LISTED:]:
        rows.append(("", sum(part[0] for part in rest), sum(part[1] for part in rest), tail))
    lines = (f"{rank:2} {percent(share):>4} {length_text(length_m):>8}  {text}" for rank, share, length_m, text in rows)
    return [summary, *lines]


def _past(leg: Leg, distance_m: float) -> str:
    past_m, origin = distance_m - leg.segment.start_m, point_name(leg.segment.origin)
    return origin if past_m < min(_AT_M, leg.length_m / 2) or past_m < 1 else f"{length_text(past_m)} past {origin}"


def _end(leg: Leg) -> str:
    if leg.segment.end_m - leg.to_m <= min(_AT_M, leg.length_m / 2):
        return leg.segment.name
    return f"{_past(leg, leg.to_m)}, towards {leg.segment.name}"


def _stretch_text(stretch: Stretch) -> str:
    return f"{interval_text((stretch.from_km, stretch.to_km))} km from the head, on the segment to {stretch.segment}"


def _sections(names: Sequence[str]) -> list[str]:
    return [f"section{'s' * (len(names) > 1)} {_named(names)}"] if names else []


def _named(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
