"""Regulators and switched capacitors stand where their controls put them at the load of the day."""

import math
from functools import lru_cache

import numpy as np

from relay.circuit.patterns import Patterns
from relay.circuit.solution import Circuit
from relay.locate.estimator.uncertain import Tally, Uncertain
from relay.model.arrays import Complexes, Floats
from relay.model.doubts import Doubt
from relay.model.plant import EARTH, Capacitor, Regulator

_CONTROLS = "taps and switched capacitors"
_TAP_STEP = 0.00625
_BUSBAR_SPAN = 0.1  # from 95 to 105 % of the nominal voltage
_STUCK_BANK = 0.08  # the chance that a bank is not where its control seems to put it


class Controls:
    """With `unseen`, no healthy cycle tells the busbar's voltage, which the taps had made up for."""

    def __init__(self, patterns: Patterns, *, unseen: bool) -> None:
        self._patterns, self._busbar_span = patterns, _BUSBAR_SPAN * unseen
        self._taps = np.array([regulator.tap for _, regulator in patterns.regulators])
        self._banks_on = np.full(len(patterns.banks), 0.5)  # the chance of it
        self._rounds = 0

    def expected(self) -> Floats:
        """The amount of each pattern."""
        amounts = np.zeros(len(self._patterns))
        amounts[self._patterns.named("tap") + self._patterns.named("bank")] = np.append(self._taps, self._banks_on)
        return amounts

    def amounts(self, tally: Tally) -> Uncertain:
        """Of each pattern. A tap may be anywhere within its band."""
        patterns = self._patterns
        which = patterns.named("tap") + patterns.named("bank")
        spans = [
            math.hypot(each.band_v / each.target_v, _TAP_STEP, self._busbar_span) if each.target_v else 0.0
            for _, each in patterns.regulators
        ]
        sigmas = np.zeros((len(patterns), len(which)))
        bank_sigmas = np.sqrt(self._banks_on * (1 - self._banks_on))
        sigmas[which, range(len(which))] = np.append(np.array(spans) / math.sqrt(12), bank_sigmas)
        return tally.spread([Doubt(_CONTROLS, str(k)) for k in which], sigmas) + self.expected()

    def follow(self, circuit: Circuit, drives: Complexes) -> float:
        """One round of every control. Returns the largest share by which a regulator moved its voltage."""
        self._rounds += 1
        # The banks wait one round for the taps, and are then left alone: their own state moves what they sense.
        for k, (node, bank) in enumerate(self._patterns.banks if self._rounds == 2 else ()):
            self._banks_on[k] = _chance_on(bank, abs(circuit.voltage[node, bank.senses] @ drives))
        raised: dict[int, Complexes] = {}  # by cell: what this round's steps do to the voltages beyond it
        for k, (cell, regulator) in enumerate(self._patterns.regulators):
            if regulator.target_v is None:
                continue
            above = (raised[node] for node in _tap_cells_above(self._patterns)[cell] if node in raised)
            voltage = circuit.voltage[cell] @ drives * math.prod(above, start=np.ones(3))
            sensed_v = _sensed_v(regulator, voltage, circuit.current_a(cell, drives))
            wanted = (1 + self._taps[k]) * regulator.target_v / max(sensed_v, 1e-9) - 1
            tap = min(max(wanted, -regulator.tap_range), regulator.tap_range)
            phases = [leg[0] for leg in regulator.legs]
            raised.setdefault(cell, np.ones(3, np.complex128))[phases] = (1 + tap) / (1 + self._taps[k])
            self._taps[k] = tap
        return max((float(np.abs(steps - 1).max()) for steps in raised.values()), default=0.0)


def _sensed_v(regulator: Regulator, voltage: Complexes, current: Complexes) -> float:
    own, other = regulator.legs[0]
    across_v = complex(voltage[own]) - (0 if other == EARTH else complex(voltage[other]))
    return abs(across_v - regulator.compensation_ohm * complex(current[own]))


def _chance_on(bank: Capacitor, sensed_v: float) -> float:
    """Between its limits a bank stays as it was, and is likelier on the lower the voltage is."""
    if not (bank.on_below_v and bank.off_above_v):
        return 0.5
    below = (bank.off_above_v - sensed_v) / max(bank.off_above_v - bank.on_below_v, 1e-9)
    return min(max(0.25 + below / 2, _STUCK_BANK), 1 - _STUCK_BANK)


@lru_cache(maxsize=4)
def _tap_cells_above(patterns: Patterns) -> dict[int, list[int]]:
    taps = {cell for cell, _ in patterns.regulators}
    return {cell: [node for node in patterns.cells.route_to(cell)[:-1].tolist() if node in taps] for cell in taps}
