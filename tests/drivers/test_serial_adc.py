"""Both converters' drivers, against their emulators on a pty."""

import contextlib
import time

import numpy as np
import pytest

from drivers import serial_adc
from drivers.adc_channel import AdcChannel
from drivers.ads131 import open_ads131
from drivers.dataq import open_dataq
from drivers.emulators.ads131 import Ads131Emulator
from drivers.emulators.dataq import DataqEmulator
from drivers.emulators.endpoints import Loopback, Pty
from drivers.emulators.server import EmulatorServer
from drivers.emulators.terminals import Terminals
from tests.drivers.bench import ROLES, Source, load, read_scans, read_until, stretches

RATE_HZ = 4000
CONVERTERS = {
    "dataq": (DataqEmulator, lambda url, channels: open_dataq(url, channels, RATE_HZ), (10, 1)),
    "ads131": (Ads131Emulator, lambda url, channels: open_ads131(url, channels, RATE_HZ, 2_000_000), (1.2, 0.15)),
}


def signal(scans):
    return load(scans, RATE_HZ, volts=16_000, amperes=300)


def assert_is_unbroken_load(samples):
    """Wherever in the cycle it begins."""
    first = round(np.arctan2(samples[0, 0], (samples[0, 2] - samples[0, 1]) / np.sqrt(3)) / (2 * np.pi) * RATE_HZ / 50)
    error = np.abs(samples - signal(first + np.arange(len(samples))))
    assert error[:, :3].max() < 1
    assert error[:, 3:].max() < 0.05


class Bench:
    def __init__(self, converter, endpoint, stack, **source):
        emulator, self.driver, (wide_v, narrow_v) = CONVERTERS[converter]
        self.channels = [AdcChannel(role, 40_000 / wide_v, wide_v, offset_v=wide_v / 100) for role in ROLES[:3]]
        self.channels += [AdcChannel(role, -2000 / narrow_v, narrow_v) for role in ROLES[3:]]
        self.source = Source(signal, **source)
        self.server = stack.enter_context(EmulatorServer(emulator(Terminals(self.source, self.channels)), endpoint))
        self.adc = stack.enter_context(contextlib.closing(self.driver(self.server.url, self.channels)))


@pytest.fixture
def make_bench(tmp_path, monkeypatch):
    monkeypatch.setattr(DataqEmulator, "stop_s", 0.0)
    with contextlib.ExitStack() as stack:
        yield lambda converter, endpoint=None, **source: Bench(
            converter, endpoint or Pty(tmp_path / "adc"), stack, **source
        )


@pytest.fixture(params=CONVERTERS)
def bench(request, make_bench):
    return make_bench(request.param)


def read_past_a_gap(adc, blocks):
    blocks = blocks + read_until(adc, lambda more: len(stretches(blocks + more)) > 1)
    return blocks + read_scans(adc, 200)


@pytest.mark.parametrize("converter", CONVERTERS)
@pytest.mark.parametrize("on_socket", [False, True])
def test_primary_values_and_contacts_arrive_in_short_blocks(make_bench, converter, on_socket):
    adc = make_bench(converter, Loopback() if on_socket else None, digital=lambda scans: 4 + (scans < 300)).adc
    blocks = read_scans(adc, 600)
    (samples,) = stretches(blocks)
    assert samples == pytest.approx(signal(np.arange(len(samples))), abs=1)
    assert np.concatenate([block.digital for block in blocks])[298:302].tolist() == [5, 5, 4, 4]
    for block in blocks:
        assert 0 < len(block.samples) <= 0.005 * RATE_HZ
        assert (block.samples.dtype, block.digital.dtype) == (np.float32, np.uint8)
        assert all(array.flags.c_contiguous and array.flags.writeable for array in (block.samples, block.digital))
    assert adc.status().healthy


def test_a_clipped_input_reaches_the_full_scale_that_is_declared(bench):
    bench.source.signal = lambda scans: 10 * signal(scans)
    (samples,) = stretches(read_scans(bench.adc, 200))
    for column, peak in (0, 39_600), (3, 2000):
        assert bench.adc.inputs[column].full_scale == pytest.approx(peak, rel=1e-3)
        assert min(samples[:, column].max(), -samples[:, column].min()) >= bench.adc.inputs[column].full_scale


@pytest.mark.parametrize(
    "spoil", [lambda server: server.drop(1, after=333), lambda server: server.corrupt(90)], ids=["drop", "corrupt"]
)
def test_spoilt_bytes_leave_a_gap_and_no_wrong_sample(bench, spoil):
    blocks = read_scans(bench.adc, 300)
    spoil(bench.server)
    for samples in stretches(read_past_a_gap(bench.adc, blocks)):
        assert_is_unbroken_load(samples)
    assert bench.adc.status().healthy
    assert bench.adc.status().counters["lost_scans"] > 0


def test_an_unplugged_converter_is_an_alarm_until_it_comes_back(bench):
    blocks = read_scans(bench.adc, 200)
    bench.server.vanish()
    blocks += read_until(bench.adc, lambda _: "No such file" in bench.adc.status().detail)
    assert not bench.adc.status().healthy
    bench.server.come_back()
    _, after = stretches(read_past_a_gap(bench.adc, blocks))
    assert_is_unbroken_load(after)
    assert bench.adc.status().counters["reconnects"] == 1
    assert bench.adc.status().counters["lost_scans"] >= 0.2 * RATE_HZ  # the back-off and the settling time


def test_a_burst_after_a_stall_is_an_alarm_but_no_gap(bench, monkeypatch):
    monkeypatch.setattr(serial_adc, "_SILENCE_ALARM_S", 0.1)
    blocks = read_scans(bench.adc, 200)
    bench.server.stall(60)
    blocks += read_until(bench.adc, lambda _: not bench.adc.status().healthy)
    bench.server.stall(0)
    (samples,) = stretches(blocks + read_scans(bench.adc, 800))
    assert_is_unbroken_load(samples)
    assert bench.adc.status().healthy


def test_a_converter_that_stays_silent_is_set_up_again(bench, monkeypatch):
    blocks = read_scans(bench.adc, 200)
    with monkeypatch.context() as impatient:
        impatient.setattr(serial_adc, "_SILENCE_RESTART_S", 0.1)
        impatient.setattr(serial_adc, "_SILENCE_ALARM_S", 0.1)
        bench.server.stall(60)
        blocks += read_until(bench.adc, lambda _: not bench.adc.status().healthy)
    bench.server.stall(0)
    assert_is_unbroken_load(stretches(read_past_a_gap(bench.adc, blocks))[-1])
    assert bench.adc.status().counters["reconnects"] == 1


def test_a_host_that_was_held_up_does_not_blame_the_converter(make_bench, monkeypatch):
    adc = make_bench("dataq").adc
    blocks = read_scans(adc, 200)
    monkeypatch.setattr(serial_adc, "_SILENCE_RESTART_S", 0.5)
    time.sleep(0.6)
    assert len(stretches(blocks + read_scans(adc, 2000))) == 1


@pytest.mark.parametrize("pace", [0.25, 4])
def test_a_wrong_pace_is_remarked_and_restarts_nothing(make_bench, monkeypatch, pace):
    monkeypatch.setattr(serial_adc, "_PACE_WINDOW_S", 0.2)
    adc = make_bench("dataq", pace=pace).adc
    assert len(stretches(read_until(adc, lambda _: "of the set rate" in adc.status().detail))) == 1
    assert adc.status().healthy


def test_samples_lost_inside_the_device_are_a_gap(bench):
    blocks = read_scans(bench.adc, 200)
    bench.source.started_s -= 0.03
    bench.source.next_scan += 113
    for samples in stretches(read_past_a_gap(bench.adc, blocks)):
        assert_is_unbroken_load(samples)


def test_the_other_converter_is_not_mistaken_for_this_one(make_bench):
    bench = make_bench("dataq")
    with contextlib.closing(open_ads131(bench.server.url, [AdcChannel("va", 1, 1.2)], RATE_HZ, 2_000_000)) as adc:
        assert read_until(adc, lambda _: "is no ADS131M08" in adc.status().detail) == []


def test_the_second_that_a_di_4108_takes_to_stop_is_counted_in_the_gap(make_bench, monkeypatch):
    bench = make_bench("dataq")
    blocks = read_scans(bench.adc, 300)
    monkeypatch.undo()
    bench.server.drop(1, after=333)
    assert_is_unbroken_load(stretches(read_past_a_gap(bench.adc, blocks))[-1])
    counters = bench.adc.status().counters
    assert (counters["restarts"], counters["reconnects"]) == (1, 0)
    assert counters["lost_scans"] >= 1.1 * RATE_HZ
