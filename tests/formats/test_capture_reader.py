"""Captures that open61850 and Wireshark's tools write."""

import struct
import subprocess
from datetime import timedelta

import numpy as np
import pytest
from open61850.data import BoolData, IntData, StructureData

from relay.formats.capture_reader import read_capture
from relay.formats.roles import to_records
from relay.model.errors import InputError
from relay.model.settings.channels import ChannelMap
from tests.drivers.bench import ROLES, load
from tests.peers.open61850_frames import BLOCK, CLOSED, INVALID, MOVING, OPEN, START, announced, as_pcap, sampled
from tests.peers.programs import program

INDICES = range(3900, 4100)
LOAD = load(INDICES, 4000, volts=16_000, amperes=300)


def read(traffic):
    return read_capture(as_pcap(traffic), "bus.pcap")


def amperes(indices=INDICES):
    return pytest.approx(np.array(indices) - 0.004)


def loaded(*columns):
    """The codes of a data set that holds these columns of LOAD."""
    codes = np.rint(LOAD * ([100] * 3 + [1000] * 4)).astype(int)[:, columns]
    return lambda index: codes[index - INDICES[0]].tolist()


def assert_is_the_load(record):
    for column, role in enumerate(ROLES[:6]):
        assert record.signals[role] == pytest.approx(LOAD[:, column], abs=0.01)


def missing(channel):
    return (np.flatnonzero(np.isnan(channel.values)) + INDICES[0]).tolist()


def test_the_usual_data_set_falls_into_its_roles_without_a_residual_that_is_computed():
    derived = {(index, 7): 1 << 13 for index in INDICES}
    recording = read(sampled(INDICES, codes=loaded(3, 4, 5, 6, 0, 1, 2, 6), quality=derived, delay_s=0.2))
    assert [each.name for each in recording.analog] == [f"{n} MU1" for n in ("Ia", "Ib", "Ic", "In", "Va", "Vb", "Vc")]
    assert (recording.start, recording.warnings) == (START + timedelta(seconds=0.975), ())
    (record,) = to_records(recording, ChannelMap(), 50)
    assert record.rate_hz == 4000
    assert_is_the_load(record)


@pytest.mark.parametrize("kind", ["pcapng", "nsecpcap"])
def test_wiresharks_formats_read_alike(tmp_path, kind):
    (tmp_path / "in").write_bytes(as_pcap(sampled(range(200), vlan=4)))
    subprocess.run([program("editcap"), "-F", kind, tmp_path / "in", tmp_path / "out"], check=True)
    recording = read_capture((tmp_path / "out").read_bytes(), "out")
    assert (recording.analog[0].values, recording.rates, recording.start) == (
        amperes(range(200)),
        ((4000, 200),),
        START,
    )


@pytest.mark.parametrize(
    ("link_type", "wrap"),
    [
        pytest.param(113, lambda frame: bytes(2) + frame, id="cooked"),
        pytest.param(276, lambda frame: frame[12:14] + bytes(18) + frame[14:], id="cooked 2"),
        pytest.param(1, lambda frame: frame[:12] + b"\x89\x2f\0\0\0\0" + frame[12:], id="HSR"),
        pytest.param(1, lambda frame: frame + b"\0\1\xa0\x70\x88\xfb", id="PRP"),
    ],
)
def test_other_wrappings(link_type, wrap):
    content = as_pcap([(time_s, wrap(frame)) for time_s, frame in sampled(INDICES)])
    content = content[:20] + struct.pack("<I", link_type) + content[24:]
    assert read_capture(content, "bus").analog[0].values == amperes()


@pytest.mark.parametrize(("rate_hz", "per_frame"), [(4800, 2), (12800, 8), (14400, 6), (15360, 8)])
def test_less_than_a_second_shows_its_rate_by_its_times(rate_hz, per_frame):
    assert read(sampled(range(480), rate_hz=rate_hz, per_frame=per_frame)).rates == ((rate_hz, 480),)


def test_frames_lost_at_the_turn_of_the_second_do_not_shorten_it():
    recording = read(sampled([index for index in INDICES if not 3990 <= index < 4003]))
    assert (recording.rates, missing(recording.analog[0])) == (((4000, 200),), list(range(3990, 4003)))


def test_each_trouble_reaches_the_record_as_missing_samples_and_a_warning():
    bay = sampled([n for n in INDICES if n != 3910], quality={(3920, 0): 1, (3930, 0): 1 << 11})
    bay += sampled([3940]) + sampled([3950], codes=lambda _: [0] * 8)
    busbar = sampled(INDICES[3:], "MU2", synch=lambda index: 2 * (index < 4098))
    recording = read(bay + busbar)
    assert missing(recording.analog[0]) == [3910, 3920, 3950]
    assert missing(recording.analog[12]) == [3900, 3901, 3902, 4098, 4099]
    causes = "MU1 were lost", "different values", "good quality", "as a test", "MU2 are not synchronised"
    assert all(cause in warning for cause, warning in zip(causes, recording.warnings, strict=True))


def test_twins_and_a_test_set_are_streams_of_their_own_and_another_rate_is_left_out():
    traffic = sampled(INDICES) + sampled(INDICES, app_id=0x4001) + sampled(INDICES, simulated=True)
    recording = read(traffic + sampled(range(12480, 13120), "Fast", 12800, 8))
    assert {each.circuit for each in recording.analog} == {"MU1 4000", "MU1 4001", "MU1 simulated"}
    assert ["left out" in recording.warnings[0], "test set" in recording.warnings[1]] == [True, True]


def test_an_unusual_data_set_is_used_only_as_the_settings_name_it():
    recording = read(sampled(INDICES, codes=loaded(3, 4, 5, 6, 6, 6, 0, 1, 2)))
    with pytest.raises(InputError, match=r"\[channels\]"):
        to_records(recording, ChannelMap(), 50)
    names = {f"i{p}": f"Entry {n} in amperes MU1" for n, p in enumerate("abc", 1)}
    names |= {f"v{p}": f"Entry {n} in volts MU1" for n, p in enumerate("abc", 7)}
    assert_is_the_load(*to_records(recording, ChannelMap(**names), 50))


def test_goose_gives_digital_channels():
    states = [(0.9, CLOSED, False), (0.99101, CLOSED, True), (1.00101, MOVING, True), (1.01101, OPEN, True)]
    traffic = sampled(INDICES)
    for number, (time_s, position, trip) in enumerate(states, start=1):
        traffic += announced(time_s, number, position, IntData(3), BoolData(trip), StructureData([OPEN, INVALID]))
    recording = read(traffic)
    changes = {each.name: (each.states[0], *np.flatnonzero(np.diff(each.states))) for each in recording.digital}
    assert changes == {f"{BLOCK} 1": (True, 140), f"{BLOCK} 3": (False, 60)}
    assert recording.warnings == (f"GOOSE {BLOCK} is at times not valid in entry 4.",)


def test_a_capture_that_was_cut_off_is_read_as_far_as_it_goes():
    recording = read_capture(as_pcap(sampled(INDICES))[:-20], "bus")
    assert recording.analog[0].values == amperes(INDICES[:-1])
    assert "cut short" in recording.warnings[0]


@pytest.mark.parametrize(
    ("traffic", "cause"),
    [
        (list, "no Ethernet frame"),
        (lambda: announced(0, 1, CLOSED), "no sampled values"),
        (lambda: [(time_s, frame[:68]) for time_s, frame in sampled(INDICES)], "cut short"),
        (lambda: [(0.0, frame) for _, frame in sampled(range(100))], "sample rate"),
        (lambda: sampled(INDICES, synch=0) + sampled(INDICES, "MU2", synch=0), "share no clock"),
        (lambda: sampled([*INDICES, 4000 * 300]), "pauses"),
        (lambda: [packet for number in range(65) for packet in sampled([1], f"MU{number}")], "limit of 64"),
    ],
)
def test_what_cannot_be_read_says_why(traffic, cause):
    with pytest.raises(InputError, match=cause):
        read(traffic())
