"""The unit's state as the public JSON object."""

import cmath
import math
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
        "phasors": {role: _polar(role, state.phasors[role]) for role in POWER_ROLES if role in state.phasors},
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


def _polar(role: str, phasor: complex) -> dict[str, float | str]:
    unit = "V" if role in VOLTAGES else "A"
    return {"rms": float(abs(phasor)), "unit": unit, "angle_deg": math.degrees(cmath.phase(phasor))}
