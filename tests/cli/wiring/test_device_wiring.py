"""From the settings to the real drivers, and to the emulators that stand at the same ports."""

import contextlib
import socket

import numpy as np
import pytest

from hal.ports import Block, Capture, ContactState
from relay.cli.wiring import devices
from relay.cli.wiring.emulated import replay_adc, serve_devices
from relay.model.errors import InputError
from relay.model.record import Record
from tests.drivers.bench import ROLES, Source, load, read_scans, read_until, stretches
from tests.feeders import town_cable

SCALE = {"ic": 1200, "ib": 1200, "ia": -1200, "spare": 1, "va": 20_000, "vb": 20_000, "vc": 20_000}


def with_adc(port, **keys):
    return town_cable(adc={"driver": "dataq", "port": str(port), "scale": SCALE} | keys)


def signal(scans, rate_hz=4000):
    return load(scans, rate_hz, volts=18_000, amperes=300)


@pytest.mark.parametrize("driver", ["dataq", "ads131"])
def test_a_record_reaches_the_driver_by_role_with_its_breaker(tmp_path, driver):
    settings = with_adc(tmp_path / "adc", driver=driver, breaker_input=2, breaker_inverted=True, offset_v={"ia": 0.1})
    played = signal(np.arange(400)) * np.where(np.arange(400) < 200, 1, 0.5)[:, None]
    record = Record("r", 4000, dict(zip(ROLES, played.T, strict=True)), breaker_closed=np.arange(400) < 300)
    source = replay_adc(settings, [record], lead_s=0.05)
    with serve_devices(settings, adc=source), contextlib.closing(devices.open_adc(settings)) as adc:
        blocks = read_scans(adc, 600)
    assert [given.role for given in adc.inputs] == list(SCALE)
    assert stretches(blocks)[0][200:600, [4, 5, 6, 2, 1, 0]] == pytest.approx(played[:, :6], abs=3.1)
    contacts = devices.open_contacts(settings, adc.rate_hz)
    closed = np.concatenate([contacts.read(block) for block in blocks])
    assert closed.argmin() == 200 + 300 + 8  # late by the 2 ms that tell it from a glitch
    assert not (tmp_path / "adc").is_symlink()


def test_a_source_at_another_rate_is_sampled_at_the_converters_rate_and_skew(tmp_path):
    settings = with_adc(tmp_path / "adc", rate_hz=3840, skew_us={"vb": 150, "vc": -150})
    source = Source(lambda scans: signal(scans, 25_000), rate_hz=25_000)
    with serve_devices(settings, adc=source), contextlib.closing(devices.open_adc(settings)) as adc:
        (samples,) = stretches(read_scans(adc, 500))
    scans = np.arange(len(samples))
    for phase, skew_s in enumerate([0, 150e-6, -150e-6]):
        assert adc.inputs[4 + phase].skew_s == pytest.approx(skew_s)
        assert samples[1:, 4 + phase] == pytest.approx(signal(scans[1:] + skew_s * 3840, 3840)[:, phase], abs=4)


def test_the_oscilloscope_is_served_and_read_with_its_couplers_scales(tmp_path):
    class Generator:
        def read(self, timeout_s):
            return Capture(100e6, np.linspace(0, 8, 1000), np.linspace(0, 4, 1000))

    settings = town_cable(couplers={"port": str(tmp_path / "scope"), "healthy_scale": -0.5})
    with serve_devices(settings, digitiser=Generator()), contextlib.closing(devices.open_digitiser(settings)) as scope:
        (capture,) = read_until(scope, len)
    assert capture.rate_hz == pytest.approx(100e6)
    assert capture.healthy_v == pytest.approx(np.linspace(0, 4, 1000), abs=0.06)


def test_absent_devices_are_a_status(tmp_path):
    settings = town_cable(
        adc={"driver": "dataq", "port": str(tmp_path / "adc"), "scale": SCALE, "lockout_input": 1},
        couplers={"port": str(tmp_path / "scope")},
        gpio={"chip": str(tmp_path / "chip"), "breaker_line": 3, "health_line": 4},
    )
    for device in devices.open_adc(settings), devices.open_digitiser(settings):
        assert read_until(device, lambda _, device=device: "No such file" in device.status().detail) == []
    contacts = devices.open_contacts(settings, 4000)
    assert contacts.read(Block(0, np.zeros((1, 7), np.float32), np.array([2], np.uint8))) is None
    assert (contacts.state(), contacts.status().healthy) == (ContactState(None, True), False)
    devices.open_health_output(settings).show(True)


def test_what_is_not_wired_is_not_opened(tmp_path):
    assert devices.open_contacts(with_adc(tmp_path / "adc"), 4000) is None
    assert devices.open_health_output(town_cable(gpio={"breaker_line": 1})) is None


def refusal(settings):
    with pytest.raises(InputError) as refused, serve_devices(settings, adc=Source(signal)):
        pass
    return str(refused.value)


def test_a_file_or_a_link_at_the_port_is_never_replaced(tmp_path):
    (tmp_path / "file").write_text("mine")
    (tmp_path / "link").symlink_to(tmp_path / "file")
    for name in "file", "link":
        assert "File exists" in refusal(with_adc(tmp_path / name))
        assert (tmp_path / name).read_text() == "mine"


def test_a_port_that_cannot_be_served_is_bad_input(tmp_path):
    assert "No such file" in refusal(with_adc(tmp_path / "no" / "adc"))
    assert "loopback" in refusal(with_adc("loop://"))
    assert "no converter" in refusal(town_cable(adc={"driver": "sim"}))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "in use" in refusal(with_adc(f"socket://127.0.0.1:{taken.getsockname()[1]}"))
