"""A week of the whole unit on the virtual clock, with 1,000 faults and 1,000 disturbances that are none of its own.

Each event comes from the circuit solver. Between them, ten seconds of simulated load go round and round. A shorter
run on a resonant neutral follows, for the kinds of fault that need one.
"""

import cmath
import logging
import os
import random
import tempfile
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.soak.week_events import draw_event
from hal.board import Board, Frontend
from hal.ports import AdcInput, Block, DeviceStatus
from hal.sim.clock import VirtualClock
from relay.cli.truth import truth_of
from relay.cli.wiring.simulated import simulate_fault
from relay.model.record import POWER_ROLES
from relay.model.settings.sim import Fault
from relay.service.inline import InlineRelay
from tests import feeders
from tests.core.painted import block_of

RATE_HZ = 4000
FREQUENCY_HZ = 59.9
LOOP_SCANS = 10 * RATE_HZ  # a whole number of cycles, and no two scans at one phase
SIM = {"field_errors": True, "seed": 1, "frequency_offset_hz": FREQUENCY_HZ - 60, "dead_times_s": (0.3,)}
PACE_S = 7 * 86400 / 2000
TIME_LIMIT_S = 0.002
GROWTH_LIMIT_MB = 20
AFTER_S, RINGS_OUT_S = 0.5, 1.5
FAILINGS = ("missed", "false", "mistyped", "misnamed", "not analysed")


@dataclass(frozen=True)
class Played:
    time_s: float | None  # of a fault's first strike. A conductor parts later, at a current zero
    truth: dict

    @property
    def is_ours(self):
        is_fault = self.truth["event"] in ("fault", "broken-conductor")
        return is_fault and self.truth["place"] == "feeder"

    def is_typed(self, result):
        if self.truth["kind"] == "broken-conductor":
            return result.open_phase == self.truth["open_phase"]
        feet = [self.truth, *filter(None, [self.truth["second"]])]
        return result.fault_type in [foot["fault_type"] for foot in feet if foot["place"] == "feeder"]


def phase_of(samples):
    """Of phase A's voltage at the first scan, in cycles."""
    scans = np.arange(round(4 * RATE_HZ / FREQUENCY_HZ))
    turning = np.hanning(len(scans)) * np.exp(-2j * np.pi * FREQUENCY_HZ / RATE_HZ * scans)
    return cmath.phase(samples[scans, 0] @ turning) / (2 * np.pi)


class WeekAdc:
    """Lays each event over the loop where their phases meet. At its end, the feeder is switched back to plain load."""

    rate_hz = RATE_HZ

    def __init__(self, settings, clock, count):
        self._settings, self._feeder = settings, feeders.feeder_of(settings)
        load = simulate_fault(settings, None, rate_hz=RATE_HZ, before_s=0.1, after_s=10, **SIM).head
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
        event = draw_event(self._settings.earthing, number, self._chance)
        lingers = self._settings.earthing == "resonant" or event.kind in ("broken-conductor", "vt-fuse")
        window = {
            "reclose": number % 2 == 0 or event.kind == "intermittent",
            "after_s": RINGS_OUT_S if lingers else AFTER_S,
        }
        records = simulate_fault(self._settings, event, rate_hz=RATE_HZ, **window, **SIM)
        self._staged = block_of(records.head)
        meeting = int(np.argmin(np.abs((self._phases - phase_of(self._staged) + 0.5) % 1 - 0.5)))
        self._staged_at = round((number + 0.5) * PACE_S * RATE_HZ) // LOOP_SCANS * LOOP_SCANS + meeting
        is_fault = isinstance(event, Fault)
        time_s = self._staged_at / RATE_HZ + records.stages_s[bool(event.blown_vt)] if is_fault else None
        self.played.append(Played(time_s, truth_of(self._feeder, event)))


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def live_state(relay, adc):
    """Blocks of ten seconds look like silence to the supervisor, so it gets ordinary ones for a moment."""
    adc.block_scans = RATE_HZ // 200
    relay.run_for(1)
    adc.block_scans = LOOP_SCANS
    return relay.view.state()


def tally(played, events, epoch_s):
    """Match the stored events to what was played.

    Returns the failings by what was played, and the worst error of a fault's time. A switching or another feeder's
    fault may go unrecorded, but its first record must bear its name. A later one may be the return to plain load.
    """
    failings, worst_s, results = Counter(), 0.0, defaultdict(list)
    for event in sorted(events, key=lambda event: event.time_utc_s):
        number = min(int((event.time_utc_s - epoch_s) / PACE_S), len(played) - 1)
        results[number].append((event.time_utc_s - epoch_s, event.result))
    for number, each in enumerate(played):
        analysed = [(time_s, result) for time_s, result in results[number] if result is not None]
        faults = [(time_s, result) for time_s, result in analysed if result.status in ("located", "unlocated")]
        time_s, result = next(iter(faults if each.is_ours else analysed), (None, None))
        found = {
            "missed": result is None and (each.is_ours or each.truth["kind"] == "vt-fuse"),
            "false": max(len(faults) - each.is_ours, 0),
            "mistyped": each.is_ours and result is not None and not each.is_typed(result),
            "misnamed": result is not None and result.kind != each.truth["kind"],
            "not analysed": len(results[number]) - len(analysed),
        }
        played_as = each.truth["kind"] + " elsewhere" * (each.truth["place"] == "other-feeder")
        failings += Counter({(failing, played_as): int(count) for failing, count in found.items()})
        if each.is_ours and result is not None and each.time_s is not None:
            worst_s = max(worst_s, abs(time_s - each.time_s))
    return failings, worst_s


def run(short: bool) -> bool:
    logging.disable(logging.WARNING)  # the alarms for that silence
    held = [play(*days) for days in (("resistance", 40 if short else 2000), ("resonant", 12 if short else 300))]
    return all(held)


def play(earthing, count):
    settings, clock = feeders.branched(adc={"driver": "sim"}, earthing=earthing), VirtualClock()
    epoch_s, adc = clock.utc_s() - clock.monotonic_s(), WeekAdc(settings, clock, count)
    with (
        tempfile.TemporaryDirectory() as folder,
        InlineRelay(settings, Path(folder), Board(clock), Frontend(clock, adc)) as relay,
    ):
        relay.run_for(count // 4 * PACE_S)  # every kernel is loaded by then
        early_mb, early = resident_mb(), live_state(relay, adc)
        relay.run_for(count * PACE_S - clock.monotonic_s())
        late_mb, late = resident_mb(), live_state(relay, adc)
        failings, worst_s = tally(adc.played, relay.events(), epoch_s)
    drift = max(abs(late.phasors[role] / early.phasors[role] - 1) for role in ("va", "vb", "vc"))
    error_hz = abs(late.frequency_hz - FREQUENCY_HZ)
    days = clock.monotonic_s() / 86400
    print(f"{days:.2f} days at {RATE_HZ} Hz, {earthing} earthed; {count // 2} faults and {count // 2} non-faults")
    for name in FAILINGS:
        by_kind = {kind: number for (failing, kind), number in failings.items() if failing == name}
        print(f"{name}: {sum(by_kind.values())}", by_kind or "")
    print(f"memory: {early_mb:.0f} MB after the first quarter, {late_mb:.0f} MB at the end")
    print(
        f"drift: voltages {drift:.4%}, frequency {error_hz * 1e3:.1f} mHz, event times {worst_s * 1e3:.2f} ms at worst"
    )
    steady = drift < 1e-3 and error_hz < 0.01 and worst_s < TIME_LIMIT_S
    return not failings.total() and late_mb - early_mb < GROWTH_LIMIT_MB and steady
