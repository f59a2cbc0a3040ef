"""There is no GPIO chip to test on, so a stand-in takes the request; the settings and events are gpiod's own."""

import errno
import time
from unittest.mock import create_autospec

import gpiod
import numpy as np
import pytest
from gpiod.line import Bias, Direction, Edge, Value

from drivers.contacts import Contact, DebouncedContacts, Debouncer
from drivers.gpio import GpioHealthOutput, GpioInput
from hal.ports import Block

LINE = 17


class Chip:
    def __init__(self, monkeypatch):
        self.now_s, self.events = 1000.0, []
        self.request = create_autospec(gpiod.LineRequest, instance=True)
        self.request.get_value.return_value = Value.ACTIVE
        self.request.wait_edge_events.side_effect = lambda timeout: bool(self.events)
        self.request.read_edge_events.side_effect = lambda limit: [self.events.pop(0) for _ in self.events.copy()]
        self.request_lines = create_autospec(gpiod.request_lines, return_value=self.request)
        monkeypatch.setattr(gpiod, "request_lines", self.request_lines)
        monkeypatch.setattr(time, "monotonic", lambda: self.now_s)

    def fall(self, time_s):
        self.events.append(gpiod.EdgeEvent(gpiod.EdgeEvent.Type.FALLING_EDGE.value, round(time_s * 1e9), LINE, 1, 1))

    def settings(self):
        return self.request_lines.call_args.args[1][LINE]


@pytest.fixture
def chip(monkeypatch):
    return Chip(monkeypatch)


def block(number):
    """5 ms at 4 kHz."""
    return Block(20 * number, np.zeros((20, 1), np.float32), np.zeros(20, np.uint8))


def test_an_edge_falls_on_its_own_scan_even_when_the_blocks_come_late(chip):
    contact = GpioInput("chip", LINE, inverted=True, bias="pull-up", rate_hz=4000)
    chip.now_s = 1000.005
    levels = [contact.levels(block(0))]
    chip.fall(1000 + 133.5 / 4000)
    chip.now_s = 1000.3
    levels += [contact.levels(block(number)) for number in range(1, 10)]
    assert np.concatenate(levels).tolist() == [True] * 134 + [False] * 66
    assert (chip.settings().edge_detection, chip.settings().bias) == (Edge.BOTH, Bias.PULL_UP)
    assert chip.settings().active_low


def test_a_lost_chip_makes_the_contact_unknown_until_it_is_back(chip):
    contacts = DebouncedContacts(Contact(GpioInput("chip", LINE, False, "as-is", 4000), Debouncer(0, 0)), None)
    assert contacts.read(block(0)).all()
    chip.request.wait_edge_events.side_effect = OSError(errno.ENODEV, "No such device")
    assert contacts.read(block(1)) is None
    assert contacts.read(block(2)) is None
    assert (contacts.state().breaker_closed, contacts.status().healthy) == (None, False)
    assert chip.request_lines.call_count == chip.request.release.call_count == 1
    chip.request.wait_edge_events.side_effect = lambda timeout: False
    chip.request.get_value.return_value = Value.INACTIVE
    chip.now_s += 5
    assert contacts.read(block(3)).tolist() == [False] * 20
    assert contacts.status().healthy


def test_the_health_output_is_active_only_while_the_unit_runs_and_is_healthy(chip):
    output = GpioHealthOutput("chip", LINE, inverted=False)
    for healthy in True, False, True:
        output.show(healthy)
    output.close()
    assert [call.args[1] for call in chip.request.set_value.call_args_list] == [Value.ACTIVE, Value.INACTIVE] * 2
    assert (chip.settings().direction, chip.settings().output_value) == (Direction.OUTPUT, Value.INACTIVE)
    chip.request.release.assert_called_once()


@pytest.mark.parametrize("name", ["absent", "file"])
def test_gpiod_itself_refusing_the_chip_is_reported_once_and_never_raised(tmp_path, caplog, name):
    (tmp_path / "file").touch()
    contact = GpioInput(str(tmp_path / name), LINE, False, "as-is", 4000)
    assert contact.levels(block(0)) is None
    assert f"line {LINE} of {tmp_path / name}" in contact.problem
    output = GpioHealthOutput(str(tmp_path / name), LINE, inverted=False)
    output.show(True)
    output.close()
    assert len(caplog.records) == 1
