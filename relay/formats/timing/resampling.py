"""Moves unevenly spaced samples onto an even grid."""

import numpy as np

from relay.model.arrays import Floats, Integers

_REACH = 3  # samples on each side. At 16 a cycle, a quintic through them is off by 2e-5 of the wave.
_SAME_INSTANT = 1e-6  # of a step
_LEAST_SINE = 0.1  # of the angle between two samples; nearer ones need no help, and those across a hole can give none


class Interpolation:
    """Lagrange's polynomial through the samples around each instant of the grid. All channels share its weights."""

    def __init__(self, times_s: Floats, grid_s: Floats, exact_hz: float | None = None) -> None:
        """At four samples a cycle a polynomial loses 5 % of the wave, so it can be made exact at one frequency."""
        before = np.clip(np.searchsorted(times_s, grid_s, "right") - 1, 0, len(times_s) - 2)
        steps_s = times_s[before + 1] - times_s[before]
        nodes = _nodes(times_s, before, steps_s)
        exists = (nodes >= 0) & (nodes < len(times_s))
        self._nodes = np.clip(nodes, 0, len(times_s) - 1)
        distances = (times_s[self._nodes] - grid_s) / steps_s
        distances[np.abs(distances) < _SAME_INSTANT] = 0
        self._weights = exists.astype(np.float64)
        for node, weight in enumerate(self._weights):
            for other in set(range(len(nodes))) - {node}:
                span = distances[other] - distances[node]
                weight *= np.divide(distances[other], span, out=np.ones_like(span), where=exists[other] & exists[node])
        if exact_hz:
            turns = np.exp(2j * np.pi * exact_hz * distances * steps_s)
            error, earlier, later = 1 - (self._weights * turns).sum(axis=0), turns[0], turns[_REACH]
            apart = (later / earlier).imag
            for node, share in (0, -(error / later).imag), (_REACH, (error / earlier).imag):
                share[np.abs(error) < _SAME_INSTANT] = 0
                self._weights[node] += np.divide(share, apart, out=np.zeros_like(share), where=apart > _LEAST_SINE)

    def __call__(self, values: Floats) -> Floats:
        # A missing sample spoils only the instants that lean on it.
        weighted: Floats = np.where(self._weights == 0, 0, self._weights * values[self._nodes]).sum(axis=0)
        return weighted


def _nodes(times_s: Floats, before: Integers, steps_s: Floats) -> Integers:
    """Samples about one step apart. Closer ones, from a faster stretch next door, would amplify their noise."""
    earlier, later = [before], [before + 1]
    for reach in range(1, _REACH):
        margin_s = (reach - 0.3) * steps_s
        earlier.append(np.minimum(earlier[-1] - 1, np.searchsorted(times_s, times_s[before] - margin_s, "right") - 1))
        later.append(np.maximum(later[-1] + 1, np.searchsorted(times_s, times_s[before + 1] + margin_s)))
    return np.array(earlier + later)
