"""Finds the shots in a record, through the same fixed step that the running unit uses."""

import math
from dataclasses import replace

import numpy as np

from relay.core.fourier import TICKS_PER_CYCLE, Registers
from relay.core.levels import levels_of
from relay.core.prepare import FEWEST_SAMPLES_PER_CYCLE, Signals, prepare
from relay.core.step import NO_CAPTURE, NO_CONTACT, advance, new_registers, new_ticks
from relay.core.tracking import TRACKED_SHARE
from relay.core.triggers import watch_unmeasured_phase
from relay.model.feeder import Feeder
from relay.model.record import POWER_ROLES, Record
from relay.model.shot import Shot
from relay.protection.elements.downed_conductor import with_contact
from relay.protection.elements.fuse_failure import with_stand_ins
from relay.protection.elements.intermittent import with_restrikes
from relay.protection.elements.self_clearing import with_flash
from relay.protection.periods.changes import ChangeFinder
from relay.protection.periods.period import Period, measure_periods
from relay.protection.sequence import find_shots
from relay.signals.runs import runs
from relay.signals.sequences import IN


def scan(record: Record, feeder: Feeder) -> list[Shot]:
    """The shots, oldest first. None in a record that lacks a phase signal, a whole cycle or four samples a cycle."""
    cycle = record.rate_hz / feeder.frequency_hz
    if not record.has(*POWER_ROLES[:IN]) or not FEWEST_SAMPLES_PER_CYCLE <= cycle <= record.sample_count:
        return []
    return scan_signals(prepare(record, feeder.frequency_hz), feeder)


def scan_signals(signals: Signals, feeder: Feeder) -> list[Shot]:
    shots = find_shots(with_stand_ins(_periods(signals, feeder), levels_of(feeder)), feeder, signals.rate_hz)
    # What phasors cannot show is then read from the samples.
    shots = [part for shot in shots for part in with_contact(shot, signals, feeder)]
    return [_in_record(with_flash(shot, signals), signals) for shot in with_restrikes(shots, signals, feeder)]


def _periods(signals: Signals, feeder: Feeder) -> list[Period]:
    ticks, cycle = _run_step(signals, feeder), signals.rate_hz / signals.frequency_hz
    periods = []
    for start, stop in runs(np.isfinite(signals.samples[:, 0])):
        if stop - start >= cycle / 2:
            own = ticks[slice(*ticks["end"].searchsorted((start, stop), "right"))]
            changes = ChangeFinder(signals, range(start, stop), own, levels_of(feeder)).changes(cycle)
            periods += measure_periods(signals, start, stop, changes, cycle)
    return periods


def _run_step(signals: Signals, feeder: Feeder) -> Registers:
    """Every tick whose window is whole."""
    samples = signals.samples
    skew_s = dict(zip(POWER_ROLES, signals.skew_s.tolist(), strict=True))
    registers = new_registers(feeder, signals.rate_hz, signals.frequency_hz, POWER_ROLES, skew_s)
    if not signals.instruments.zero_current:
        watch_unmeasured_phase(registers["triggers"], levels_of(feeder))
    most_cycles = len(samples) / signals.rate_hz * feeder.frequency_hz * (1 + TRACKED_SHARE)
    ticks = new_ticks(math.ceil(most_cycles + 4) * TICKS_PER_CYCLE)
    while (taken := advance(registers, ticks, samples, NO_CONTACT)) != NO_CAPTURE:
        samples = samples[taken:]
    return ticks.compress(ticks["whole"])


def _in_record(shot: Shot, signals: Signals) -> Shot:
    place = signals.in_record
    return replace(
        shot,
        inception=place(shot.inception),
        end=place(shot.end),
        evolved_from=None if shot.evolved_from is None else place(shot.evolved_from),
        cleared_at=None if shot.cleared_at is None else place(shot.cleared_at),
        strikes=tuple(replace(one, first=place(one.first), last=place(one.last)) for one in shot.strikes),
    )
