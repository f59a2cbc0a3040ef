import struct

import numpy as np
import pytest

from drivers.wire import dataq
from tests.drivers.bench import in_pieces, load

SCAN_BYTES = 16


def codes_of_load(count, rate_hz=4000, noise=0.0, seed=0):
    noisy = load(np.arange(count), rate_hz) * 3276.8 + np.random.default_rng(seed).normal(0, noise, (count, 7))
    return np.rint(noisy)


def encode(codes, digital_words):
    words = np.column_stack([np.clip(codes, -32768, 32767), np.broadcast_to(digital_words, len(codes))])
    return words.astype(np.int64).astype("<i2").tobytes()


def decode(data, rate_hz=4000, piece=256, inputs=7):
    stream = dataq.ScanStream(inputs, rate_hz)
    runs = [scans for part in in_pieces(data, piece) for scans in stream.feed(part)]
    codes = np.vstack([np.empty((0, inputs)), *(scans.codes for scans in runs)])
    return stream, codes, np.concatenate([[], *(scans.digital for scans in runs)])


@pytest.mark.parametrize("inputs", [1, 6, 7, 8])
@pytest.mark.parametrize("rate_hz", [800, 3840, 4000, 7680, 10000, 12800, 17777])
def test_divisors_are_within_the_device_limits_and_near_the_rate(rate_hz, inputs):
    srate, dec = dataq.choose_divisors(rate_hz, inputs)
    assert 375 <= srate <= 65535
    assert 1 <= dec <= 512
    assert 60e6 / srate * (inputs + 1) <= 160_000
    assert abs(srate * dec - 60e6 / rate_hz) <= 0.5


def test_the_scan_list_carries_each_range_and_ends_with_the_digital_port():
    assert dataq.setup_commands([10, 5, 0.2], 3000, 5) == [
        *("endo 0", "encode 0", "slist 0 0", "slist 1 257", "slist 2 1282", "slist 3 8"),
        *("filter * 1", "srate 3000", "dec 5", "deca 1", "ps 3"),
    ]


def test_words_are_signed_little_endian_and_the_inputs_are_in_the_high_byte():
    _, codes, digital = decode(struct.pack("<hhBB", -32768, 258, 0x03, 0xC5) * 200, inputs=2)
    assert codes[0].tolist() == [-32768, 258]
    assert digital[0] == 0x45


@pytest.mark.parametrize("piece", [1, 7, 16, 100, 4095, 100_000])
def test_any_chunking_gives_what_the_declared_scan_gives(piece):
    data = encode(codes_of_load(400, noise=3), np.repeat([0x0102, 0x0003], 200))
    stream, codes, digital = decode(data, piece=piece)
    declared = [dataq.SCAN.parse(scan, inputs=7) for scan in in_pieces(data, SCAN_BYTES)][: len(codes)]
    assert not stream.problem
    assert len(codes) >= 400 - 8
    assert codes.tolist() == [scan.codes for scan in declared]
    assert digital.tolist() == [scan.digital_word >> 8 & 0x7F for scan in declared]


DIGITAL_WORDS = {
    "zero": 0,
    "breaker closed": 0x0102,
    "all pulled up": 0x7F00,
    "noise in the unused bits": 0x0100 | (np.random.default_rng(1).integers(0, 1 << 16, 1600) & 0x80FF),
}


@pytest.mark.parametrize("rate_hz", [4000, 10000])
@pytest.mark.parametrize("noise", [0, 2])
@pytest.mark.parametrize("digital", DIGITAL_WORDS)
def test_no_slipped_scan_is_left_trusted(digital, noise, rate_hz):
    truth = codes_of_load(1600, rate_hz, noise)
    data = encode(truth, DIGITAL_WORDS[digital])
    for count in range(1, SCAN_BYTES):
        for at in range(600 * SCAN_BYTES, 800 * SCAN_BYTES, 397):
            for spoilt in data[:at] + data[at + count :], data[:at] + bytes(count) + data[at:]:
                stream, codes, _ = decode(spoilt, rate_hz)
                assert stream.problem, (count, at)
                assert 300 < len(codes) - stream.suspect <= at // SCAN_BYTES, (count, at)


def test_a_single_lost_byte_is_withheld_and_not_only_disowned():
    data = encode(codes_of_load(800), 0)
    for at in range(400 * SCAN_BYTES, 480 * SCAN_BYTES, 5):
        stream, codes, _ = decode(data[:at] + data[at + 1 : at + 12 * SCAN_BYTES], piece=16)
        assert stream.problem
        assert len(codes) <= at // SCAN_BYTES


@pytest.mark.parametrize("slip", range(1, SCAN_BYTES))
def test_a_long_loss_is_seen_even_where_an_idle_input_takes_the_digital_words_place(slip):
    truth = codes_of_load(1600, noise=2)
    truth[:, 6] += 40  # an offset keeps its high byte still
    data = encode(truth, 0x0102)
    at = 600 * SCAN_BYTES + 3
    stream, codes, _ = decode(data[:at] + data[at + 37 * SCAN_BYTES + slip :])
    assert stream.problem
    assert len(codes) - stream.suspect <= 600


def test_a_stream_that_begins_a_byte_out_gives_nothing():
    stream, codes, _ = decode(b"\0" + encode(codes_of_load(800), 0))
    assert stream.problem
    assert len(codes) == 0


@pytest.mark.parametrize("rate_hz", [800, 4000, 10000])
@pytest.mark.parametrize("noise", [0, 3, 300])
def test_faults_clipping_dead_time_and_bouncing_contacts_are_no_slip(rate_hz, noise):
    random = np.random.default_rng(rate_hz + noise)
    for _ in range(20):
        codes = codes_of_load(2000, rate_hz)
        inception, trip, reclose = np.sort(random.integers(100, 1900, 3))
        codes[inception:trip] *= random.choice([0, 0.3, 1, 20, 200], 7)
        codes[inception:trip, 6] = codes[inception:trip, 3:6].sum(axis=1)
        ringing = np.exp(-np.arange(trip - inception) / 30) * np.cos(np.arange(trip - inception) * random.uniform(0, 3))
        codes[inception:trip] += np.outer(ringing, random.normal(0, 8000, 7))
        codes[trip:reclose, random.choice([0, 3]) :] = 0
        poles = np.full(2000, 7)
        poles[trip:reclose] = 0
        poles[trip : trip + 30] = random.integers(0, 8, 30)
        stream, decoded, _ = decode(encode(np.rint(random.normal(codes, noise)), poles << 8 | ~poles & 3), rate_hz)
        assert not stream.problem
        assert len(decoded) >= 2000 - 0.025 * rate_hz - 2


@pytest.mark.parametrize("digital", [0, 0x0100])
def test_a_step_in_phase_as_a_test_set_makes_between_records_is_no_slip(digital):
    codes = codes_of_load(400) * [1, 1, 1, 0.1, 0.1, 0.1, 0]
    for end in range(120, 200, 2):
        for start in range(80):
            stream, _, _ = decode(encode(np.vstack([codes[:end], codes[start:]]), digital), piece=100_000)
            assert not stream.problem, (end, start)


@pytest.mark.parametrize("piece", [1, 5, 100_000])
def test_an_overflow_ends_the_run_and_its_text_is_never_a_sample(piece):
    truth = codes_of_load(300)
    stream, codes, _ = decode(encode(truth, 0) + b"stop 01" + bytes(200), piece=piece)
    assert "overflow" in stream.problem
    assert len(codes) > 290
    assert (codes == truth[: len(codes)]).all()
