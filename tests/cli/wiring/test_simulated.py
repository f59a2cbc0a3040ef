"""The streaming board, through its ports."""

import numpy as np
import pytest

from hal.ports import ContactState
from hal.sim.clock import VirtualClock
from relay.cli.wiring.simulated import SimulatedDevices
from tests.feeders import branched, dead_cable

RATE_HZ = 4000


def board(adc=None, **sim):
    return SimulatedDevices(branched(adc={"driver": "sim", **(adc or {})}, sim=sim), VirtualClock())


def read_until(devices, time_s):
    blocks = []
    while devices.adc.plant_time_s < time_s:
        if (block := devices.adc.read(0.05)) is not None:
            devices.contacts.read(block)
            blocks.append(block)
    return blocks


def gaps_s(blocks):
    ends = [block.first_index + len(block.samples) for block in blocks]
    pairs = zip(ends, blocks[1:], strict=False)
    return [(end / RATE_HZ, (block.first_index - end) / RATE_HZ) for end, block in pairs if block.first_index != end]


def test_blocks_come_at_the_pace_of_the_clock():
    devices = board()
    assert devices.adc.read(0) is None
    blocks = read_until(devices, 0.5)
    assert devices.clock.monotonic_s() == pytest.approx(0.5)
    assert {(block.samples.shape, block.samples.dtype.name) for block in blocks} == {((20, 7), "float32")}
    assert (blocks[0].first_index, gaps_s(blocks)) == (0, [])
    assert np.concatenate([block.samples[:, 0] for block in blocks]).std() == pytest.approx(13.8e3 / 3**0.5, rel=0.01)


def test_a_spare_input_is_quiet():
    devices = board({"scale": {"spare": 1}})
    assert devices.adc.inputs[7].role == "spare"
    assert not read_until(devices, 0.01)[-1].samples[:, 7].any()


def test_lock_out_indications_and_repair_before_the_next_fault():
    faults = [{"at_s": 0.1, "segment": "Farm", "permanent": True}, {"at_s": 2, "type": "BC", "distance_km": 1}]
    wiring = {"breaker_input": 0, "lockout_input": 2, "lockout_inverted": True}
    devices = board(wiring, faults=faults, dead_times_s=[0.2], indicator_delay_s=0.5)

    def seen_at(time_s):
        digital = read_until(devices, time_s)[-1].digital[-1]
        indications = devices.indicators.read(0)
        lit = {section for section, flag in indications.fault_passed.items() if flag}
        return devices.contacts.state(), digital, lit, round(indications.far_voltages_v["A"] / 8000)

    assert seen_at(0.09) == (ContactState(True, False), 0b101, set(), 1)
    assert seen_at(0.3)[:3] == (ContactState(False, False), 0b100, set())
    assert seen_at(1.0)[:3] == (ContactState(False, True), 0b000, {"North", "West"})
    assert seen_at(1.9) == (ContactState(True, False), 0b101, set(), 1)
    assert seen_at(2.7) == (ContactState(True, False), 0b101, {"North"}, 1)
    devices.indicators.silent.add("North")
    assert devices.indicators.read(0).fault_passed["North"] is None


def test_generation_leaves_no_island_behind_the_open_breaker():
    sim = {"faults": [{"at_s": 0.05, "resistance_ohm": 500}], "dead_times_s": []}
    generators = [{"at": "Harbour", "kw": 1000}, {"at": "Farm", "kw": 800, "kind": "rotating"}]
    devices = SimulatedDevices(branched(adc={"driver": "sim"}, sim=sim, generators=generators), VirtualClock())
    read_until(devices, 0.4)
    assert max(devices.indicators.read(0).far_voltages_v.values()) < 10


@pytest.mark.parametrize(
    ("key", "event"),
    [
        ("faults", {"becomes": ["ABG", "ABC"], "permanent": True}),
        ("faults", {"kind": "cross-country", "second_segment": "Farm", "delay_s": 0.05, "permanent": True}),
        ("faults", {"kind": "intermittent", "duration_s": 0.2}),
        ("faults", {"kind": "self-clearing"}),
        ("faults", {"kind": "fuse-cleared", "segment": "Farm", "permanent": True}),
        ("faults", {"type": "BC", "blown_vt": "A", "delay_s": 0.05}),
        ("switchings", {"kind": "broken-conductor", "down": "load-side", "delay_s": 0.05, "duration_s": 0.2}),
        ("switchings", {"kind": "vt-fuse", "duration_s": 0.2}),
        ("switchings", {"kind": "inrush", "duration_s": 0.2}),
        ("switchings", {"kind": "load-step", "across": "B", "duration_s": 0.2}),
    ],
)
def test_each_kind_plays_and_leaves_the_feeder_as_it_was_for_the_next(key, event):
    events = {"faults": [{"at_s": 1.2}], "switchings": []}
    events[key].append(event | {"at_s": 0.1})
    samples = np.concatenate([block.samples for block in read_until(board(dead_times_s=[], **events), 1.15)])
    before, during, after = samples[:200], samples[400:1200], samples[4400:4600]  # three cycles recur every 200 scans
    crests = np.abs(before).max(axis=0)[[0, 0, 0, 3, 3, 3, 3]]
    assert np.abs((during - np.tile(before, (4, 1))) / crests).max() > 0.1
    assert np.abs((after - before) / crests).max() < 1e-3


@pytest.mark.parametrize(("kind", "gaps"), [("drop", [(0.2, 0.3)]), ("vanish", [(0.2, 0.3)]), ("stall", [])])
def test_mishaps(kind, gaps):
    devices = board(mishaps=[{"kind": kind, "at_s": 0.2, "duration_s": 0.3}])
    blocks = read_until(devices, 0.195)
    while (block := devices.adc.read(0.1)) is not None:
        blocks.append(block)
    assert devices.adc.status().healthy == (kind != "vanish")
    blocks += read_until(devices, 0.7)
    assert gaps_s(blocks) == gaps
    assert devices.adc.status().healthy
    assert devices.clock.monotonic_s() == pytest.approx(0.7)


def test_a_reader_that_stays_away_finds_a_gap_and_the_present():
    devices = board()
    blocks = read_until(devices, 0.1)
    devices.clock.sleep(3600)
    [(start_s, lost_s)] = gaps_s(blocks + read_until(devices, 0.2))
    assert (start_s, lost_s) == pytest.approx((0.1, 3600), abs=0.01)
    assert devices.adc.status().counters["lost_scans"] == round(lost_s * RATE_HZ)


def test_the_digitiser_fires_three_shots_that_fit_its_screen_and_cross_its_trigger():
    settings = dead_cable(couplers={"driver": "sim", "range_v": 8, "trigger_v": 0.5}, sim={"faults": [{"at_s": 1}]})
    devices, times_s = SimulatedDevices(settings, VirtualClock()), []
    while devices.clock.monotonic_s() < 10:
        if capture := devices.digitiser.read(0.3):
            times_s.append(devices.clock.monotonic_s())
            assert 4 < np.abs(capture.faulted_v).max() < 8
            assert capture.faulted_v[np.argmax(np.abs(capture.faulted_v) > 0.5)] > 0
    assert times_s == pytest.approx([1, 3, 5])
