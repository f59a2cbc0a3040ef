"""Coordinates as a phone or a map gives them, and the place on the feeder that lies nearest."""

import math
import re
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

from relay.model.errors import InputError
from relay.model.feeder import Feeder, Segment, segment_at
from relay.model.plant import Position
from relay.service.review.along import Place, apart_m

_EARTH_RADIUS_M = 6_371_000.0
_FIX_M = 15.0  # what a phone's position may be out by in the open
_ASIDE_M = 100.0  # how far from the line someone may stand

_NUMBER = r"[0-9]{1,12}(?:\.[0-9]+)?"
_ANGLE = re.compile(
    rf"""(?P<sign>[-+]?)(?P<whole>{_NUMBER})
    (?:\ ?[°º](?:\ ?(?P<minutes>{_NUMBER})\ ?['′’](?:\ ?(?P<seconds>{_NUMBER})\ ?(?:["″”]|''))?)?)?""",
    re.VERBOSE,
)
_PAIR = re.compile(r"([NSEW]?) ?#(?: ?([NSEW]))?(?: ?[,;] ?| )([NSEW]?) ?#(?: ?([NSEW]))?")


class _Near(NamedTuple):
    away_m: float
    slack_m: float  # how far the real line may stray from the straight one that is drawn
    route: tuple[Segment, ...]
    distance_m: float


def read_coordinates(text: str) -> tuple[float, float] | None:
    """Latitude and longitude, or x and y. None if the text is something else."""
    if link := re.fullmatch(r"geo:([^,]+,[^,;?]+).*", text, re.IGNORECASE):
        text = link[1]
    text = text.strip("() ").upper()
    if re.fullmatch(r"[^,.]*[0-9],[0-9][^,.]*(?:[; ]|, )[^,.]*[0-9],[0-9][^,.]*", text):  # decimal commas
        text = re.sub(r"(?<=[0-9]),(?=[0-9])", ".", text)
    pair = None if "#" in text else _PAIR.fullmatch(_ANGLE.sub("#", text))
    if not pair:
        return None
    letters = "".join(letter or "" for letter in pair.groups())
    if letters and (len(letters) != 2 or sum(letter in "NS" for letter in letters) != 1):
        return None
    values = []
    for angle, letter in zip(_ANGLE.finditer(text), letters or "NE", strict=True):
        minutes, seconds = float(angle["minutes"] or 0), float(angle["seconds"] or 0)
        if max(minutes, seconds) >= 60:
            return None
        is_negative = angle["sign"] == "-" or letter in "SW"
        values.append((float(angle["whole"]) + minutes / 60 + seconds / 3600) * (-1 if is_negative else 1))
    return (values[1], values[0]) if letters[:1] in ("E", "W") else (values[0], values[1])


def nearest_place(coordinates: tuple[float, float], feeder: Feeder) -> Place:
    """Raises InputError unless one place is clearly meant."""
    nearby = sorted(_nearby(coordinates, feeder), key=lambda near: near.away_m)
    if not nearby:
        raise InputError("the place", "this feeder's points have no coordinates", "Give it as a distance past a point.")
    best, *others = nearby
    if best.away_m > _ASIDE_M + best.slack_m:
        mend = "Give the latitude and then the longitude, or x and then y, as the network has them."
        raise InputError("the place", f"the nearest line is {best.away_m:,.0f} m from these coordinates", mend)
    place = Place(segment_at(best.route, best.distance_m), best.distance_m)
    doubt_m = best.away_m + 2 * _FIX_M
    for near in others:
        if near.away_m > doubt_m:
            break
        other = Place(segment_at(near.route, near.distance_m), near.distance_m)
        if apart_m(feeder, place, other) > 2 * (doubt_m + best.away_m):  # more than the way round a corner
            cause = f'the lines to "{place.segment.name}" and to "{other.segment.name}" both pass these coordinates'
            raise InputError("the place", cause, "Give it as a distance past a point, towards another.")
    return place


def _nearby(coordinates: tuple[float, float], feeder: Feeder) -> Iterator[_Near]:
    """The nearest place on each straight line between two points that have positions."""
    spans = [(_seen(start, coordinates), _seen(end, coordinates), route, end) for start, end, route in _spans(feeder)]
    lengths_m = [route[-1].end_m - route[0].start_m for _, _, route, _ in spans]
    # A plane's unit is not given, but the lines' lengths tell it.
    ratios = [length_m / abs(b - a) for (a, b, *_), length_m in zip(spans, lengths_m, strict=True) if a != b]
    scale = 1.0 if not ratios or spans[0][3].on_globe else median(ratios)
    for (a, b, route, _), length_m in zip(spans, lengths_m, strict=True):
        share = min(max((-a / (b - a)).real, 0.0), 1.0) if a != b else 0.5
        slack_m = math.sqrt(max(length_m**2 - (scale * abs(b - a)) ** 2, 0.0)) / 2
        yield _Near(scale * abs(a + share * (b - a)), slack_m, route, route[0].start_m + share * length_m)


def _spans(feeder: Feeder) -> Iterator[tuple[Position, Position, tuple[Segment, ...]]]:
    for segment in feeder.segments:
        if segment.position:
            route = [segment]
            while route[-1].parent >= 0 and not feeder.segments[route[-1].parent].position:
                route.append(feeder.segments[route[-1].parent])
            start = feeder.segments[route[-1].parent].position if route[-1].parent >= 0 else feeder.head_position
            if start and segment.end_m > route[-1].start_m:
                yield start, segment.position, tuple(reversed(route))


def _seen(position: Position, coordinates: tuple[float, float]) -> complex:
    """Where a position lies, seen from the coordinates: in metres on the globe, and in its own unit on a plane."""
    if not position.on_globe:
        return complex(position.x - coordinates[0], position.y - coordinates[1])
    latitude, longitude = coordinates
    east = ((position.x - longitude + 180) % 360 - 180) * math.cos(math.radians(position.y))
    return complex(east, position.y - latitude) * math.radians(_EARTH_RADIUS_M)
