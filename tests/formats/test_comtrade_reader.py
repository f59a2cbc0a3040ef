import re
import tracemalloc
from datetime import UTC, datetime

import comtrade
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from relay.model.errors import InputError
from tests.comtrade_files import Comtrade, analog, sine, values_of

FORMATS = ["ASCII", "BINARY", "BINARY32", "FLOAT32"]


@pytest.mark.parametrize("data_format", FORMATS)
def test_agrees_with_the_comtrade_package(data_format, tmp_path):
    states = np.random.default_rng(1).random((80, 19)) < 0.5
    made = Comtrade(
        channels=[analog("VA", a=0.25, b=3), analog("IA", unit="kA", a=-0.002)],
        contacts=[f"D{number}" for number in range(19)],
        states=states,
        data_format=data_format,
    )
    peer, ours = comtrade.load(str(made.save(tmp_path))), made.read()
    assert_allclose(values_of(ours).T, peer.analog, rtol=1e-6)
    assert_allclose(ours.times_s, peer.time, rtol=1e-6)
    assert_array_equal([contact.states for contact in ours.digital], peer.status)
    assert (ours.start, ours.trigger_s, ours.warnings) == (peer.start_timestamp, 0.04, ())


def test_secondary_values_become_primary():
    made = Comtrade(channels=[analog("VA", a=0.01, b=2, ratio="20000,100,s"), analog("VB", ratio="20000,100,P")])
    assert_allclose(values_of(made.read()), made.stored * [2, 1] + [400, 0])


@pytest.mark.parametrize(
    ("identity", "written", "tail", "expected"),
    [
        ("S,D", "03/04/99,10:20:30.5", "", "1999-03-04 10:20:30.500000"),
        ("S,D,1991", "25/04/07,10:20:30", "", "2007-04-25 10:20:30"),
        ("S,D,1997", "03/04/2024,10:20:30.000001", "1", "2024-04-03 10:20:30.000001"),
        ("S,D,2001", "04/25/2024, 1:02:03.25", "1", "2024-04-25 01:02:03.250000"),
        ("S,D,2013", "03/04/2024,10:20:30.123456789", "1 -5h30,-5h30 B,3", "2024-04-03 10:20:30.123457-05:30"),
        ("S,D,1999", "2016-12-31,23:59:60.5", "1", "2017-01-01 00:00:00.500000"),
        ("S,D,1999", "00/00/0000,00:00:00.000000", "1", "None"),
        ("S,D,1999", ",", "1", "None"),
        ("S,D,1999", "01/01/1970,00:00:00.000000", "1", "None"),
    ],
)
def test_dates(identity, written, tail, expected):
    assert str(Comtrade(identity=identity, start=written, tail=tail).read().start) == expected


def test_a_1991_header_has_no_ratios_and_no_time_multiplier():
    made = Comtrade(channels=[analog("Ia", ratio="", skew="", a=2)], identity="S,D", tail="", data_format="ASCII")
    assert_array_equal(values_of(made.read(made.cfg().replace("52A,,,0", "52A,0"))), 2 * made.stored)


@pytest.mark.parametrize(
    "edit",
    [
        lambda cfg: cfg.replace("\r\n", "\n"),
        lambda cfg: cfg.replace("\r\n", "\r"),
        lambda cfg: cfg.replace("\r\n", "\r\n\r\n"),
        lambda cfg: cfg.replace(",", " , "),
        lambda cfg: cfg.replace("\r\n", ",,,\r\n"),
        lambda cfg: cfg.replace("BINARY", "binary").replace("6A,1D", "6a,1d"),
        lambda cfg: cfg.replace("\r\n50\r\n", "\r\n\r\n"),
        lambda cfg: cfg.replace("1000,80", "1.000000E+003,000080"),
        lambda cfg: cfg.rstrip() + " " + "\x1a" * 40,
        lambda cfg: cfg + "\0" * 4000,
        lambda cfg: re.sub(r"03/04/2024.*\r", "\r", cfg),
        lambda cfg: cfg.replace("1000,80", "1000,30\r\n1000,80"),
        lambda cfg: cfg.encode("utf-8-sig"),
        lambda cfg: cfg.encode("utf-16"),
        lambda cfg: cfg.encode("utf-16-be"),
    ],
)
def test_however_the_header_was_saved(edit):
    made = Comtrade()
    recording = made.read(edit(made.cfg()))
    assert_array_equal(values_of(recording), made.stored)
    assert_allclose(recording.times_s, made.times_s, rtol=1e-14)
    assert [channel.name for channel in recording.analog] == ["VA", "VB", "VC", "IA", "IB", "IC"]


def test_a_unit_that_only_the_name_gives():
    assert Comtrade(channels=[analog("VA(kV)", unit="")]).read().analog[0].unit == "kV"


def test_a_comma_in_a_name_shifts_no_field():
    (channel,) = Comtrade(channels=[analog("Line 1, VA", "A", "kV", a=2)]).read().analog
    assert (channel.name, channel.phase, channel.unit) == ("Line 1,VA", "A", "kV")


@pytest.mark.parametrize(
    "edit",
    [
        lambda dat: dat.replace(b"\r\n", b"\n").rstrip(),
        lambda dat: dat.replace(b"\r\n", b",\r\n"),
        lambda dat: dat.replace(b"\r\n", b"\r\n\r\n"),
        lambda dat: dat.replace(b",", b",  "),
        lambda dat: dat.replace(b",", b";"),
        lambda dat: dat + b"\x1a",
        lambda dat: dat + b"\0" * 512,
        lambda dat: dat.decode().encode("utf-16"),
        lambda dat: dat.decode().encode("utf-8-sig"),
        lambda dat: re.sub(rb"(?m)^((?:[^,]*,){3}[^,]*),", rb"\1\r\n", dat),  # each sample over two lines
    ],
)
def test_however_the_text_data_were_saved(edit):
    made = Comtrade(data_format="ASCII")
    recording = made.read(dat=edit(made.dat()))
    assert_array_equal(values_of(recording), made.stored)
    assert recording.warnings == ()


@pytest.mark.parametrize(
    ("data_format", "mark"),
    [
        ("ASCII", np.nan),
        ("ASCII", 99999),
        ("ASCII", 999999),
        ("BINARY", -(2**15)),
        ("BINARY32", -(2**31)),
        ("FLOAT32", np.nan),
        ("FLOAT32", -3.4028234e38),
    ],
)
def test_missing_samples(data_format, mark):
    made = Comtrade(channels=[analog("VA", a=3, low=-32768)], data_format=data_format)
    expected = 3 * made.stored
    made.stored[[0, 9, 10]], expected[[0, 9, 10]] = mark, np.nan
    assert_array_equal(values_of(made.read()), expected)


def test_a_wave_that_runs_into_the_negative_rail_is_clipped_not_missing():
    stored = np.clip(np.rint(sine(np.arange(80) / 1000, 42000)), -32768, 32767)[:, None]
    (channel,) = Comtrade(channels=[analog("IA", a=0.5, low=-32768)], stored=stored).read().analog
    assert (channel.values.min(), channel.full_scale) == (-16384, 16383.5)


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [(-32767, 32767, 32767), (-30000, 30000, None), (-2048, 2047, None), (0, 0, None), ("", "", None)],
    ids=["converter's range", "fitted to the peaks", "exceeded", "zero", "empty"],
)
def test_full_scale_is_the_real_clip_level_or_absent(low, high, expected):
    stored = np.rint(sine(np.arange(80) / 1000))[:, None]
    assert Comtrade(channels=[analog("IA", low=low, high=high)], stored=stored).read().analog[0].full_scale == expected


@pytest.mark.parametrize("data_format", FORMATS)
@pytest.mark.parametrize("padding", [b"", b"\0" * 300, b"\x1a" * 300], ids=["bare", "NUL", "SUB"])
def test_a_short_file_is_read_as_far_as_it_is_whole(data_format, padding):
    made = Comtrade(data_format=data_format)
    fifty = Comtrade(data_format=data_format, times_s=made.times_s[:50]).dat()
    recording = made.read(dat=made.dat()[: len(fifty) + 12] + padding)
    assert_array_equal(values_of(recording), made.stored[:50])
    assert "announces 80 samples, but the data file holds 50 whole samples and part" in recording.warnings[0]


def test_a_last_number_that_may_be_cut_is_left_out():
    made = Comtrade(data_format="ASCII", contacts=[])
    lines = made.dat().splitlines(keepends=True)
    assert_array_equal(values_of(made.read(dat=b"".join(lines[:30])[:-4])), made.stored[:29])


@pytest.mark.parametrize("data_format", ["ASCII", "BINARY"])
@pytest.mark.parametrize(("declared", "copies", "read"), [(50, 1, 80), (79, 1, 79), (80, 2, 80)])
def test_a_long_file_is_read_while_its_numbers_run_on(data_format, declared, copies, read):
    made = Comtrade(rates=[(1000, declared)], data_format=data_format)
    recording = made.read(dat=made.dat() * copies)
    assert_array_equal(recording.times_s, made.times_s[:read])
    assert f"{read} were read" in recording.warnings[0]


@pytest.mark.parametrize("padding", [b"\x1a", b"\x1a" * 100, b"\0" * 512])
def test_padding_after_binary_data_is_no_sample(padding):
    made = Comtrade()
    recording = made.read(dat=made.dat() + padding)
    assert_array_equal(values_of(recording), made.stored)
    assert recording.warnings == ()


def test_memory_follows_the_file_not_the_header():
    made = Comtrade(rates=[(1000, 4_000_000_000)])
    tracemalloc.start()
    recording = made.read()
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(recording.times_s) == 80
    assert peak_bytes < 1e6


@pytest.mark.parametrize("rates", [[(4000, 40), (200, 80)], [(4000, 40), (200, 40)]], ids=["last samples", "counts"])
def test_several_rates(rates):
    times_s = np.concatenate([np.arange(40) / 4000, 39 / 4000 + np.arange(1, 41) / 200])
    assert_allclose(Comtrade(rates=rates, times_s=times_s).read().times_s, times_s, rtol=1e-12)


@pytest.mark.parametrize(
    ("changes", "ticks_a_sample", "first_tick"),
    [
        ({"tail": "0.25"}, 4000, 0),
        ({}, 1000, -7000),
        ({}, 1000, 2**32 - 9000),
        ({"start": "03/04/2024,10:20:30.400000000", "identity": "S,D,2013"}, 1_000_000, 0),
        ({"rates": [(0, 80)]}, 1000, 0),
    ],
    ids=["multiplier", "negative", "wrapping", "nanoseconds", "a rate of 0"],
)
def test_time_from_timestamps(changes, ticks_a_sample, first_tick):
    made = Comtrade(**{"rates": []} | changes, timestamps=[first_tick + k * ticks_a_sample for k in range(80)])
    assert_allclose(made.read().times_s, made.times_s, rtol=1e-12)


@pytest.mark.parametrize(("data_format", "mark"), [("ASCII", ""), ("BINARY", 0xFFFFFFFF), ("BINARY", 0)])
def test_a_rate_needs_no_timestamps(data_format, mark):
    made = Comtrade(data_format=data_format, timestamps=[mark] * 80)
    assert_array_equal(made.read().times_s, made.times_s)


def test_text_timestamps_beyond_32_bits():
    made = Comtrade(data_format="ASCII", rates=[], timestamps=[2**31 - 5000 + 1000 * k for k in range(80)])
    assert_allclose(made.read().times_s, made.times_s, rtol=1e-12)


def test_timestamps_reveal_a_pause_but_a_stray_one_does_not():
    paused_s = np.arange(80) / 1000 + 3 * (np.arange(80) >= 50)
    made = Comtrade(times_s=paused_s)
    made.timestamps[20] = 900_000
    assert_allclose(made.read().times_s, paused_s, rtol=1e-12)


def test_channels_keep_the_numbers_that_the_header_gives():
    made = Comtrade()
    assert [channel.number for channel in made.read(made.cfg().replace("6,IC", "9,IC")).analog] == [1, 2, 3, 4, 5, 9]
    assert [channel.number for channel in made.read(made.cfg().replace("6,IC", "5,IC")).analog] == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("7,6A,1D", "hello", "r.cfg, line 2: the channel counts are missing"),
        ("7,6A,1D", "9000000,9000000A,0D", "r.cfg, line 2: .* beyond the limits of 2,000"),
        ("7,6A,1D", "8,7A,1D", "r.cfg, line 9: analog channel 7 of 7 should stand here"),
        ("7,6A,1D", "6,5A,1D", "r.cfg, line 9: .* more channels than line 2 counts"),
        ("VB,B,,V,1,", "VB,B,,V,x,", 'r.cfg, line 4: the multiplier is "x"'),
        ("VB,B,,V,1,", "VB,B,,V,nan,", 'r.cfg, line 4: the multiplier is "nan"'),
        ("VB,B,,V,1,", "VB,B,,V,0,5,", "r.cfg, line 4: .* decimal points"),
        ("1000,80", "-1000,80", "r.cfg, line 12: .* is not possible"),
        ("BINARY", "EBCDIC", 'r.cfg, line 15: the data format is "EBCDIC"'),
        ("BINARY\r\n1\r\n", "", "r.cfg, line 14: the header ends where the data format should follow"),
        ("BINARY", "BINARY32", "r.dat, sample 2: the data are not laid out as the header says"),
        ("BINARY", "ASCII", "r.dat: the header says ASCII, but the data are binary"),
    ],
)
def test_a_bad_header_is_refused_with_its_line(old, new, message):
    made = Comtrade()
    with pytest.raises(InputError, match=message):
        made.read(made.cfg().replace(old, new))


@pytest.mark.parametrize(
    ("line", "message"),
    [(b"8,7000,1,2,oops,4,5,6,1", "line 8: 'oops' is not a number"), (b"8,7000,1,2", "line 8: the line has 4 fields")],
)
def test_a_bad_line_of_data_is_refused_with_its_number(line, message):
    made = Comtrade(data_format="ASCII")
    lines = made.dat().splitlines()
    with pytest.raises(InputError, match=f"r.dat, {message}"):
        made.read(dat=b"\n".join([*lines[:7], line, *lines[8:]]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dat", [b"", b"\n0"])
@pytest.mark.parametrize("data_format", ["ASCII", "BINARY"])
def test_empty_data(data_format, dat):
    with pytest.raises(InputError, match=r"r\.dat: the data file holds no whole sample"):
        Comtrade(data_format=data_format).read(dat=dat)


def test_no_rate_and_no_timestamps():
    with pytest.raises(InputError, match="no sampling rate, and the timestamps do not advance"):
        Comtrade(rates=[], timestamps=[0] * 80).read()


def test_a_time_code_makes_the_start_absolute():
    start = Comtrade(identity="S,D,2013", tail="1 +9,+9 0,0").read().start
    assert start == datetime(2024, 4, 3, 1, 20, 30, 400000, tzinfo=UTC)
