"""The DI-4108's driver against an awkward device that shares no code with it or with the emulator."""

import contextlib
import math
import struct
import time

import numpy as np
import pytest

from drivers.adc_channel import AdcChannel
from drivers.dataq import open_dataq
from drivers.emulators.endpoints import Pty
from drivers.emulators.server import Emulator, EmulatorServer
from tests.drivers.bench import DEADLINE_S, read_scans, read_until, stretches


class AwkwardDevice(Emulator):
    """Found streaming. It echoes a few bytes at a time, pads with NULs, and cuts its stream in mid-word."""

    poll_interval_s = 0.001

    def __init__(self, model="4108", stop_delay_s=0.0, firmware="87"):
        self.answers = {"info 0": " DATAQ", "info 1": f" {model}", "info 9": " 60000000"}
        self.answers["info 2"] = f" {firmware}"
        self.stop_delay_s, self.echo_at_s = stop_delay_s, 0.0
        self.heard, self.echoes, self.stream = b"", b"", b"\x55"
        self.is_scanning, self.scan = True, 0

    def receive(self, data):
        self.heard += data
        command = self.heard.split(b"\r")[-2].decode()
        if command == "start 0":
            self.is_scanning, self.scan, self.stream = True, 0, b""
        elif command == "stop" or not self.is_scanning:
            self.is_scanning = False
            self.echo_at_s = time.monotonic() + self.stop_delay_s * (command == "stop")
            self.echoes += f"{command}{self.answers.get(command, '')}\r\0\0".encode()
        return b""

    def poll(self, unsent_bytes):
        if self.echoes and time.monotonic() >= self.echo_at_s:
            size = 1 if self.echoes.startswith((b"\r", b"\0")) else 3
            sent, self.echoes = self.echoes[:size], self.echoes[size:]
            return sent
        if not self.is_scanning:
            return b""
        while len(self.stream) < 61:
            self.stream += struct.pack("<hhH", round(16384 * math.sin(self.scan / 10)), 0, 0xFE00 | self.scan % 251)
            self.scan += 1
        sent, self.stream = self.stream[:61], self.stream[61:]
        return sent


@contextlib.contextmanager
def driver_for(device, tmp_path, rate_hz=4000):
    channels = [AdcChannel("va", 4800, 5, offset_v=0.5), AdcChannel("in", 400, 10)]
    server = EmulatorServer(device, Pty(tmp_path / "adc"))
    with server, contextlib.closing(open_dataq(server.url, channels, rate_hz)) as adc:
        yield adc


def test_it_takes_over_an_awkward_device_and_reports_the_rate_that_it_set(tmp_path):
    device = AwkwardDevice()
    with driver_for(device, tmp_path, rate_hz=7680) as adc:
        blocks = read_scans(adc, 500)
        commands = device.heard.decode().split("\r")
    (samples,) = stretches(blocks)
    assert samples[:, 0] == pytest.approx((2.5 * np.sin(np.arange(len(samples)) / 10) - 0.5) * 4800, abs=0.5)
    assert {int(level) for block in blocks for level in block.digital} == {0x7E}
    assert commands[0] == "stop"
    assert commands[-2:] == ["start 0", ""]
    divisors = [int(command.split()[1]) for command in commands if command.startswith(("srate", "dec"))]
    assert adc.rate_hz == 60e6 / math.prod(divisors) != 7680


def test_a_slow_echo_is_awaited_over_many_reads(tmp_path):
    device = AwkwardDevice(stop_delay_s=1.1)
    with driver_for(device, tmp_path) as adc:
        assert read_until(adc, lambda _: device.echoes) == []
        assert b"info" not in device.heard  # the read came back in mid-handshake
        read_scans(adc, 100)
        assert device.heard.count(b"stop") == 1


def test_another_model_is_named_and_never_started(tmp_path):
    device = AwkwardDevice(model="4208")
    with driver_for(device, tmp_path) as adc:
        assert read_until(adc, lambda _: "4208" in adc.status().detail) == []
        assert not adc.status().healthy
    assert b"start" not in device.heard


def test_closing_stops_the_scan(tmp_path):
    device = AwkwardDevice()
    with driver_for(device, tmp_path) as adc:
        read_scans(adc, 100)
        adc.close()
        deadline_s = time.monotonic() + DEADLINE_S
        while device.is_scanning and time.monotonic() < deadline_s:
            time.sleep(0.01)
    assert not device.is_scanning


@pytest.mark.parametrize(("firmware", "remark"), [("86", "firmware 1.34"), ("87", ""), ("8C", ""), ("?", "'?'")])
def test_old_firmware_is_warned_of_and_still_read(tmp_path, firmware, remark):
    with driver_for(AwkwardDevice(firmware=firmware), tmp_path) as adc:
        read_scans(adc, 100)
        status = adc.status()
    assert status.healthy
    assert remark in status.detail
    assert bool(status.detail) == bool(remark)
