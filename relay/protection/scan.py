"""Finds the shots in a record, through the same fixed step that the running unit uses."""

import math
from dataclasses import replace

import numpy as np

from relay.core.fourier import LEAST_SAMPLES_PER_CYCLE, TICKS_PER_CYCLE, Registers
from relay.core.levels import levels_of
from relay.core.prepare import Signals, prepare, runs
from relay.core.step import NO_CAPTURE, NO_CONTACT, advance, new_registers, new_ticks
from relay.core.tracking import TRACKED_SHARE
from relay.model.feeder import Feeder
from relay.model.record import POWER_ROLES, Record
from relay.model.shot import Shot
from relay.protection.changes import ChangeFinder
from relay.protection.shots import find_shots
from relay.protection.stretch import Stretch, measure_stretches
from relay.signals.sequences import IN


def scan(record: Record, feeder: Feeder) -> list[Shot]:
    """The shots, oldest first. None in a record that lacks a phase signal, a whole cycle or 10 samples a cycle."""
    cycle = record.rate_hz / feeder.frequency_hz
    if not record.has(*POWER_ROLES[:IN]) or not LEAST_SAMPLES_PER_CYCLE <= cycle <= record.sample_count:
        return []
    return scan_signals(prepare(record, feeder.frequency_hz), feeder)


def scan_signals(signals: Signals, feeder: Feeder) -> list[Shot]:
    shots = find_shots(_stretches(signals, feeder), feeder, signals.rate_hz)
    return [_in_record(shot, signals.decimation) for shot in shots]


def _stretches(signals: Signals, feeder: Feeder) -> list[Stretch]:
    ticks, cycle = _run_step(signals, feeder), signals.rate_hz / signals.frequency_hz
    stretches = []
    for start, stop in runs(np.isfinite(signals.samples[:, 0])):
        if stop - start >= cycle / 2:
            own = ticks[slice(*ticks["end"].searchsorted((start, stop), "right"))]
            changes = ChangeFinder(signals.samples, range(start, stop), own, levels_of(feeder)).changes(cycle)
            stretches += measure_stretches(signals, start, stop, changes, cycle)
    return stretches


def _run_step(signals: Signals, feeder: Feeder) -> Registers:
    """Every tick whose window is whole."""
    samples = signals.samples
    skew_s = dict(zip(POWER_ROLES, signals.skew_s.tolist(), strict=True))
    registers = new_registers(feeder, signals.rate_hz, signals.frequency_hz, POWER_ROLES, skew_s)
    most_cycles = len(samples) / signals.rate_hz * feeder.frequency_hz * (1 + TRACKED_SHARE)
    ticks = new_ticks(math.ceil(most_cycles + 4) * TICKS_PER_CYCLE)
    while (taken := advance(registers, ticks, samples, NO_CONTACT)) != NO_CAPTURE:
        samples = samples[taken:]
    return ticks.compress(ticks["whole"])


def _in_record(shot: Shot, decimation: int) -> Shot:
    began = None if shot.evolved_from is None else shot.evolved_from * decimation
    return replace(shot, inception=shot.inception * decimation, end=shot.end * decimation, evolved_from=began)
