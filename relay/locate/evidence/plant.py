"""What the settings leave open about the plant: the lines' true values, and the day's load, taps and capacitors."""

import math
from functools import lru_cache

import numpy as np

from relay.circuit.kinds import QUANTITIES
from relay.circuit.line_doubts import line_doubts
from relay.circuit.patterns import Patterns
from relay.locate.estimator.uncertain import Tally, Uncertain
from relay.locate.evidence.controls import Controls
from relay.model.arrays import Complexes
from relay.model.doubts import LOAD, SIGMA_PER_LIMIT, Doubt

# A feeder carries from a tenth of what is installed to all of it, and its power factor moves from 0.8 to 0.97.
USUAL_LOAD, _LOAD_SIGMA, _ANGLE_SIGMA_RAD = 0.55, 0.3, 0.15
# One leg differs from the others by this share of the tolerance on each load, and by this much at least.
_UNBALANCE_SHARE, _LEAST_UNBALANCE = 0.3, 0.02
_UNBALANCED_ANGLE_SHARE = 0.3  # of that, in the power factor
# Loads are no impedances, so voltages that differ by a few per cent along the feeder move their shares this much.
_LEAST_SPREAD = 0.06
_LOSS_SHARE = 0.05  # of the tolerance on the capacitance to earth, in its loss factor


class Plant:
    """`level` is the load as a share of what is installed, roughly; None on a dead feeder."""

    def __init__(self, patterns: Patterns, level: float | None, *, unseen: bool) -> None:
        self._patterns, self._level = patterns, level
        self.controls = Controls(patterns, unseen=unseen)
        self.widening = 1.0  # on the load's doubts, where the healthy cycles show the settings to be rough

    def amounts(self, tally: Tally) -> Uncertain:
        """Of each pattern."""
        patterns = self._patterns
        amounts = tally.spread(*_line_doubts(patterns))
        if self._level is None:
            return amounts
        named, sigmas = _load_doubts(patterns)
        level = max(self._level, _LOAD_SIGMA)
        scales = np.full(len(named), level * self.widening)
        scales[0] = math.hypot(_LOAD_SIGMA, max(level - 1, 0)) * self.widening
        usual = np.zeros(len(patterns), np.complex128)
        usual[patterns.named("load")] = USUAL_LOAD
        amounts += tally.spread(named, sigmas * scales) + usual
        return amounts + self.controls.amounts(tally) if patterns.banks or patterns.regulators else amounts


@lru_cache(maxsize=4)
def _line_doubts(patterns: Patterns) -> tuple[list[Doubt], Complexes]:
    feeder = patterns.cells.feeder
    sigmas = {doubt: amounts.astype(np.complex128) for doubt, amounts in line_doubts(patterns).items()}
    if earth := patterns.named("c0"):
        losses = np.eye(len(patterns))[earth[0]] * feeder.accuracy.c_pct / 100 * SIGMA_PER_LIMIT * _LOSS_SHARE
        sigmas[Doubt(QUANTITIES["c0"], "losses", "lasting")] = -1j * losses
    return list(sigmas), np.array(list(sigmas.values())).reshape(len(sigmas), len(patterns)).T


@lru_cache(maxsize=4)
def _load_doubts(patterns: Patterns) -> tuple[list[Doubt], Complexes]:
    """The level first. Each is for a level of 1."""
    each, legs = np.eye(len(patterns), dtype=np.complex128), patterns.named("load")
    unbalance = max(_UNBALANCE_SHARE * patterns.cells.feeder.accuracy.load_pct / 100, _LEAST_UNBALANCE)
    sigmas = {"level": each[legs].sum(axis=0), "power factor": 1j * _ANGLE_SIGMA_RAD * each[legs].sum(axis=0)}
    for leg in legs:
        sigmas[f"leg {leg}"] = unbalance * each[leg]
        sigmas[f"power factor of leg {leg}"] = 1j * _UNBALANCED_ANGLE_SHARE * unbalance * each[leg]
    for band, spread in zip(patterns.named("band"), patterns.load_spread.tolist(), strict=True):
        sigmas[f"band {band}"] = max(spread, _LEAST_SPREAD) * each[band]
    return [Doubt(LOAD, name) for name in sigmas], np.array(list(sigmas.values())).T
