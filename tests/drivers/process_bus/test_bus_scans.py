"""From an independent publisher's frames to blocks, with no socket."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from open61850.data import BoolData, IntData, StructureData

from drivers.process_bus.contacts import GooseContact
from drivers.process_bus.scans import BusScans
from hal.iec61850.alignment import Input, Stream
from tests.peers.open61850_frames import (
    BAD,
    BLOCK,
    CLOSED,
    GOOD,
    INVALID,
    MOVING,
    OPEN,
    START,
    TEST,
    announced,
    as_frames,
    in_order,
    ramp,
    sampled,
)

BAY = Stream("MU1", (Input("ia", 0, 1.0), Input("in", 3, 1.0, must_be_measured=True)))
BUSBAR = Stream("MU2", (Input("va", 4, 1.0),))
BREAKER = GooseContact("breaker", 0, BLOCK, 0)


class Heard:
    """The traffic in batches of 4 ms, as the kernel gives it. `samples` says which samples came through."""

    def __init__(self, traffic, streams=(BAY,), contacts=(), rate_hz=4000):
        self.scans, self.blocks = BusScans(streams, contacts, rate_hz), []
        self.scans.review(0)
        for _, batch in groupby(in_order(traffic), lambda packet: packet[0] // 0.004):
            self.blocks += self.scans.feed(as_frames(list(batch)))
        self.scans.review(1)
        entries = np.array([each.entry for stream in streams for each in stream.inputs])
        self.samples, self.indices = [], []
        for block in self.blocks:
            told = (block.samples - entries + 4) / 1000
            assert np.abs(told - told[:, :1]).max() < 0.01  # every input is of the same instant
            self.samples += np.rint(told[:, 0]).astype(int).tolist()
            self.indices += range(block.first_index, block.first_index + len(told))

    def is_on_time(self):
        return len({sample - index for sample, index in zip(self.samples, self.indices, strict=True)}) == 1

    def contact(self):
        """Each state, and the sample from which it holds."""
        bits = np.concatenate([block.digital for block in self.blocks]).tolist()
        runs = groupby(zip(bits, self.samples, strict=True), lambda pair: pair[0])
        return [({0: None, 2: False, 3: True}[state], next(run)[1]) for state, run in runs]


def without(indices, *missing):
    return [index for index in indices if index not in missing]


@pytest.mark.parametrize(
    ("rate_hz", "keys"),
    [
        (4000, {}),
        (4800, {"per_frame": 2, "vlan": 7, "dat_set": "MU/LLN0$set", "refr_tm": START, "smp_rate": 4800}),
        (12800, {"per_frame": 8}),
        (14400, {"per_frame": 6, "smp_mod": 1, "gm_identity": bytes(8)}),
    ],
)
def test_each_profile_runs_on_across_the_second(rate_hz, keys):
    indices = range(rate_hz - 120, rate_hz + 120)
    heard = Heard(sampled(indices, rate_hz=rate_hz, **keys), rate_hz=rate_hz)
    assert (heard.samples, heard.indices, heard.scans.problem) == (list(indices), list(range(240)), "")


def test_streams_align_by_their_counters_and_others_are_passed_over():
    indices = range(3904, 4200)
    traffic = sampled(indices) + sampled(indices, "MU2", per_frame=8, delay_s=0.009) + sampled(range(500), "MU3")
    heard = Heard(traffic, (BAY, BUSBAR))
    assert (heard.samples, heard.is_on_time()) == (list(indices), True)


def test_repeated_and_reordered_frames_cost_nothing():
    late = sampled([50], delay_s=0.012)
    heard = Heard(sampled(without(range(200), 50)) + late + sampled(without(range(200), 50), delay_s=0.006))
    assert (heard.samples, heard.scans.counters["repeated_samples"]) == (list(range(200)), 199)


@pytest.mark.parametrize("lost", [1, 7, 4000, 8000, 10_001])
def test_a_loss_is_a_gap_of_its_own_length_even_of_whole_seconds(lost):
    indices = [*range(100), *range(100 + lost, 300 + lost)]
    heard = Heard(sampled(indices))
    assert (heard.samples, heard.is_on_time(), heard.scans.counters["lost_scans"]) == (indices, True, lost)


@pytest.mark.parametrize("bit", range(13))
def test_any_doubt_in_a_quality_is_a_gap_but_not_in_an_entry_that_is_unused(bit):
    heard = Heard(sampled(range(60), quality={(20, 3): 1 << bit, (30, 1): 1 << bit}))
    assert heard.samples == without(range(60), 20)


def test_alone_a_stream_needs_no_clock_but_a_change_of_clock_is_a_gap():
    heard = Heard(sampled(range(200), synch=lambda index: 2 * (index < 100)))
    assert (heard.samples, heard.scans.problem) == (without(range(200), 100), "")
    assert "not synchronised" in heard.scans.remark


@pytest.mark.parametrize("lesser", [0, 1])
def test_streams_on_different_clocks_are_never_put_together(lesser):
    busbar = sampled(range(400), "MU2", synch=lambda index: lesser if 100 <= index < 300 else 2)
    heard = Heard(sampled(range(400)) + busbar, (BAY, BUSBAR))
    assert heard.samples == [*range(100), *range(301, 400)]
    assert heard.scans.problem == "the stream MU2 does not share a clock with the others"


@pytest.mark.parametrize("back", [1, 3, 40])
def test_a_counter_that_steps_back_never_hides_the_time_that_passed(back):
    stepped = sampled(range(112 - back, 400), codes=lambda index: ramp(index + back), delay_s=0.001 + back / 4000)
    heard = Heard(sampled(range(112)) + stepped)
    unbroken = np.diff(heard.indices) == 1
    assert set(np.diff(heard.samples)[unbroken]) == {1}
    assert heard.samples[-1] == 399 + back


def test_a_test_set_is_heard_only_when_it_is_asked_for():
    testing = {(index, 0): 1 << 11 for index in range(100)}
    injected = sampled(range(100), simulated=True, quality=testing, codes=lambda index: ramp(index + 500))
    traffic = sampled(range(100)) + injected
    assert Heard(traffic).samples == list(range(100))
    assert Heard(traffic, [replace(BAY, simulated=True)]).samples == list(range(500, 600))


@pytest.mark.parametrize(
    ("traffic", "problem"),
    [
        (lambda: sampled(range(200), "MU9"), "is silent"),
        (lambda: sampled(range(200), simulated=True), "only from a test set"),
        (lambda: sampled(range(200), conf_rev=2), "another data set"),
        (lambda: sampled(range(200), codes=lambda index: [0, 0, 0]), "another data set"),
        (lambda: sampled(range(200), quality={(index, 0): 1 << 11 for index in range(200)}), "marked as a test"),
        (lambda: sampled(range(200)) + sampled(range(200), app_id=1, codes=lambda _: [7] * 8), "two senders"),
    ],
)
def test_a_stream_that_cannot_be_used_says_why(traffic, problem):
    heard = Heard(traffic(), [replace(BAY, conf_rev=1)])
    assert heard.samples == []
    assert problem in heard.scans.problem


@pytest.mark.parametrize(("true_hz", "set_hz"), [(4800, 4000), (4000, 4800), (14400, 15360)])
def test_a_wrong_rate_is_an_alarm_and_stops_the_samples(true_hz, set_hz):
    heard = Heard(sampled(range(true_hz - 50, true_hz + 400), rate_hz=true_hz), rate_hz=set_hz)
    assert "check rate_hz" in heard.scans.problem
    assert [sample for sample in heard.samples if sample >= true_hz] == []


def other_bay(indices, **keys):
    return sampled(indices, "MU3", **keys)


@pytest.mark.parametrize(
    ("failure", "problem"),
    [
        (list, "is silent"),
        (lambda: other_bay(range(3000, 7400), quality={(index, 0): 1 for index in range(7400)}), "not of good quality"),
        (lambda: other_bay(range(4000, 8400), synch=0, delay_s=-0.25), "does not share a clock"),
        (lambda: other_bay(range(4790, 8880), rate_hz=4800), "check rate_hz"),
        (lambda: other_bay(range(3000, 7400)) + other_bay(range(3000, 7400), codes=lambda _: [7] * 8), "two senders"),
    ],
    ids=["silent", "invalid", "ahead", "wrong rate", "two senders"],
)
def test_a_stream_that_fails_costs_only_its_own_feeder(failure, problem):
    indices, streams = range(3000, 7400), (BUSBAR, BAY, replace(BAY, sv_id="MU3"))
    scans, blocks = BusScans(streams, (), 4000, feeders=[(0, 1, 2), (0, 3, 4)]), []
    traffic = [packet for packet in failure() if packet[0] > 0.756] + sampled(indices) + sampled(indices, "MU2")
    scans.review(0)
    for _, batch in groupby(in_order(traffic), lambda packet: packet[0] // 0.004):
        blocks += scans.feed(as_frames(list(batch)))
    scans.review(1)
    samples = np.concatenate([block.samples for block in blocks])
    given = np.rint(samples[:, 0] / 1000).tolist()
    assert given == list(indices)[: len(given)]
    assert len(given) >= len(indices) - (0 if problem == "is silent" else 80)  # the silent one is not waited for
    assert np.isfinite(samples[:, :3]).all()
    assert np.isnan(samples[1100:, 3]).all()
    assert all(block.may_have_holes for block in blocks if np.isnan(block.samples).any())
    assert scans.problem.startswith("the stream MU3")
    assert problem in scans.problem


def test_a_residual_that_is_only_computed_is_an_alarm():
    heard = Heard(sampled(range(100), quality={(index, 3): 1 << 13 for index in range(100)}))
    assert "computes its residual" in heard.scans.problem


def test_a_breaker_changes_at_the_sample_that_arrived_with_it_and_holds_while_it_moves():
    moves = [(0.0, CLOSED), (0.0211, MOVING), (0.0311, OPEN), (0.0511, BAD), (0.0711, CLOSED)]
    traffic = [packet for number, (at_s, state) in enumerate(moves) for packet in announced(at_s, number + 1, state)]
    other = announced(0.04, 9, CLOSED, block=BLOCK + "0") + announced(0.04, 9, CLOSED, simulation=True)
    heard = Heard(sampled(range(400)) + traffic + other, contacts=[BREAKER])
    assert heard.contact() == [(True, 0), (False, 120), (None, 200), (True, 280)]


def test_a_straggler_is_ignored_but_a_restart_is_not():
    straggler, restarted = announced(0.03, 7, CLOSED, changed_s=0.0), announced(0.051, 1, CLOSED)
    traffic = announced(0.0, 7, CLOSED) + announced(0.021, 8, OPEN) + straggler + restarted
    assert Heard(sampled(range(400)) + traffic, contacts=[BREAKER]).contact() == [(True, 0), (False, 80), (True, 200)]


def test_silence_past_the_time_to_live_makes_a_contact_unknown():
    heard = Heard(sampled(range(800)) + announced(0.0, 1, CLOSED, time_to_live_ms=50), contacts=[BREAKER])
    assert heard.contact() == [(True, 0), (None, pytest.approx(400, abs=20))]
    assert heard.scans.problem == "the GOOSE for the breaker has fallen silent"


@pytest.mark.parametrize(
    ("values", "keys", "contact", "state"),
    [
        ([IntData(1), StructureData([BoolData(True), GOOD])], {}, {"entry": 1, "inverted": True}, False),
        ([StructureData([CLOSED, INVALID])], {}, {}, None),
        ([GOOD, CLOSED, INVALID], {}, {"entry": 1, "quality_entry": 0}, True),
        ([CLOSED, TEST], {}, {"quality_entry": 1}, None),
        ([CLOSED, CLOSED], {}, {"quality_entry": 1}, None),
        ([IntData(1)], {}, {}, None),
        ([CLOSED], {}, {"entry": 1}, None),
        ([CLOSED], {"conf_rev": 2}, {"conf_rev": 1}, None),
        ([CLOSED], {"nds_com": True}, {}, None),
    ],
)
def test_a_contact_is_believed_only_with_its_quality_and_its_data_set(values, keys, contact, state):
    heard = Heard(sampled(range(20)) + announced(0.0, 1, *values, **keys), contacts=[replace(BREAKER, **contact)])
    assert (heard.contact(), bool(heard.scans.problem)) == ([(state, 0)], state is None)


def test_trips_are_counted_once_each():
    states = [(0.0, 1, False), (0.01, 2, True), (0.012, 2, True), (0.03, 3, False), (0.04, 4, True)]
    traffic = [packet for at_s, number, state in states for packet in announced(at_s, number, BoolData(state))]
    assert Heard(traffic, contacts=[GooseContact("trip", 2, BLOCK, 0)]).scans.counters["trips"] == 2
