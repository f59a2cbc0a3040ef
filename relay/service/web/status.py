"""The unit's state as the public JSON object."""

import cmath
import math
from collections.abc import Mapping
from typing import Any

import msgspec

from relay.model.record import POWER_ROLES, VOLTAGES
from relay.service.event import iso_time
from relay.service.state import UnitState


def status_document(feeder_name: str, state: UnitState, event_count: int | None) -> dict[str, Any]:
    return {
        "name": feeder_name,
        "time": iso_time(state.time_utc_s),
        "uptime_s": state.uptime_s,
        "healthy": state.healthy,
        "alarms": state.alarms,
        "devices": [
            {"name": each.name, "healthy": each.healthy, "detail": each.detail, "counters": dict(each.counters)}
            for each in state.devices
        ],
        "phasors": _phasors(state.phasors),
        "feeders": {
            name: {"phasors": _phasors(each.phasors), "breaker_closed": each.breaker_closed}
            for name, each in state.feeders.items()
        },
        "frequency_hz": state.frequency_hz,
        "breaker_closed": state.breaker_closed,
        "fault_passed": dict(state.fault_passed),
        "switches_closed": dict(state.switches_closed),
        "clock_synchronised": state.clock_synchronised,
        "recurring": [each.document() for each in state.recurring],
        "step": msgspec.to_builtins(state.timing),
        "counters": dict(state.counters),
        "store": {"events": event_count, "bytes": state.store_bytes, "free_bytes": state.free_bytes},
    }


def _phasors(phasors: Mapping[str, complex]) -> dict[str, dict[str, float | str]]:
    return {role: _polar(role, phasors[role]) for role in POWER_ROLES if role in phasors}


def _polar(role: str, phasor: complex) -> dict[str, float | str]:
    unit = "V" if role in VOLTAGES else "A"
    return {"rms": float(abs(phasor)), "unit": unit, "angle_deg": math.degrees(cmath.phase(phasor))}
