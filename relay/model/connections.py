"""Derives the six phase signals from whichever transformers a bay has, and the transformers' signals from them."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

import numpy as np

from relay.model.arrays import Floats
from relay.model.record import CURRENTS, RESIDUAL, SENSORS, VOLTAGES, Record

Terms = Mapping[str, float]  # a weight for each sensor
Value = TypeVar("Value")

VOLTAGE_SENSORS = tuple(sensor for sensor in SENSORS if sensor.startswith("v"))
CURRENT_SENSORS = (*CURRENTS, RESIDUAL)
RESIDUAL_VOLTAGE = "vn"

_MIRROR = {"vb": "vc", "vc": "vb", "ib": "ic", "ic": "ib", "vab": "vca", "vca": "vab"}


def on_phases(sensor: str) -> tuple[int, ...]:
    """The sensor's weights on the three phases of its own quantity."""
    weights = SENSORS[sensor]
    return (1, 1, 1) if sensor == RESIDUAL else weights[:3] if sensor in VOLTAGE_SENSORS else weights[3:6]


def derivation(sensors: Collection[str]) -> dict[str, Terms]:
    """Each power role that these sensors determine, as a sum of them. A sensor that adds nothing is left out."""
    terms: dict[str, Terms] = {}
    for roles, family in (VOLTAGES, VOLTAGE_SENSORS), (CURRENTS, CURRENT_SENSORS):
        terms |= _phases_from(roles, tuple(sensor for sensor in family if sensor in sensors))
    return terms | {RESIDUAL: {RESIDUAL: 1.0}} if RESIDUAL in sensors else terms


@lru_cache
def _phases_from(roles: tuple[str, ...], sensors: tuple[str, ...]) -> dict[str, Terms]:
    if sensors == (RESIDUAL,):
        return {role: {} for role in roles}
    rows: dict[str, tuple[int, ...]] = {}
    for sensor in sensors:
        if _rank(*rows.values(), on_phases(sensor)) > len(rows):
            rows[sensor] = on_phases(sensor)
    # Two transformers in V, or on A and C, are fitted where the three phases are known to add up to nothing.
    # Two voltages to earth are no such connection.
    is_open = len(rows) == 2 and not set(rows) & set(VOLTAGES)
    equations = [*rows.values(), *[(1, 1, 1)] * is_open]
    if _rank(*equations) < 3:
        return {role: {role: 1.0} for role in roles if role in sensors}
    inverse = np.linalg.inv(equations).tolist()
    return {
        role: {sensor: weight for sensor, weight in zip(rows, weights, strict=False) if abs(weight) > 1e-9}
        for role, weights in zip(roles, inverse, strict=True)
    }


def _rank(*rows: tuple[int, ...]) -> int:
    return int(np.linalg.matrix_rank(np.array(rows))) if rows else 0


def with_phases(record: Record, frequency_hz: float) -> Record:
    """Takes a record whose signals are named by SENSORS, and gives one whose signals are named by POWER_ROLES."""
    terms = derivation(record.signals)
    derived = {role: parts for role, parts in terms.items() if role not in record.signals}
    sensors = tuple(sensor for sensor in SENSORS if any(sensor in parts for parts in terms.values()))
    signals = {name: signal for name, signal in record.signals.items() if name in sensors or name not in SENSORS}
    skew_s = {name: skew for name, skew in record.skew_s.items() if name in signals}
    for sensor in {sensor for parts in derived.values() for sensor in parts} & set(skew_s):
        # Samples can be added only if they are of one instant.
        late = skew_s.pop(sensor) * record.rate_hz
        signals[sensor] = _delayed(signals[sensor], late, 2 * math.pi * frequency_hz / record.rate_hz)
    for role, parts in derived.items():
        signals[role] = sum((weight * signals[one] for one, weight in parts.items()), np.zeros(record.sample_count))
    return replace(
        record,
        signals={name: signals[name] for name in (*terms, *signals) if name in terms or name not in SENSORS},
        skew_s=skew_s,
        full_scale={name: limit for name, limit in record.full_scale.items() if name in signals},
        measured=sensors if derived else None,
    )


def sensor_signal(record: Record, sensor: str) -> Floats:
    """What one of the record's sensors read."""
    if sensor in record.signals:
        return record.signals[sensor]
    parts = zip(on_phases(sensor), VOLTAGES, strict=True)
    return sum((weight * record.signals[role] for weight, role in parts if weight), np.zeros(record.sample_count))


def mirrored_name(sensor: str) -> str:
    return _MIRROR.get(sensor, sensor)


def mirror(record: Record) -> Record:
    """The record with b and c exchanged. Twice gives the record back."""

    def exchanged(by_name: Mapping[str, Value]) -> dict[str, Value]:
        return {mirrored_name(name): value for name, value in by_name.items()}

    signals = exchanged(record.signals)
    return replace(
        record,
        signals={role: signals[role] for role in (*record.signals, *signals) if role in signals},
        skew_s=exchanged(record.skew_s),
        full_scale=exchanged(record.full_scale),
        measured=record.measured and tuple(one for one in SENSORS if mirrored_name(one) in record.measured),
        mirrored=not record.mirrored,
    )


def as_wired(record: Record) -> Record:
    """With the user's own names for the phases."""
    return mirror(record) if record.mirrored else record


def _delayed(signal: Floats, samples: float, sample_rad: float) -> Floats:
    """Along the sine through each two neighbours, which is exact for the fundamental at any rate."""
    places = np.arange(len(signal)) - samples
    before = np.clip(np.floor(places), 0, len(signal) - 2).astype(np.intp)
    past_rad = (places - before) * sample_rad
    mixed: Floats = signal[before] * np.sin(sample_rad - past_rad) + signal[before + 1] * np.sin(past_rad)
    return mixed / math.sin(sample_rad)
