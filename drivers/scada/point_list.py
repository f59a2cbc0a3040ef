"""Which value has which object address. Control rooms are configured to these numbers: add, but never change."""

from typing import NamedTuple

from drivers.wire.points import INVALID, Point
from hal.ports import EventReport, HealthReport

DISTANCE_KM = 100
INTERVAL_FROM_KM = 101
INTERVAL_TO_KM = 102
RESISTANCE_OHM = 103
FAULT_TYPE = 104
SECTION = 105
STATUS = 106
EVENT_NUMBER = 107
FAULT_CURRENT_A = 108
LOOP_REACTANCE_OHM = 109
LOOP_RESISTANCE_OHM = 110
FEEDER = 111
OTHER_FOOT_FEEDER = 112  # one ASDU has room for time-tagged floats up to 115
RECURRING_COUNT = 120
RECURRING_DISTANCE_KM = 121
RECURRING_FROM_KM = 122
RECURRING_TO_KM = 123
RECURRING_TREND = 124
HEALTHY = 200
RECURRING = 201
CONDUCTOR_DOWN = 210
SEVERAL_PLACES = 211
KINDS = {
    "short-circuit": 220,
    "broken-conductor": 221,
    "cross-country": 222,
    "intermittent": 223,
    "self-clearing": 224,
    "fuse-cleared": 225,
    "inrush": 226,
    "vt-fuse": 227,
    "switching": 228,
}

FAULT_TYPE_CODES = {"AG": 1, "BG": 2, "CG": 3, "AB": 4, "BC": 5, "CA": 6, "ABG": 7, "BCG": 8, "CAG": 9, "ABC": 10}
STATUS_CODES = {"located": 1, "unlocated": 2, "outside": 3, "no-fault": 4}
TREND_CODES = {"falling": -1, "steady": 0, "rising": 1}

_FLOAT32_MAX = 3.4e38


class Group(NamedTuple):
    """Points that change together. Each list fits one ASDU, so a master never holds half of it."""

    indications: list[Point]
    measured: list[Point]


def event_points(event: EventReport | None) -> Group:
    if event is None:
        indications = [_single(address, None) for address in (CONDUCTOR_DOWN, SEVERAL_PLACES, *KINDS.values())]
        return Group(indications, [_measured(address, None) for address in range(DISTANCE_KM, OTHER_FOOT_FEEDER + 1)])
    from_km, to_km = event.interval_km or (None, None)
    indications = [
        _single(CONDUCTOR_DOWN, event.conductor_down),
        _single(SEVERAL_PLACES, event.places > 1),
        *(_single(address, event.kind == kind if event.kind else None) for kind, address in KINDS.items()),
    ]
    measured = [
        _measured(DISTANCE_KM, event.distance_km),
        _measured(INTERVAL_FROM_KM, from_km),
        _measured(INTERVAL_TO_KM, to_km),
        _measured(RESISTANCE_OHM, event.resistance_ohm),
        _measured(FAULT_TYPE, FAULT_TYPE_CODES.get(event.fault_type or "")),
        _measured(SECTION, event.section_number),
        _measured(STATUS, STATUS_CODES.get(event.status)),
        _measured(EVENT_NUMBER, event.event_id),
        _measured(FAULT_CURRENT_A, event.fault_current_a),
        _measured(LOOP_REACTANCE_OHM, event.loop_reactance_ohm),
        _measured(LOOP_RESISTANCE_OHM, event.loop_resistance_ohm),
        _measured(FEEDER, event.feeder_number),
        _measured(OTHER_FOOT_FEEDER, event.other_foot_feeder_number),
    ]
    return Group(indications, measured)


def recurring_points(health: HealthReport | None) -> Group:
    """Of several alarms, the one with the latest fault."""
    if health is None or not health.recurring:
        measured = [_measured(address, None) for address in range(RECURRING_COUNT, RECURRING_TREND + 1)]
        return Group([_single(RECURRING, False if health else None)], measured)
    latest = health.recurring[0]
    measured = [
        _measured(RECURRING_COUNT, latest.count),
        _measured(RECURRING_DISTANCE_KM, latest.distance_km),
        _measured(RECURRING_FROM_KM, latest.interval_km[0]),
        _measured(RECURRING_TO_KM, latest.interval_km[1]),
        _measured(RECURRING_TREND, TREND_CODES.get(latest.trend or "")),
    ]
    return Group([_single(RECURRING, True)], measured)


def health_points(health: HealthReport | None) -> Group:
    return Group([_single(HEALTHY, health.healthy if health else None)], [])


def _single(address: int, state: bool | None) -> Point:
    return Point(address, False, INVALID) if state is None else Point(address, state)


def _measured(address: int, value: float | None) -> Point:
    if value is not None and abs(value) <= _FLOAT32_MAX:  # NaN fails too
        return Point(address, float(value))
    return Point(address, 0.0, INVALID)
