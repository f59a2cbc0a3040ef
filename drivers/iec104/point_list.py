"""Which value has which object address. Control rooms are configured to these numbers: add, but never change."""

from drivers.wire.points import INVALID, Point
from hal.ports import EventReport

DISTANCE_KM = 100
INTERVAL_FROM_KM = 101
INTERVAL_TO_KM = 102
RESISTANCE_OHM = 103
FAULT_TYPE = 104
SECTION = 105
STATUS = 106
EVENT_NUMBER = 107
HEALTHY = 200

FAULT_TYPE_CODES = {"AG": 1, "BG": 2, "CG": 3, "AB": 4, "BC": 5, "CA": 6, "ABG": 7, "BCG": 8, "CAG": 9, "ABC": 10}
STATUS_CODES = {"located": 1, "unlocated": 2, "outside": 3, "no-fault": 4}

_FLOAT32_MAX = 3.4e38


def event_points(event: EventReport | None) -> list[Point]:
    """All are short floats, so one ASDU carries them and a master never holds half of an event."""
    if event is None:
        return [_measured(address, None) for address in range(DISTANCE_KM, EVENT_NUMBER + 1)]
    from_km, to_km = event.interval_km or (None, None)
    return [
        _measured(DISTANCE_KM, event.distance_km),
        _measured(INTERVAL_FROM_KM, from_km),
        _measured(INTERVAL_TO_KM, to_km),
        _measured(RESISTANCE_OHM, event.resistance_ohm),
        _measured(FAULT_TYPE, FAULT_TYPE_CODES.get(event.fault_type or "")),
        _measured(SECTION, event.section_number),
        _measured(STATUS, STATUS_CODES.get(event.status)),
        _measured(EVENT_NUMBER, event.event_id),
    ]


def health_point(healthy: bool | None) -> Point:
    return Point(HEALTHY, False, INVALID) if healthy is None else Point(HEALTHY, healthy)


def _measured(address: int, value: float | None) -> Point:
    if value is not None and abs(value) <= _FLOAT32_MAX:  # NaN fails too
        return Point(address, float(value))
    return Point(address, 0.0, INVALID)
