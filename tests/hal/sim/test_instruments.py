import math

import numpy as np
import pytest
from scipy import signal

from hal.sim.instruments import Channel, Recorder

STEP_S, RATE_HZ, OMEGA = 10e-6, 3840, 2 * math.pi * 60
FIRST_STEP = -2000
TIMES_S = np.arange(FIRST_STEP, 20_000) * STEP_S


def sampled(channels, primary, cuts=()):
    recorder = Recorder(channels, RATE_HZ, 0, STEP_S, np.random.default_rng(1))
    columns = np.column_stack([primary] * len(channels))
    parts = zip((0, *cuts), np.split(columns, cuts), strict=True)
    return np.concatenate([recorder.feed(FIRST_STEP + first, part) for first, part in parts])[:640]


def phasors(samples, frequency_hz=60):
    return 2 * np.exp(-2j * np.pi * frequency_hz * np.arange(640) / RATE_HZ) @ samples / 640


@pytest.mark.parametrize("frequency_hz", [60, 1140, 3000])
def test_the_filter_is_a_fourth_order_butterworth(frequency_hz):
    [got] = phasors(sampled([Channel("va")], np.cos(2 * np.pi * frequency_hz * TIMES_S)), frequency_hz)
    analog = signal.butter(4, 0.3 * RATE_HZ, analog=True)
    assert got == pytest.approx(signal.freqs(*analog, [frequency_hz])[1][0], rel=0.02 * frequency_hz / 3000)


def test_gain_and_phase_errors():
    channels = [Channel("va"), Channel("vb", gain=1.01, lead_s=0.02 / OMEGA), Channel("vc", lead_s=-0.1 / OMEGA)]
    exact, leading, lagging = phasors(sampled(channels, np.cos(OMEGA * TIMES_S)))
    assert (leading / exact, lagging / exact) == pytest.approx((1.01 * np.exp(0.02j), np.exp(-0.1j)), rel=1e-5)


def test_noise_offset_quantisation_and_clipping():
    channels = [Channel("va"), Channel("vb", noise=3, offset=5), Channel("vc", quantum=8, full_scale=80)]
    exact, noisy, coarse = sampled(channels, 100 * np.cos(OMEGA * TIMES_S)).T
    assert ((noisy - exact).mean(), (noisy - exact).std()) == pytest.approx((5, 3), rel=0.1)
    assert set(coarse) == set(range(-80, 81, 8))
    assert np.abs(coarse - exact.clip(-80, 80)).max() <= 4


def test_a_transformer_saturates_once_the_current_has_filled_its_core():
    channels = [Channel("ia"), Channel("ib", knee_as=1.01 / OMEGA), Channel("ic", knee_as=0.5 / OMEGA)]
    exact, ample, saturated = sampled(channels, np.cos(OMEGA * (TIMES_S - TIMES_S[0]))).T
    assert ample == pytest.approx(exact)
    # The flux swings half as far, and so each half wave carries half the charge.
    assert np.ptp(saturated.cumsum()) / np.ptp(exact.cumsum()) == pytest.approx(0.5, rel=0.03)


def test_samples_do_not_depend_on_how_the_steps_are_cut():
    channels = [Channel("va", noise=0.1, lead_s=-3e-4), Channel("ia", lead_s=2e-4, knee_as=1e-3)]
    primary = np.sin(OMEGA * TIMES_S)
    cuts = sorted({1, 2, 3, *np.random.default_rng(0).integers(4, len(primary), 900).tolist()})
    assert np.array_equal(sampled(channels, primary, cuts), sampled(channels, primary))
