"""A week of the whole unit on the virtual clock, with 1,000 faults and 1,000 disturbances that are none of its own.

Each event comes from the circuit solver. Between them, a second of simulated load goes round and round. Shorter
runs follow: on a resonant neutral, on a four-wire feeder of some hundred points, and in two substations.
"""

import cmath
import logging
import os
import random
import tempfile
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks.soak import week_sites
from benchmarks.soak.coverage import holds_enough
from benchmarks.soak.week_sites import FREQUENCY_HZ, LOOP_SCANS, RATE_HZ
from benchmarks.soak.week_tally import FAILINGS, Played, tally
from hal.board import Board, Frontend
from hal.ports import Block, DeviceStatus
from hal.sim.clock import VirtualClock
from relay.service.inline import InlineRelay

# Each site, with its count of events in the full run and in the short one.
SITES = (
    (partial(week_sites.branched, "resistance"), 2000, 40),
    (partial(week_sites.branched, "resonant"), 300, 12),
    (week_sites.rural, 200, 8),
    (week_sites.rural_substation, 300, 14),
    (week_sites.town_substation, 300, 12),
)
PACE_S = 7 * 86400 / 2000
TIME_LIMIT_S = 0.002
GROWTH_LIMIT_MB = 20
_BLOCK_SCANS = 10 * LOOP_SCANS


def phase_of(samples):
    """Of phase A's voltage at the first scan, in cycles."""
    scans = np.arange(round(4 * RATE_HZ / FREQUENCY_HZ))
    turning = np.hanning(len(scans)) * np.exp(-2j * np.pi * FREQUENCY_HZ / RATE_HZ * scans)
    return cmath.phase(samples[scans, 0] @ turning) / (2 * np.pi)


class WeekAdc:
    """Lays each event over the loop where their phases meet. At its end, the site is switched back to plain load."""

    rate_hz = RATE_HZ

    def __init__(self, site, clock, count):
        self._site, self.inputs, self.played, self.block_scans = site, site.inputs, [], _BLOCK_SCANS
        self._loop = np.tile(site.load[:LOOP_SCANS], (_BLOCK_SCANS // LOOP_SCANS + 1, 1))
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
        staged = self._site.stage(number, self._chance)
        self._staged = staged.samples
        meeting = int(np.argmin(np.abs((self._phases - phase_of(self._staged) + 0.5) % 1 - 0.5)))
        self._staged_at = round((number + 0.5) * PACE_S * RATE_HZ) // LOOP_SCANS * LOOP_SCANS + meeting
        time_s = None if staged.strikes_s is None else self._staged_at / RATE_HZ + staged.strikes_s
        self.played.append(Played(time_s, staged.truths))


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def live_state(relay, adc):
    """Blocks of ten seconds look like silence to the supervisor, so it gets ordinary ones for a moment."""
    adc.block_scans = RATE_HZ // 200
    relay.run_for(1)
    adc.block_scans = _BLOCK_SCANS
    return relay.view.state()


def run(short: bool) -> bool:
    logging.disable(logging.WARNING)  # the alarms for that silence
    held = [play(site(), few if short else count) for site, count, few in SITES]
    return all(held)


def play(site, count):
    clock = VirtualClock()
    epoch_s, adc = clock.utc_s() - clock.monotonic_s(), WeekAdc(site, clock, count)
    with (
        tempfile.TemporaryDirectory() as folder,
        InlineRelay(site.settings, Path(folder), Board(clock), Frontend(clock, adc)) as relay,
    ):
        relay.run_for(count // 4 * PACE_S)  # every kernel is loaded by then
        early_mb, early = resident_mb(), live_state(relay, adc)
        relay.run_for(count * PACE_S - clock.monotonic_s())
        late_mb, late = resident_mb(), live_state(relay, adc)
        found = tally(adc.played, relay.events(), epoch_s, PACE_S)
    drift = max(abs(late.phasors[role] / early.phasors[role] - 1) for role in ("va", "vb", "vc"))
    error_hz = abs(late.frequency_hz - FREQUENCY_HZ)
    days = clock.monotonic_s() / 86400
    print(f"{days:.2f} days on {site.title}: {count // 2} faults and {count // 2} non-faults")
    print("  " + ", ".join(f"{name} {sum(name in each for each in found.failings)}" for name in FAILINGS))
    for failing, number, played_as in found.failings:
        print(f"  {failing}: event {number}, {played_as}")
    print(f"  {len(found.held)} located, of which the patrol holds {fmean(found.held or [0]):.1%}")
    print(f"  memory: {early_mb:.0f} MB after the first quarter, {late_mb:.0f} MB at the end")
    print(f"  drift: voltages {drift:.4%}, {error_hz * 1e3:.1f} mHz, event times {found.worst_time_s * 1e3:.2f} ms")
    steady = drift < 1e-3 and error_hz < 0.01 and found.worst_time_s < TIME_LIMIT_S
    is_placed = len(found.held) >= count / 4 and holds_enough(found.held)  # to give up on most faults is no pass
    return not found.failings and is_placed and late_mb - early_mb < GROWTH_LIMIT_MB and steady
