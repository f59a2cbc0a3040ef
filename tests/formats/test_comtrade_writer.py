from dataclasses import replace
from datetime import UTC, datetime

import comtrade
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from relay.formats.comtrade_reader import read_comtrade
from relay.formats.comtrade_writer import encode_comtrade, write_comtrade
from relay.formats.roles import to_records
from relay.model.record import COUPLERS, POWER_ROLES, Record
from relay.model.settings.channels import ChannelMap

START = datetime(2025, 2, 3, 4, 5, 6, 789012, tzinfo=UTC)


def noise(roles=POWER_ROLES, rate_hz=4000.0, count=200, seed=0, **fields):
    samples = np.random.default_rng(seed).normal(0, 1000, (len(roles), count)).astype(np.float32)
    return Record("made", rate_hz, dict(zip(roles, samples.astype(np.float64), strict=True)), **fields)


def round_trip(records, test=None):
    recording = read_comtrade(*encode_comtrade(records, "Mill Road", 50), "r.cfg", "r.dat")
    return to_records(recording, ChannelMap(), 50, test)


def assert_same(read, written):
    assert (read.rate_hz, read.skew_s, read.full_scale) == (written.rate_hz, written.skew_s, written.full_scale)
    assert read.signals.keys() == written.signals.keys()
    assert_array_equal([read.signals[role] for role in written.signals], list(written.signals.values()))
    assert_array_equal(read.breaker_closed, written.breaker_closed)
    assert read.offset_s == pytest.approx(written.offset_s, abs=1e-9)
    assert read.warnings == ()


@given(
    rate_hz=st.floats(800, 1e9),
    skew_s=st.floats(1e-12, 1e-3) | st.floats(-1e-3, -1e-12),
    full_scale=st.floats(1, 1e7),
    seed=st.integers(0, 99),
)
def test_a_record_comes_back_bit_for_bit(rate_hz, skew_s, full_scale, seed):
    fields = {"skew_s": {"ib": skew_s}, "full_scale": {"ia": full_scale}, "breaker_closed": np.arange(200) % 7 < 3}
    written = noise(rate_hz=rate_hz, seed=seed, start=START, **fields)
    written.signals["vb"][seed : seed + 5] = np.nan
    (read,) = round_trip([written])
    assert_same(read, written)
    assert read.start == START


@pytest.mark.parametrize("dead_s", [0.0005, 0.3, 9000])
def test_shots_come_back_as_the_same_shots(dead_s):
    rate_hz = 4000 / 3
    shots = [noise(rate_hz=rate_hz, seed=k, offset_s=k * (200 / rate_hz + dead_s)) for k in range(3)]
    for read, written in zip(round_trip(shots), shots, strict=True):
        assert_same(read, written)


@pytest.mark.parametrize(("roles", "test"), [(COUPLERS, "impulse"), (COUPLERS, None), (("va", "ia", "ib"), "ac")])
def test_test_records_come_back(roles, test):
    written = noise(roles, rate_hz=1e8)
    (read,) = round_trip([written], test)
    assert_same(read, written)
    assert read.start is None


def test_the_comtrade_package_reads_it(tmp_path):
    written = noise(start=START, breaker_closed=np.arange(200) < 150)
    write_comtrade(tmp_path / "r.cfg", [written], "Mill, Road\r\n2", 60, trigger_s=0.02)
    peer = comtrade.load(str(tmp_path / "r.cfg"))
    assert (peer.station_name, peer.frequency, peer.rev_year) == ("Mill Road 2", 60, "2013")
    assert peer.analog_channel_ids == ["VA", "VB", "VC", "IA", "IB", "IC", "IN"]
    assert_array_equal(peer.analog, list(written.signals.values()))
    assert_array_equal(peer.status[0], written.breaker_closed)
    assert_allclose(peer.time, np.arange(200) / 4000, rtol=1e-6)
    assert (peer.start_timestamp, peer.trigger_time) == (START.replace(tzinfo=None), pytest.approx(0.02))


def test_the_comtrade_package_places_later_shots_in_time_but_for_their_first_sample(tmp_path):
    offsets_s = (0, 0.4, 1.7)
    write_comtrade(tmp_path / "r.cfg", [noise(offset_s=offset_s) for offset_s in offsets_s], "", 50)
    times_s = np.reshape(comtrade.load(str(tmp_path / "r.cfg")).time, (3, 200))
    assert_allclose(times_s[:, 1:], np.add.outer(offsets_s, np.arange(1, 200) / 4000), rtol=1e-6)


def test_overlapping_records_are_a_mistake():
    with pytest.raises(ValueError, match="without overlap"):
        encode_comtrade([noise(), replace(noise(), offset_s=0.01)], "", 50)


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("=SUM(1)", "'=SUM(1)"),
        (" \n@Mill", "'@Mill"),
        ('"Mill;=1,2', "Mill =1 2"),
        ("Mill\u2028Road\r\n8,7A", "Mill Road 8 7A"),
    ],
)
def test_a_feeders_name_stays_text(name, written):
    cfg, dat = encode_comtrade([noise()], name, 50)
    assert cfg.decode().splitlines()[0] == f"{written},faultrelay,2013"
    assert read_comtrade(cfg, dat, "r.cfg", "r.dat").station == written
