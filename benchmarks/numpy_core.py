"""The core's job in vectorised NumPy: the peer of its benchmarks.

It wants a whole number of samples in an eighth of a cycle, and measures the frequency without retuning to it. Both
spare it work that the core does.
"""

import numpy as np

TICKS = 8
TICK_RAD = 2 * np.pi / TICKS
TURN = np.exp(2j * np.pi / 3)
SEQUENCES = np.array([[1, 1, 1], [1, TURN, TURN**2], [1, TURN**2, TURN]]).T / 3


def fourier(samples, oscillator, cycle):
    """RMS phasors [tick, channel] less the decaying offset, at each tick from the ninth, by cumulative sums."""

    def window_means(values):
        at_ticks = slice(None, None, cycle // TICKS)
        integrals = np.cumsum(values, axis=0, dtype=np.result_type(values, float))[at_ticks] - values[at_ticks] / 2
        return (integrals[TICKS:] - integrals[:-TICKS]) / cycle

    turned, offsets = window_means(samples * oscillator[:, None])[1:], window_means(samples)
    drop = offsets[:-1] - offsets[1:]
    with np.errstate(invalid="ignore", divide="ignore"):
        decay = np.fmin(np.fmax(2 * drop / (offsets[:-1] + offsets[1:]), 0), 1)
    at_start = oscillator[:: cycle // TICKS][TICKS + 1 :, None]
    leak = drop / (TICK_RAD * (1 + decay / 2 + decay**2 / 6)) / (decay / TICK_RAD + 1j)
    return np.sqrt(2) * (turned - leak * at_start)


class NumpyCore:
    """Ring buffer, filter, sequence components, frequency and floating triggers, block by block."""

    def __init__(self, rate_hz, frequency_hz, fixed, current_shares):
        self.cycle, self.frequency_hz = round(rate_hz / frequency_hz), frequency_hz
        self.nominal_hz, self.fixed, self.current_shares = frequency_hz, np.array(fixed), np.array(current_shares)
        self.oscillator = np.exp(-2j * np.pi / self.cycle * np.arange(3 * self.cycle))
        self.ring = np.zeros((round(3 * rate_hz), 8), np.float32)
        self.contact = np.ones(len(self.ring), bool)
        self.states = np.full((TICKS, 8), np.nan, complex)
        self.changes = np.zeros((2 * TICKS, 5))
        self.index, self.trigger_index = 0, None

    def step(self, samples, breaker_closed):
        """The block must hold a whole number of ticks."""
        at, tick = self.index % len(self.ring), self.cycle // TICKS
        self.ring[at : at + len(samples)], self.contact[at : at + len(samples)] = samples, breaker_closed
        moved = (breaker_closed != self.contact[at - 1]).any()
        first, self.index = self.index - self.cycle - tick, self.index + len(samples)
        if first < 0:
            return
        window = self.ring.take(np.arange(first, self.index - tick + 1), axis=0, mode="wrap")
        later = fourier(window, self.oscillator[first % self.cycle :][: len(window)], self.cycle)
        triggered = self._compare(self.states[: len(later)], later)
        self.states = np.concatenate([self.states[len(later) :], later])
        if self.trigger_index is None and (moved or triggered.any()):
            self.trigger_index = self.index - len(samples) + tick * int(triggered.argmax()) + 1

    def _compare(self, earlier, later):
        earlier_v, later_v = earlier[:, :3] @ SEQUENCES, later[:, :3] @ SEQUENCES
        earlier_a, later_a = earlier[:, 3:6] @ SEQUENCES, later[:, 3:6] @ SEQUENCES
        self.currents = later_a[-1]
        angle = np.angle((later_v[:, 1:] * earlier_v[:, 1:].conj()).sum(axis=1, keepdims=True))
        self.frequency_hz = self.nominal_hz * (1 + angle[-1, 0] / (2 * np.pi))
        turn = np.exp(1j * angle)
        amperes, volts = np.abs(later[:, 3:7] - earlier[:, 3:7] * turn), np.abs(later_v - earlier_v * turn)
        unbalance = np.abs(later_a[:, 2:] - earlier_a[:, 2:] * turn)
        change = np.column_stack(
            [amperes[:, :3].max(axis=1), amperes[:, 3], unbalance, volts[:, 1:].max(axis=1), volts[:, 0]]
        )
        flowing_a = np.abs(earlier[:, 3:6]).max(axis=1, keepdims=True)
        threshold = (
            self.fixed + self.current_shares * flowing_a + 3 * np.fmax.reduce(self.changes[: TICKS + 1], initial=0)
        )
        self.changes = np.concatenate([self.changes[len(change) :], change])
        return (change > threshold).any(axis=1)
