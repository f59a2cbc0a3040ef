"""What the settings leave open about the plant: the lines' true values, and the day's load, taps and capacitors."""

import math
from functools import lru_cache

import numpy as np

from relay.circuit.kinds import QUANTITIES
from relay.circuit.line_doubts import line_doubts
from relay.circuit.patterns import Patterns
from relay.circuit.solution import Circuit
from relay.circuit.windings import leg_matrix
from relay.locate.estimator.uncertain import Tally, Uncertain
from relay.model.arrays import Complexes
from relay.model.doubts import LOAD, SIGMA_PER_LIMIT, Doubt
from relay.model.plant import EARTH

# A feeder carries from a tenth of what is installed to all of it, and its power factor moves from 0.8 to 0.97.
USUAL_LOAD, _LOAD_SIGMA, _ANGLE_SIGMA_RAD = 0.55, 0.3, 0.15
# One leg differs from the others by this share of the tolerance on each load, and by this much at least.
_UNBALANCE_SHARE, _LEAST_UNBALANCE = 0.3, 0.02
_UNBALANCED_ANGLE_SHARE = 0.3  # of that, in the power factor
# Loads are no impedances, so voltages that differ by a few per cent along the feeder move their shares this much.
_LEAST_SPREAD = 0.06
_LOSS_SHARE = 0.05  # of the tolerance on the capacitance to earth, in its loss factor
_TAP_STEP = 0.00625
_STUCK_BANK = 0.02  # the chance that a bank is not where its control should have put it
CONTROLS = "taps and switched capacitors"


class Plant:
    """`level` is the load as a share of what is installed, roughly; None on a dead feeder."""

    def __init__(self, patterns: Patterns, level: float | None) -> None:
        self._patterns, self._level = patterns, level
        self._taps = np.array([regulator.tap for _, regulator in patterns.regulators])
        self._banks_on = np.full(len(patterns.banks), 0.5)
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
        return amounts + self._controlled(tally) if patterns.banks or patterns.regulators else amounts

    def follow_controls(self, circuit: Circuit, drives: Complexes) -> float:
        """Moves taps and capacitors to where their controls would put them. Returns the largest change of a tap."""
        voltage = circuit.voltage
        raised: dict[int, Complexes] = {}  # by cell: what this round's steps do to the voltages beyond it
        moved = 0.0
        for k, (cell, regulator) in enumerate(self._patterns.regulators):
            if regulator.target_v is None:
                continue
            leg = regulator.legs[0]
            across = leg_matrix(leg)[leg[0]]
            above = (raised[node] for node in _tap_cells_above(self._patterns)[cell] if node in raised)
            volts = voltage[cell] @ drives * math.prod(above, start=np.ones(3))
            drop_v = regulator.compensation_ohm * circuit.current_a(cell, drives)[leg[0]]
            sensed_v = abs(
                across @ volts
                - drop_v * (1 if leg[1] == EARTH else np.exp(1j * np.angle(across @ volts / volts[leg[0]])))
            )
            wanted = (1 + self._taps[k]) * regulator.target_v / max(sensed_v, 1e-9) - 1
            tap = min(max(wanted, -regulator.tap_range), regulator.tap_range)
            step = (1 + tap) / (1 + self._taps[k])
            raised.setdefault(cell, np.ones(3, np.complex128))[[each[0] for each in regulator.legs]] = step
            moved, self._taps[k] = max(moved, abs(step - 1)), tap
        for k, (node, bank) in enumerate(self._patterns.banks):
            if bank.on_below_v and bank.off_above_v and bank.off_above_v > bank.on_below_v:
                # Between its limits a bank stays as it was, and is likelier on the lower the voltage is.
                below = (bank.off_above_v - abs(voltage[node, bank.senses] @ drives)) / (
                    bank.off_above_v - bank.on_below_v
                )
                self._banks_on[k] = (self._banks_on[k] + min(max(0.25 + below / 2, _STUCK_BANK), 1 - _STUCK_BANK)) / 2
        return moved

    def _controlled(self, tally: Tally) -> Uncertain:
        patterns = self._patterns
        which = patterns.named("tap") + patterns.named("bank")
        bands = [each.band_v / each.target_v if each.target_v else 0.0 for _, each in patterns.regulators]
        tap_sigmas = np.hypot(bands, _TAP_STEP * (np.array(bands) > 0)) / math.sqrt(12)
        expected, sigmas = np.zeros(len(patterns), np.complex128), np.zeros((len(patterns), len(which)))
        expected[which] = np.append(self._taps, self._banks_on)
        sigmas[which, range(len(which))] = np.append(tap_sigmas, np.sqrt(self._banks_on * (1 - self._banks_on)))
        return tally.spread([Doubt(CONTROLS, str(k)) for k in which], sigmas) + expected


@lru_cache(maxsize=4)
def _tap_cells_above(patterns: Patterns) -> dict[int, list[int]]:
    taps = {cell for cell, _ in patterns.regulators}
    return {cell: [node for node in patterns.cells.route_to(cell)[:-1].tolist() if node in taps] for cell in taps}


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
