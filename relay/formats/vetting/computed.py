"""Finds channels that the recorder worked out from the others, and that are therefore no evidence."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relay.formats.vetting.cycles import currents_of, lasting, phasors_of, voltages_of
from relay.model.arrays import Floats
from relay.model.connections import RESIDUAL_VOLTAGE
from relay.model.record import CURRENTS, RESIDUAL, VOLTAGES, Record

_EXACT = 3e-4  # of the largest phase: transformers of class 0.1 differ by more, and 16 bits round by less
_EARTH_FAULT = 0.1  # a residual, as a share of the largest phase
_SHARED_NOISE = 2.0
_NOISELESS = 1e-5  # of a wave: only a simulation is so clean


def without_computed(records: Sequence[Record], frequency_hz: float) -> list[Record]:
    """Takes and gives records whose signals are named by SENSORS."""
    records = list(records)
    first = records[0]
    if first.has(*CURRENTS, RESIDUAL) and all(map(_residual_is_the_sum, records)):
        records = [without(record, RESIDUAL) for record in records]
    if not first.has(*VOLTAGES, *CURRENTS):
        return records
    no_voltage, no_current = (all(_cancel(one, roles) for one in records) for roles in (VOLTAGES, CURRENTS))
    if not (no_voltage or no_current):
        return records
    # Three phases that add up to exactly nothing, while something else shows an earth fault, are really two.
    voltages, currents = voltages_of(records, frequency_hz), currents_of(records, frequency_hz)
    residual_v, residual_a = (
        np.abs(phasors_of([one.signals[sensor] for one in records], records, frequency_hz))
        if records[0].has(sensor)
        else np.abs(phases.residual)
        for sensor, phases in ((RESIDUAL_VOLTAGE, voltages), (RESIDUAL, currents))
    )
    displaced = lasting(np.maximum(residual_v, np.abs(voltages.residual))) > _EARTH_FAULT * voltages.largest.max(
        initial=0
    )
    # A fourth wire carries current in service too, so only a rise counts.
    earthed = lasting(residual_a) - residual_a[:1] > _EARTH_FAULT * currents.largest.max(initial=0)
    if not (displaced | earthed).any():
        return records
    # The only feeder of an isolated network has no residual current either, but there the noise does not cancel too.
    if no_current and (earthed.any() or _noise_cancels(first)):
        warning = "The currents add up to exactly nothing in an earth fault, so ib was taken as computed, not measured."
        records = [without(record, "ib", warning=warning) for record in records]
    return [_between_phases(record) for record in records] if no_voltage else records


def _cancel(record: Record, roles: tuple[str, ...]) -> bool:
    phases = [record.signals[role] for role in roles]
    return _rms(phases[0] + phases[1] + phases[2]) < _EXACT * max(map(_rms, phases))


def _noise_cancels(record: Record) -> bool:
    phases = [record.signals[role] for role in CURRENTS]
    return all(_is_noisier(phase, phases[0] + phases[1] + phases[2], _rms(phase)) for phase in phases)


def _residual_is_the_sum(record: Record) -> bool:
    """It agrees exactly, and even has the noise of the phases, which a transformer of its own would not."""
    phases = [record.signals[role] for role in CURRENTS]
    total = phases[0] + phases[1] + phases[2]
    difference = record.signals[RESIDUAL] - total
    is_exact = _rms(difference) < _EXACT * max(map(_rms, phases))
    return is_exact and _is_noisier(total, difference, _rms(phases[0]))


def _is_noisier(one: Floats, other: Floats, size: float) -> bool:
    return _roughness(one) > _SHARED_NOISE * _roughness(other) + _NOISELESS * size


def _rms(signal: Floats) -> float:
    square = float(signal @ signal)
    return math.sqrt((square if math.isfinite(square) else np.nansum(signal**2)) / len(signal))


def _roughness(signal: Floats) -> float:
    """Of the quietest quarter, in differences so high that a wave leaves nothing in them."""
    differences = np.abs(np.diff(signal, 6)) / 30
    differences = differences[np.isfinite(differences)]
    return float(np.percentile(differences, 25)) if len(differences) else 0.0


def without(record: Record, *sensors: str, warning: str = "") -> Record:
    signals = {name: signal for name, signal in record.signals.items() if name not in sensors}
    return replace(record, signals=signals, warnings=(*record.warnings, *filter(None, [warning])))


def _between_phases(record: Record) -> Record:
    va, vb, vc = (record.signals[role] for role in VOLTAGES)
    warning = "The voltages add up to exactly nothing in an earth fault, so only their differences were measured."
    return without(
        replace(record, signals={**record.signals, "vab": va - vb, "vbc": vb - vc}), *VOLTAGES, warning=warning
    )
