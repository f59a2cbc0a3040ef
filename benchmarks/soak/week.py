"""A week of the whole unit on the virtual clock, with 1,000 faults and 1,000 disturbances that are none of its own.

Each event comes from the circuit solver. Between them, ten seconds of simulated load go round and round.
"""

import cmath
import logging
import os
import random
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import numpy as np

from hal.board import Board, Frontend
from hal.ports import AdcInput, Block, DeviceStatus
from hal.sim.clock import VirtualClock
from relay.cli.wiring.simulated import simulate_fault
from relay.model.record import POWER_ROLES
from relay.model.settings.sim import Fault, Switching
from relay.model.shot import FaultType
from relay.service.inline import InlineRelay
from tests import feeders
from tests.core.painted import block_of

SETTINGS = feeders.branched(adc={"driver": "sim"})
RATE_HZ = 4000
FREQUENCY_HZ = 59.9
LOOP_SCANS = 10 * RATE_HZ  # a whole number of cycles, and no two scans at one phase
SIM = {"field_errors": True, "seed": 1, "frequency_offset_hz": FREQUENCY_HZ - 60, "dead_times_s": (0.3,)}
PACE_S = 7 * 86400 / 2000
TIME_LIMIT_S = 0.002
GROWTH_LIMIT_MB = 20


@dataclass(frozen=True)
class Played:
    time_s: float
    event: Fault | Switching

    @property
    def is_ours(self):
        return isinstance(self.event, Fault) and self.event.place == "feeder"


def draw_event(number, chance):
    angle_deg, distance_km = chance.uniform(0, 360), chance.uniform(0.2, 11.8)
    if number % 2 and (kind := chance.choice(("load-step", "inrush", "capacitor", None))):
        return Switching(kind=kind, angle_deg=angle_deg, distance_km=distance_km, size_kva=chance.uniform(200, 1200))
    fault_type = chance.choice(get_args(FaultType))
    most_ohm = 500 if fault_type in ("AG", "BG", "CG") else 10
    where = (
        {"place": "other-feeder"} if number % 2 else {"distance_km": distance_km, "permanent": chance.random() < 0.3}
    )
    return Fault(
        type=fault_type,
        resistance_ohm=0.1 * (10 * most_ohm) ** chance.random(),
        arc_v=chance.choice((0, 300)),
        angle_deg=angle_deg,
        **where,
    )


def phase_of(samples):
    """Of phase A's voltage at the first scan, in cycles."""
    scans = np.arange(round(4 * RATE_HZ / FREQUENCY_HZ))
    turning = np.hanning(len(scans)) * np.exp(-2j * np.pi * FREQUENCY_HZ / RATE_HZ * scans)
    return cmath.phase(samples[scans, 0] @ turning) / (2 * np.pi)


class WeekAdc:
    """Lays each event over the loop where their phases meet. At its end, the feeder is switched back to plain load."""

    rate_hz = RATE_HZ

    def __init__(self, clock, count):
        load = simulate_fault(SETTINGS, None, rate_hz=RATE_HZ, before_s=0.1, after_s=10, **SIM).head
        self.inputs = tuple(AdcInput(role, load.full_scale[role]) for role in POWER_ROLES)
        self.played, self.block_scans = [], LOOP_SCANS
        self._loop = np.tile(block_of(load)[:LOOP_SCANS], (2, 1))
        self._phases = phase_of(self._loop) + FREQUENCY_HZ / RATE_HZ * np.arange(LOOP_SCANS)
        self._clock, self._count, self._chance, self._index = clock, count, random.Random(0), 0
        self._stage_next()

    def read(self, timeout_s):
        if self._index == self._staged_at:
            samples = self._staged
            self._stage_next()
        else:
            samples = self._loop[self._index % LOOP_SCANS :][: min(self.block_scans, self._staged_at - self._index)]
        block = Block(self._index, samples, np.zeros(len(samples), np.uint8))
        self._index += len(samples)
        self._clock.sleep(self._index / RATE_HZ - self._clock.monotonic_s())
        return block

    def status(self):
        return DeviceStatus("replayed week", healthy=True)

    def close(self):
        pass

    def _stage_next(self):
        number = len(self.played)
        if number == self._count:
            self._staged_at = 1 << 62
            return
        event = draw_event(number, self._chance)
        records = simulate_fault(SETTINGS, event, rate_hz=RATE_HZ, reclose=number % 2 == 0, after_s=0.5, **SIM)
        self._staged = block_of(records.head)
        meeting = int(np.argmin(np.abs((self._phases - phase_of(self._staged) + 0.5) % 1 - 0.5)))
        self._staged_at = round((number + 0.5) * PACE_S * RATE_HZ) // LOOP_SCANS * LOOP_SCANS + meeting
        self.played.append(Played(self._staged_at / RATE_HZ + records.inception_s, event))


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def live_state(relay, adc):
    """Blocks of ten seconds look like silence to the supervisor, so it gets ordinary ones for a moment."""
    adc.block_scans = RATE_HZ // 200
    relay.run_for(1)
    adc.block_scans = LOOP_SCANS
    return relay.view.state()


def tally(played, events, epoch_s):
    """Match the stored events to what was played. Returns the counts, and the worst error of an event's time."""
    counts, worst_s, found = Counter(), 0.0, Counter()
    for event in events:
        number = min(int((event.time_utc_s - epoch_s) / PACE_S), len(played) - 1)
        truth, result = played[number], event.result
        if result is None:
            counts["not analysed"] += 1
        elif result.status in ("located", "unlocated"):
            found[number] += 1
            counts["false"] += not truth.is_ours or found[number] > 1
            counts["mistyped"] += truth.is_ours and result.fault_type != truth.event.type
            worst_s = max(worst_s, abs(event.time_utc_s - epoch_s - truth.time_s))
    counts["missed"] = sum(truth.is_ours and not found[number] for number, truth in enumerate(played))
    return counts, worst_s


def run(short: bool) -> bool:
    logging.disable(logging.WARNING)  # the alarms for that silence
    count, clock = 40 if short else 2000, VirtualClock()
    epoch_s, adc = clock.utc_s() - clock.monotonic_s(), WeekAdc(clock, count)
    with (
        tempfile.TemporaryDirectory() as folder,
        InlineRelay(SETTINGS, Path(folder), Board(clock), Frontend(clock, adc)) as relay,
    ):
        relay.run_for(count // 4 * PACE_S)  # every kernel is loaded by then
        early_mb, early = resident_mb(), live_state(relay, adc)
        relay.run_for(count * PACE_S - clock.monotonic_s())
        late_mb, late = resident_mb(), live_state(relay, adc)
        counts, worst_s = tally(adc.played, relay.events(), epoch_s)
    drift = max(abs(late.phasors[role] / early.phasors[role] - 1) for role in ("va", "vb", "vc"))
    error_hz = abs(late.frequency_hz - FREQUENCY_HZ)
    print(f"{clock.monotonic_s() / 86400:.2f} days at {RATE_HZ} Hz; {count // 2} faults and {count // 2} non-faults")
    print(", ".join(f"{name}: {counts[name]}" for name in ("missed", "false", "mistyped", "not analysed")))
    print(f"memory: {early_mb:.0f} MB after the first quarter, {late_mb:.0f} MB at the end")
    print(
        f"drift: voltages {drift:.4%}, frequency {error_hz * 1e3:.1f} mHz, event times {worst_s * 1e3:.2f} ms at worst"
    )
    steady = drift < 1e-3 and error_hz < 0.01 and worst_s < TIME_LIMIT_S
    return not counts.total() and late_mb - early_mb < GROWTH_LIMIT_MB and steady
