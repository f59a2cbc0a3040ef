import contextlib
from dataclasses import replace

import numpy as np
import pytest

from drivers import rigol
from drivers.emulators.endpoints import Loopback
from drivers.emulators.rigol import RigolEmulator
from drivers.emulators.server import EmulatorServer
from drivers.rigol import Coupler, RigolDigitiser, ScopeSetup
from drivers.wire.scpi import encode_block
from hal.ports import Capture
from tests.drivers.bench import read_until

SETUP = ScopeSetup(Coupler(3), Coupler(1, scale=-2), range_v=8, trigger_v=0.5, window_s=60e-6, points=6000)
STEP_V = 2 / 25


def shot(peak_v, duration_s=60e-6, rate_hz=100e6):
    pulse = peak_v * np.exp(-(((np.arange(round(duration_s * rate_hz)) / rate_hz - 9e-6) / 2e-6) ** 2))
    return Capture(rate_hz, pulse, pulse[::-1] / 2)


class Scope(RigolEmulator):
    """Fires the shots in its list, and lets a test change its answers."""

    def __init__(self):
        super().__init__(self, SETUP.faulted, SETUP.healthy)
        self.shots, self.heard = [], []
        self.tamper = lambda command, answer: answer

    def read(self, timeout_s):
        return self.shots.pop(0) if self.shots else None

    def obey(self, command):
        self.heard.append(command)
        return self.tamper(command, super().obey(command))


@pytest.fixture
def scope():
    return Scope()


@pytest.fixture
def server(scope):
    with EmulatorServer(scope, Loopback()) as server:
        yield server


@pytest.fixture
def digitiser(server):
    with contextlib.closing(RigolDigitiser(server.url, SETUP)) as digitiser:
        yield digitiser


def assert_same(capture, fired):
    assert capture.rate_hz == pytest.approx(fired.rate_hz)
    assert np.abs(capture.faulted_v - fired.faulted_v).max() <= 0.51 * STEP_V
    assert np.abs(capture.healthy_v - fired.healthy_v).max() <= 2 * 0.51 * STEP_V


def test_the_setup_rounds_up_to_the_knobs_and_sets_the_depth_last():
    settings = replace(SETUP, range_v=6, window_s=400e-6, trigger_v=-1).settings()
    commands = [f"{setting.header} {setting.value}" for setting in settings]
    expected = {":CHAN3:SCAL 2", ":CHAN2:DISP OFF", ":CHAN1:PROB 1", ":TRIG:EDGE:SOUR CHAN3", ":TRIG:EDGE:SLOP NEG"}
    assert expected | {":TIM:SCAL 0.000050000", ":TIM:OFFS 0.000250000"} <= set(commands)
    assert commands[-1] == ":ACQ:MDEP 6000"


def test_each_shot_is_read_once_and_the_scope_is_armed_on_return(scope, digitiser):
    for fired in shot(3), shot(6):
        scope.shots += [shot(0.2), fired]  # the first is below the trigger
        (capture,) = read_until(digitiser, len)
        assert_same(capture, fired)
        assert ":WAV:DATA?" not in scope.heard[-scope.heard[::-1].index(":SING") :]
    assert digitiser.read(0.2) is None
    assert digitiser.status().healthy


def test_deep_memory_is_read_in_blocks(scope, server):
    scope.shots.append(fired := shot(5, duration_s=6e-3))
    with contextlib.closing(RigolDigitiser(server.url, replace(SETUP, window_s=6e-3, points=600_000))) as digitiser:
        assert_same(*read_until(digitiser, len), fired)
    assert {":WAV:STAR 250001", ":WAV:STOP 500000", ":WAV:STOP 600000"} <= set(scope.heard)


def test_short_and_empty_blocks_are_asked_for_again(scope, digitiser):
    sizes = [0, 1000, 0, 0, 7]
    scope.tamper = lambda command, answer: (
        encode_block(answer[11:][: sizes.pop(0)]) if command == ":WAV:DATA?" and sizes else answer
    )
    scope.shots.append(shot(4))
    assert_same(*read_until(digitiser, len), shot(4))


@pytest.mark.parametrize(
    "spoil", [lambda block: b"!" + block, lambda block: block[:50] + b"!" + block[50:]], ids=["header", "length"]
)
def test_a_garbled_block_costs_its_shot_and_no_more(scope, digitiser, spoil):
    scope.tamper = lambda command, answer: spoil(answer) if command == ":WAV:DATA?" else answer
    scope.shots.append(shot(2))
    assert read_until(digitiser, lambda _: "waveform" in digitiser.status().detail) == []
    scope.tamper = lambda command, answer: answer
    scope.shots.append(shot(4))
    assert_same(*read_until(digitiser, len), shot(4))


def test_a_shot_that_was_read_survives_a_failure_to_re_arm(scope, digitiser, monkeypatch):
    monkeypatch.setattr(rigol, "_ARMING_S", 0.05)
    scope.tamper = lambda command, answer: b"STOP\n" if answer == b"WAIT\n" and ":WAV:DATA?" in scope.heard else answer
    scope.shots.append(shot(4))
    assert_same(*read_until(digitiser, len), shot(4))
    assert "does not wait" in digitiser.status().detail
    assert digitiser.read(0.2) is None


def test_it_comes_back_after_a_power_cut(scope, server, digitiser):
    read_until(digitiser, lambda _: digitiser.status().healthy)
    server.vanish()
    read_until(digitiser, lambda _: not digitiser.status().healthy)
    server.come_back()
    scope.shots.append(shot(4))
    assert_same(*read_until(digitiser, len), shot(4))
    assert digitiser.status().counters["reconnects"] == 1


def test_a_clipped_shot_is_remarked(scope, digitiser):
    scope.shots.append(shot(30))
    read_until(digitiser, len)
    assert "clipped" in digitiser.status().detail


def test_another_instrument_is_named_and_left_alone(scope, digitiser):
    scope.tamper = lambda command, answer: b"RIGOL TECHNOLOGIES,DP832,DP8C1,00.01\n"
    read_until(digitiser, lambda _: "DP832" in digitiser.status().detail)
    assert set(scope.heard) == {"*IDN?"}


@pytest.mark.parametrize(("query", "shown"), [(":ACQ:MDEP?", b"AUTO\n"), (":CHAN3:PROB?", b"1.000000e+01\n")])
def test_a_setting_that_was_not_taken_is_named_and_nothing_is_armed(scope, digitiser, query, shown):
    scope.tamper = lambda command, answer: shown if command == query else answer
    read_until(digitiser, lambda _: query[:-1] in digitiser.status().detail)
    assert not digitiser.status().healthy
    assert ":SING" not in scope.heard


def test_a_level_rounded_to_the_knobs_step_is_accepted(scope, digitiser):
    scope.tamper = lambda command, answer: b"4.800000e-01\n" if command == ":TRIG:EDGE:LEV?" else answer
    scope.shots.append(shot(4))
    assert_same(*read_until(digitiser, len), shot(4))


def test_a_shot_taken_after_a_channel_was_inverted_by_hand_is_dropped(scope, digitiser):
    read_until(digitiser, lambda _: digitiser.status().healthy)
    scope.obey(":CHAN1:INV ON")
    scope.shots.append(shot(2))
    assert read_until(digitiser, lambda _: ":CHAN1:INV" in digitiser.status().detail) == []
    scope.shots.append(shot(4))
    assert_same(*read_until(digitiser, len), shot(4))


def test_a_preamble_that_describes_the_screen_is_not_believed(scope, digitiser):
    screen = b"0,2,1200,1,5.000000e-08,0,0,8.000000e-02,0,127\n"
    scope.tamper = lambda command, answer: screen if command == ":WAV:PRE?" else answer
    scope.shots.append(shot(4))
    assert_same(*read_until(digitiser, len), shot(4))
