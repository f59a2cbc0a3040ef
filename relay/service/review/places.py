"""A place on the feeder as a crew gives it: a point, a distance past or before one, or coordinates."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from relay.formats.spelling import suggest
from relay.model.errors import InputError
from relay.model.feeder import HEAD, Feeder, Segment
from relay.service.review.along import Place
from relay.service.review.coordinates import nearest_place, read_coordinates

LONGEST_PLACE = 500  # characters
FORMS = 'Write a point ("Pole 12"), a distance from one ("300 m past Pole 12 towards Farm"), or coordinates.'

_METRES = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("km", "kilometre", "kilometres", "kilometer", "kilometers"), 1e3),
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
    **dict.fromkeys(("yd", "yard", "yards"), 0.9144),
    **dict.fromkeys(("mi", "mile", "miles"), 1609.344),
}
_DISTANCE = rf"(?P<number>[0-9]+(?: [0-9]{{3}})*(?:[.,][0-9]+)?|\.[0-9]+) ?(?P<unit>{'|'.join(_METRES)})"
_GOAL = r"(?:,? towards? (?P<goal>.+))?"
_PHRASES = [
    re.compile(pattern, re.IGNORECASE | re.ASCII)
    for pattern in (
        rf"(?:at |about )?{_DISTANCE} (?P<way>past|after|beyond|from|before) (?P<point>.+?){_GOAL}",
        rf"(?P<point>.+?) ?(?P<way>[-+]) ?{_DISTANCE}{_GOAL}",
    )
]
_SAME_M = 0.5
_LISTED = 6


def parse_place(text: str, feeder: Feeder) -> Place:
    """Raises InputError unless the words fit exactly one place."""
    if len(text) > LONGEST_PLACE:
        raise InputError("the place", f"it is longer than {LONGEST_PLACE} characters", FORMS)
    words = tidy(text)
    if not words:
        raise InputError("the place", "none is given", FORMS)
    for name in dict.fromkeys((words, re.sub("(?i)^at ", "", words))):
        if _matches(name, feeder):
            return _place_of(_point(name, feeder), feeder)
    if found := next(filter(None, (phrase.fullmatch(words) for phrase in _PHRASES)), None):
        return _measured(found, feeder)
    if coordinates := read_coordinates(words):
        return nearest_place(coordinates, feeder)
    raise _unknown(words, feeder)


def _place_of(point: Segment | None, feeder: Feeder) -> Place:
    return Place(point, point.end_m) if point else Place(feeder.segments[0], 0.0)


def _measured(found: re.Match[str], feeder: Feeder) -> Place:
    point, length_m, way = _point(found["point"], feeder), _length_m(found), found["way"].lower()
    goal = _point(found["goal"], feeder) if found["goal"] else None
    here = _place_of(point, feeder)
    if length_m < _SAME_M:
        return here
    route = feeder.route_to(point) if point else ()
    back = [Place(each, here.distance_m - length_m) for each in route if _holds(each, here.distance_m - length_m)][:1]
    goal_is_behind = bool(found["goal"]) and (goal is None or goal in route[:-1])
    if way in ("before", "-") or goal_is_behind:
        if not back:
            raise _too_far(found, f"lies only {here.distance_m:.0f} m from the head")
        return back[0]
    ahead = list(_ahead(feeder, point, here.distance_m + length_m))
    if goal:
        leading = feeder.route_to(goal)
        if point and point not in leading:
            mend = f'Name a point beyond it, or write "before {point.name}".'
            raise InputError("the place", f'"{goal.name}" lies on another branch than "{point.name}"', mend)
        ahead = [each for each in ahead if each.segment in leading or goal in feeder.route_to(each.segment)]
    if not ahead:
        raise _too_far(found, "has less line than that beyond it" + (f' towards "{goal.name}"' if goal else ""))
    fitting = ahead + back * (way == "from" and not goal)  # "from" does not say which way
    if len(fitting) > 1:
        names = [each.segment.name for each in ahead] + [back[0].segment.origin for _ in fitting[len(ahead) :]]
        cause = f'{found["number"]} {found["unit"]} from "{found["point"]}" fits {len(fitting)} places'
        raise InputError("the place", cause, f"Say which way, by adding {_choices('towards ', names)}.")
    return ahead[0]


def _ahead(feeder: Feeder, point: Segment | None, distance_m: float) -> Iterator[Place]:
    """On each branch beyond the point, the place that lies this far from the head."""
    passed = {point.index if point else -1}
    for segment in feeder.segments:
        if segment.parent in passed:
            if _holds(segment, distance_m):
                yield Place(segment, min(distance_m, segment.end_m))
            else:
                passed.add(segment.index)


def _holds(segment: Segment, distance_m: float) -> bool:
    return segment.length_m > 0 and segment.start_m <= distance_m <= segment.end_m + _SAME_M


def _length_m(found: re.Match[str]) -> float:
    number, metres = found["number"].replace(" ", ""), _METRES[found["unit"].casefold()]
    if metres <= 1 and re.fullmatch(r"[1-9][0-9]{0,2}[.,][0-9]{3}", number):
        cause = f"{number} {found['unit']} is over a thousand in some countries, and less in others"
        raise InputError("the place", cause, "Write the number with no separator.")
    return float(number.replace(",", ".")) * metres


def _matches(name: str, feeder: Feeder) -> list[Segment | None]:
    """Points, then switches; as written, then whatever their case and spaces. None is the head."""
    points: list[tuple[str, Segment | None]] = [(each.name, each) for each in feeder.segments]
    points.append((feeder.head_name, None))
    others: list[tuple[str, Segment | None]] = [(HEAD, None), ("the head", None)]
    others += [
        (each.switch.name, feeder.segments[each.parent] if each.parent >= 0 else None)
        for each in feeder.segments
        if each.switch
    ]
    for spelling in tidy, _loosely:
        wanted = spelling(name)
        for named in points, others:
            if found := [point for known, point in named if spelling(known) == wanted]:
                return found
    return []


def _point(name: str, feeder: Feeder) -> Segment | None:
    found = _matches(name, feeder)
    if not found:
        raise _unknown(name, feeder)
    if len(set(found)) > 1:
        names = [each.name if each else feeder.head_name for each in found]
        raise InputError("the place", f'"{name}" fits several points', f"Write {_choices('', names)}.")
    return found[0]


def tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).replace("−", "-").replace("–", "-").split())


def _loosely(name: str) -> str:
    return tidy(name).casefold().replace(" ", "").strip("\"'“”‘’.")


def _choices(prefix: str, names: Sequence[str]) -> str:
    return " or ".join(f'"{prefix}{name}"' for name in names[:_LISTED]) + " or another" * (len(names) > _LISTED)


def _unknown(name: str, feeder: Feeder) -> InputError:
    mend = f"{suggest(name, feeder.by_name)} {FORMS}".strip()
    return InputError("the place", f'no point "{name}" was live on this feeder', mend)


def _too_far(found: re.Match[str], cause: str) -> InputError:
    return InputError("the place", f'"{found["point"]}" {cause}', "Check the distance, its unit and the point.")
