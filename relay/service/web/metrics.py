"""The unit's state in Prometheus's text format, in base units. A value that is not known is left out."""

import cmath
import math
from collections.abc import Iterable, Iterator, Mapping

from relay.model.record import VOLTAGES
from relay.service.event import Event
from relay.service.state import UnitState

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n", "\r": " "})

Sample = tuple[Mapping[str, str], float | None]
Family = tuple[str, str, float | Iterable[Sample] | None]


def exposition(feeder_name: str, state: UnitState, event_count: int | None, latest: Event | None) -> str:
    families: list[Family] = [
        ("info", "The feeder that this unit watches.", [({"feeder": feeder_name}, 1)]),
        *_health(state),
        *_measurements(state),
        *_step(state),
        *_store(state, event_count, latest),
    ]
    return "".join(f"{line}\n" for family in families for line in _lines(*family))


def _health(state: UnitState) -> Iterator[Family]:
    devices = {device.name: device for device in state.devices}
    yield "healthy", "1 while no alarm stands.", state.healthy
    yield "alarms", "Alarms that stand.", len(state.alarms)
    yield "recurring_faults", "Places at which a fault keeps coming back.", len(state.recurring)
    yield "uptime_seconds", "Time since the start.", state.uptime_s
    yield "device_healthy", "1 while it works.", [({"device": name}, each.healthy) for name, each in devices.items()]
    counted: list[Sample] = [
        ({"device": name, "counter": counter}, count)
        for name, device in devices.items()
        for counter, count in device.counters.items()
    ]
    yield "device_counter_total", "What each device has counted since the start.", counted
    yield "counter_total", "What the unit has counted since the start.", _by("counter", state.counters)


def _measurements(state: UnitState) -> Iterator[Family]:
    volts = {role: abs(phasor) for role, phasor in state.phasors.items() if role in VOLTAGES}
    amperes = {role: abs(phasor) for role, phasor in state.phasors.items() if role not in VOLTAGES}
    angles = {role: cmath.phase(phasor) for role, phasor in state.phasors.items()}
    yield "voltage_volts", "RMS, phase to earth.", _by("channel", volts)
    yield "current_amperes", "RMS, into the feeder.", _by("channel", amperes)
    yield "angle_radians", "Ahead of the positive-sequence voltage.", _by("channel", angles)
    yield "frequency_hertz", "The measured frequency.", state.frequency_hz
    yield "breaker_closed", "1 while the breaker's contact says closed.", state.breaker_closed
    feeder_a: list[Sample] = [
        ({"feeder": name, "channel": role}, abs(phasor))
        for name, each in state.feeders.items()
        for role, phasor in each.phasors.items()
        if role not in VOLTAGES
    ]
    closed = {name: each.breaker_closed for name, each in state.feeders.items()}
    yield "feeder_current_amperes", "RMS, into each of a station's feeders.", feeder_a
    yield "feeder_breaker_closed", "1 while that feeder's contact says closed.", _by("feeder", closed)
    yield "fault_passed", "1 while a section's indicator shows a fault.", _by("section", state.fault_passed)


def _step(state: UnitState) -> Iterator[Family]:
    timing = state.timing
    durations_s = {"median": timing.median_s, "p99.9": timing.p999_s, "worst": timing.worst_s}
    yield "step_period_seconds", "The time that a step may take.", timing.period_s
    yield "step_duration_seconds", "The time that steps took since the start.", _by("statistic", durations_s)
    yield "steps_total", "Steps since the start.", timing.count
    yield "step_overruns_total", "Steps that took longer than the period.", timing.overruns


def _store(state: UnitState, event_count: int | None, latest: Event | None) -> Iterator[Family]:
    yield "store_events", "Events in the store.", event_count
    yield "store_bytes", "The size of the store.", state.store_bytes
    yield "store_free_bytes", "Free space on the store's disk.", state.free_bytes
    if latest:
        yield "last_event_id", "It rises with each event.", latest.id
        yield "last_event_timestamp_seconds", "The last event's inception.", latest.time_utc_s
        if latest.result and latest.result.distance_km is not None:
            yield "last_event_distance_meters", "Absent unless it was located.", 1e3 * latest.result.distance_km


def _by(label: str, values: Mapping[str, float | None]) -> list[Sample]:
    return [({label: key}, value) for key, value in values.items()]


def _lines(name: str, meaning: str, values: float | Iterable[Sample] | None) -> Iterator[str]:
    samples = values if isinstance(values, Iterable) else [({}, values)]
    known = [(labels, float(value)) for labels, value in samples if value is not None and math.isfinite(value)]
    if known:
        yield f"# HELP faultrelay_{name} {meaning}"
        yield f"# TYPE faultrelay_{name} {'counter' if name.endswith('_total') else 'gauge'}"
    for labels, value in known:
        pairs = ",".join(f'{label}="{text.translate(_ESCAPES)}"' for label, text in labels.items())
        yield f"faultrelay_{name}{f'{{{pairs}}}' if pairs else ''} {value:.15g}"
