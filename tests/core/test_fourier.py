import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay.core.core import Core
from relay.model.record import POWER_ROLES
from tests import feeders
from tests.core.painted import ABC, block_of, load, paint, state

FEEDER = feeders.feeder_of(feeders.town_cable())
LOAD = load(FEEDER, 100, lag_deg=30)


def live_after(samples, rate_hz, roles=POWER_ROLES, **keys):
    core = Core(FEEDER, rate_hz, roles, **keys)
    core.step(samples)
    return core.live()


def error_of(live, expected):
    return np.abs(np.array([live.phasors[role] for role in POWER_ROLES[:6]]) / expected[:6] - 1).max()


@given(st.floats(16, 400), st.floats(47, 53))
def test_the_filter_tracks_any_frequency_at_any_rate(samples_per_cycle, frequency_hz):
    rate_hz = 50 * samples_per_cycle
    live = live_after(block_of(paint(FEEDER, (LOAD, 20), rate_hz=rate_hz, frequency_hz=frequency_hz, noise=0)), rate_hz)
    assert live.frequency_hz == pytest.approx(frequency_hz, abs=0.005)
    assert error_of(live, LOAD) < 2e-3


@given(st.floats(0.008, 0.5), st.floats(-1, 1), st.floats(16, 200))
def test_a_decaying_offset_is_removed(time_constant_s, offset_share, samples_per_cycle):
    rate_hz = 50 * samples_per_cycle
    samples = block_of(paint(FEEDER, (LOAD, 1.4), rate_hz=rate_hz, noise=0))
    samples[:, 3] += offset_share * 141 * np.exp(-np.arange(len(samples)) / rate_hz / time_constant_s)
    assert error_of(live_after(samples, rate_hz), LOAD) < 0.006  # a plain filter is up to 15 % off


def test_harmonics_and_a_constant_are_rejected():
    samples = block_of(paint(FEEDER, (LOAD, 5), rate_hz=3210, noise=0))
    angle = 2 * np.pi * 50 / 3210 * np.arange(len(samples))
    samples[:, 4] += 7 + sum(20 * np.cos(order * angle + order) for order in (2, 3, 5, 7))
    assert error_of(live_after(samples, 3210), LOAD) < 1e-3


def test_sequence_components():
    volts = FEEDER.phase_voltage_v
    mixed = state(volts * (ABC + 0.02j * ABC.conj() + 0.03), 80 * ABC - 10 * ABC.conj() + 5j)
    live = live_after(block_of(paint(FEEDER, (mixed, 3), noise=0)), 4000)
    assert live.voltages == pytest.approx((0.03 * volts, volts, 0.02j * volts), abs=1)
    assert live.currents == pytest.approx((5j, 80, -10), abs=0.01)


def test_columns_may_come_in_any_order_with_a_spare_and_with_skew():
    late = LOAD * np.exp(2j * np.pi * 50 * 200e-6 * (np.array(POWER_ROLES) == "ib"))
    samples = block_of(paint(FEEDER, (late, 3), noise=0))
    shuffled = np.column_stack([samples[:, ::-1], samples[:, 0] / 100])
    live = live_after(shuffled, 4000, (*POWER_ROLES[::-1], "spare"), skew_s={"ib": 200e-6})
    assert error_of(live, LOAD) < 1e-4
    assert live.phasors["spare"] == pytest.approx(LOAD[0] / 100, rel=1e-4)


def test_neither_time_nor_a_huge_sample_leaves_a_trace():
    minute = block_of(paint(FEEDER, (LOAD, 2995), rate_hz=1000, frequency_hz=2995 / 60, noise=0))
    core = Core(FEEDER, 1000, POWER_ROLES)
    core.step(np.full((20, 7), 1e30, np.float32))
    for _ in range(60):
        core.step(minute)
    assert error_of(core.live(), LOAD) < 1e-3
    assert core.live().frequency_hz == pytest.approx(2995 / 60, abs=0.002)
