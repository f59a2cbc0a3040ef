"""The fixed step and its Fourier filter, at 8 channels of 10 kHz, beside NumPy."""

import re

import numpy as np
import pytest

from benchmarks.numpy_core import NumpyCore, fourier
from hal.jit import kernel
from relay.core.core import Core
from relay.core.fourier import WINDOW_TICKS, filter_to_tick, new_filter
from relay.core.levels import levels_of
from relay.core.triggers import new_triggers
from relay.model.record import POWER_ROLES
from tests import feeders
from tests.core.painted import block_of, faulted, load, paint

RATE_HZ, CYCLE, BLOCK = 10_000, 200, 50
FEEDER = feeders.feeder_of(feeders.town_cable())
LOAD = load(FEEDER)


def eight_channels(*steps):
    samples = block_of(paint(FEEDER, *steps, rate_hz=RATE_HZ))
    return np.column_stack([samples, samples[:, :3].sum(axis=1)])


def filter_block(registers, samples, phasors):
    own, start = registers[0], 0
    while start < len(samples):
        start, ticked = filter_to_tick(own, samples, start)
        if ticked:
            for channel in range(samples.shape[1]):
                phasors[own["ticks"], channel] = own["phasors"][channel]


def test_fourier_filter(race, figure):
    samples = eight_channels((LOAD, 300), (faulted(LOAD, "AB"), 200))
    oscillator = np.exp(-2j * np.pi / CYCLE * np.arange(len(samples)))
    timed = kernel(filter_block)
    timed._cache.disable()  # code from the cache cannot be inspected

    def ours():
        phasors = np.empty((len(samples) * 8 // CYCLE, 8), complex)
        timed(new_filter(RATE_HZ, 50), samples, phasors)
        return phasors[WINDOW_TICKS:]

    found, expected = race(
        "the Fourier filter on 10 s in one block",
        ours,
        lambda: fourier(samples, oscillator, CYCLE),
        peer_name="NumPy's cumulative sum",
        faster=10,
    )
    np.testing.assert_allclose(found, expected, atol=1e-6 * FEEDER.phase_voltage_v)
    code = timed.inspect_asm(timed.signatures[0])
    packed = re.findall(r"\bv?(?:add|mul|fmadd\d+)pd\b|\bf(?:add|mul|mla)\s+v\d+\.2d", code)  # x86-64, aarch64
    figure("vector arithmetic instructions in the Fourier filter", len(packed), aim="some")


def test_whole_core(race):
    samples = eight_channels((LOAD, 95.3), (faulted(LOAD, "AB"), 4.7))
    blocks, closed = np.split(samples, len(samples) // BLOCK), np.ones(BLOCK, bool)
    triggers = new_triggers(levels_of(FEEDER))[0]

    def ours():
        core = Core(FEEDER, RATE_HZ, (*POWER_ROLES, "spare"))
        for block in blocks:
            core.step(block, closed)
        return core

    def peer():
        core = NumpyCore(RATE_HZ, 50, triggers["fixed"], triggers["current_shares"])
        for block in blocks:
            core.step(block, closed)
        return core

    case = "the whole core, 8 channels of 10 kHz in 5 ms blocks"
    core, rival = race(case, ours, peer, peer_name="the same job in NumPy", faster=10, per=len(blocks))
    live, (capture,) = core.live(), core.flush()
    assert capture.trigger_index == pytest.approx(rival.trigger_index, abs=1)
    assert live.frequency_hz == pytest.approx(rival.frequency_hz, abs=0.01)
    assert np.abs(live.currents) == pytest.approx(np.abs(rival.currents), abs=1)
