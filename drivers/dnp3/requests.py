"""What each request of a master asks for. Nothing here can operate plant: a control is an unknown function."""

from dataclasses import dataclass, field

from drivers.dnp3.outstation import Master
from drivers.wire.dnp3_objects import (
    CLASS,
    CLEAR_RESTART,
    INDICATIONS,
    STATIC_VARIATIONS,
    Function,
    Header,
    Indication,
    decode_headers,
    group_of,
)
from drivers.wire.errors import WireError
from drivers.wire.points import Point

_CLASS_0, _CLASS_1, _EVENT_CLASSES = 1, 2, (2, 3, 4)  # as variations
_MOST_REPORTS = 100  # in one response; its indications call for the rest


@dataclass(slots=True)
class Answer:
    refusal: Indication = field(default=Indication(0))
    reports: int = 0  # at most
    points: dict[int, Point] = field(default_factory=dict)


def serve(function: int, objects: bytes, master: Master, points: list[Point], offers_unsolicited: bool) -> Answer:
    try:
        if function == Function.READ:
            return _read(decode_headers(objects), points)
        if function == Function.WRITE:
            return _write(objects, master)
        is_enabling = function == Function.ENABLE_UNSOLICITED
        if function == Function.DISABLE_UNSOLICITED or (is_enabling and offers_unsolicited):
            return _switch_unsolicited(decode_headers(objects), master, is_enabling)
    except WireError:
        return Answer(Indication.BAD_PARAMETER)
    return Answer(Indication.NO_SUCH_FUNCTION)


def _read(headers: list[Header], points: list[Point]) -> Answer:
    answer = Answer()
    for header in headers:
        if (header.group, header.variation) == (CLASS, _CLASS_0):
            answer.points |= {point.address: point for point in points}
        elif (header.group, header.variation) == (CLASS, _CLASS_1):
            answer.reports = _MOST_REPORTS if header.count is None else min(header.count, 1)  # a report is never split
        elif header.group in STATIC_VARIATIONS and header.variation in (0, STATIC_VARIATIONS[header.group]):
            wanted = header.indices if header.count is None else range(header.count)
            own = [point for point in points if group_of(point) == header.group]
            found = [point for point in own if wanted is None or point.address in wanted]
            answer.points |= {point.address: point for point in found}
            if wanted is not None and len(found) < max(len(wanted), 1):
                answer.refusal |= Indication.BAD_PARAMETER
        elif header.group != CLASS or header.variation not in _EVENT_CLASSES:
            answer.refusal |= Indication.NO_SUCH_OBJECT
    return answer


def _write(objects: bytes, master: Master) -> Answer:
    """Masters clear the restart bit before they poll. Nothing else can be written, not even the time."""
    if objects not in CLEAR_RESTART:
        return Answer(Indication.BAD_PARAMETER if objects[:1] == bytes([INDICATIONS]) else Indication.NO_SUCH_OBJECT)
    master.knows_of_restart = True
    return Answer()


def _switch_unsolicited(headers: list[Header], master: Master, is_on: bool) -> Answer:
    if any(header.group != CLASS or header.variation not in _EVENT_CLASSES for header in headers):
        return Answer(Indication.NO_SUCH_OBJECT)
    if any(header.variation == _CLASS_1 for header in headers):
        master.wants_unsolicited = is_on
    return Answer()
