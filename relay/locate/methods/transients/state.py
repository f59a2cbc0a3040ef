"""The two modes at one fault's load, and each doubt about them, as sums of terms.

A term is a value in each cell times a shape in p, the complex frequency as a multiple of the nominal one.
"""

import cmath
import math
from collections import defaultdict
from typing import Literal

import numpy as np

from relay.circuit.modes import AERIAL, ZERO, Mode, adjoint_products, solve_mode
from relay.locate.methods.transients.feeder_modes import FeederModes, Shares
from relay.model.arrays import Complexes, Floats, Integers
from relay.model.doubts import LOAD, LOAD_BEHAVIOUR, SIGMA_PER_LIMIT, Doubt
from relay.model.measurement import Measurement

# The shapes: 1, p, the two of a load's series R and L, 1/p, and one that is 1 at the power frequency and fades away.
_FLAT, _RISING, _LOAD, _LOAD_RISING, _FALLING, _NARROW = range(6)
_LEVEL, _ANGLE = Doubt(LOAD, "level"), Doubt(LOAD, "angle")  # these two are fitted, and are no doubts in the end
_COUPLING = "coupling between the phases"
_LOAD_ASTRAY = 0.25  # the share of the load that is elsewhere, or on other phases, than the model has it
_LOAD_ROUNDS = 3
_LOAD_LAG_RAD = (0.05, 1.2)


class State:
    """`coupled` is [node, 2]: the faulted phase's drop for each volt between the other two, in the shapes 1 and p."""

    def __init__(self, modes: FeederModes, measurement: Measurement, phase: int) -> None:
        self.modes, self._parent = modes, modes.cells.parent
        before, during = (_aerial(each, phase) for each in (measurement.before, measurement.during))
        head_s = complex(before[1] / before[0]) if before[0] else 0j
        self.sag = float(np.abs(during[[0, 2]] - before[[0, 2]]).max()) / modes.cells.feeder.phase_voltage_v
        self._generation_s = modes.generation_s * _likeliest_generation(modes, head_s)
        p = np.array([1j * measurement.frequency_hz / modes.cells.feeder.frequency_hz])
        self._lag, self._load_s, healthy = self._fit_load(head_s, p)

        self._terms: dict[tuple[int, int], list[tuple[Shares, Floats, int]]] = defaultdict(list)
        # Untransposed lines add a drop from the current between the other two phases, which is the healthy load's.
        coupled = modes.coupling_ohm * healthy.beyond[:, 0] * healthy.share[:, 0]
        self.coupled = np.transpose([modes.cells.summed(part) for part in (coupled.real, coupled.imag)])
        unexplained_a = abs(during[3] - head_s * during[2]) + _LOAD_ASTRAY * abs(during[3])
        self._add_doubts(float(unexplained_a / (abs(during[1]) + 1e-12)))
        doubts = list(
            dict.fromkeys([_LEVEL, _ANGLE, *(d for each in self._terms.values() for t in each for d in t[0])])
        )
        self._sums = {key: _stacked(terms, doubts) for key, terms in self._terms.items()}
        # Whatever else is off, the load is still what gives the head's current before the fault.
        moved_s = self._changes(AERIAL, healthy, p, 0, 1.0, np.array([[1], [0], [1], [0]], np.complex128))[:, 0]
        self._load_per_s = np.linalg.pinv([moved_s[:2].real, moved_s[:2].imag], 1e-9)
        self._moved_s, self.doubts = moved_s[2:], doubts[2:]

    def solved(self, p: Complexes) -> tuple[Mode, Mode]:
        return self._solved(ZERO, p, self._lag, self._load_s), self._solved(AERIAL, p, self._lag, self._load_s)

    def changes(
        self, mode: int, solved: Mode, p: Complexes, cell: int, passed: float, heads: Complexes, misread_s: Complexes
    ) -> Complexes:
        """[doubt, frequency]: the error that each leaves in a quantity at a place, as the settings carry it there.

        `heads` are as for `adjoint_products`. The first rows are for the caller's own doubts, which misread the head's
        admittance before the fault by `misread_s`, and so the load.
        """
        changes, seen_s = self._changes(mode, solved, p, cell, passed, heads), np.append(misread_s, self._moved_s)
        errors: Complexes = (self._load_per_s @ [seen_s.real, seen_s.imag]).T @ changes[:2]
        errors[len(misread_s) :] -= changes[2:]  # the settings fall short of the plant
        return errors

    def _changes(self, mode: int, solved: Mode, p: Complexes, cell: int, passed: float, heads: Complexes) -> Complexes:
        on_route = np.zeros(len(self._parent))
        on_route[self.modes.cells.route_to(cell)] = 1
        on_route[cell] = passed
        products = np.empty((2, *solved.share.shape), np.complex128)
        adjoint_products(self._parent, on_route, *solved, heads, *products)
        shapes, total = _shapes(p, self._lag), np.zeros((1, 1), np.complex128)
        for part in range(2):
            if (mode, part) in self._sums:
                mixing, values, shape = self._sums[mode, part]
                total = total + mixing @ (_times(values, products[part]) * shapes[shape])
        return total if len(total) > 1 else np.zeros((len(self.doubts) + 2, len(p)), np.complex128)

    def _solved(self, mode: int, p: Complexes, lag: complex, load_s: Complexes) -> Mode:
        modes, shapes = self.modes, _shapes(p, lag)
        if mode == ZERO:
            at_node_s = _times(modes.leakage_s[:, None], shapes[:1])
        else:
            turned_s = (load_s + modes.fixed_s) * lag
            values = np.transpose([modes.capacitors_s, turned_s.real, turned_s.imag, -self._generation_s])
            at_node_s = _times(values, shapes[[_RISING, _LOAD, _LOAD_RISING, _NARROW]])
        series_ohm = _times(modes.series_ohm[mode, :, None].view(np.float64), shapes[:2])
        return solve_mode(self._parent, series_ohm, modes.line_s[mode, :, None] * p, at_node_s)

    def _fit_load(self, head_s: complex, p: Complexes) -> tuple[complex, Complexes, Mode]:
        """Newton's method on one factor for all loads. The first result is the unit phasor of their impedance."""
        installed_s, scale = self.modes.load_s, 0j
        for _ in range(_LOAD_ROUNDS + 1):
            load_s = scale * installed_s
            lag = cmath.rect(1, min(max(-cmath.phase(load_s.sum()), _LOAD_LAG_RAD[0]), _LOAD_LAG_RAD[1]))
            healthy = self._solved(AERIAL, p, lag, load_s)
            if slope_s := complex(installed_s @ healthy.share[:, 0] ** 2):
                scale += (head_s - healthy.beyond[0, 0]) / slope_s
        self._scale = scale
        return lag, load_s, healthy

    def _add_doubts(self, others_per_aerial: float) -> None:
        modes = self.modes
        for shares, ohm in modes.series_doubts:
            for mode in (ZERO, AERIAL):
                self._add("series", mode, shares, {_FLAT: ohm[mode].real, _RISING: ohm[mode].imag})
        for shares, siemens in modes.susceptance_doubts:
            for mode in (ZERO, AERIAL):
                self._add("shunt", mode, shares, {_RISING: siemens[mode]})
        for shares, load_s in modes.load_doubts:
            self._add_load(shares, load_s * self._scale)
        # Whether a load's R and L lie in series or in parallel shows only away from the power frequency.
        turned_s = self._load_s * self._lag
        in_parallel = {_FLAT: self._load_s.real, _FALLING: -self._load_s.imag}
        shares = {Doubt(LOAD_BEHAVIOUR, "above the power frequency", "fault"): SIGMA_PER_LIMIT}
        self._add("shunt", AERIAL, shares, in_parallel | {_LOAD: -turned_s.real, _LOAD_RISING: -turned_s.imag})
        self._add(
            "shunt",
            AERIAL,
            {Doubt("generation", "transient", "fault"): SIGMA_PER_LIMIT / 2},
            {_NARROW: modes.generation_s},
        )
        for turn, fitted in (1, _LEVEL), (1j, _ANGLE):
            in_sag, coupled = (
                Doubt(group, f"transient, {fitted.member}", "fault") for group in (LOAD_BEHAVIOUR, _COUPLING)
            )
            self._add_load({fitted: 1.0}, turn * modes.load_s)
            self._add_load({in_sag: self.sag * SIGMA_PER_LIMIT}, turn * modes.unruly_s.astype(np.complex128))
            ohm = turn * modes.coupling_ohm
            self._add(
                "series", AERIAL, {coupled: others_per_aerial / math.sqrt(2)}, {_FLAT: ohm.real, _RISING: ohm.imag}
            )

    def _add_load(self, shares: Shares, siemens: Complexes) -> None:
        turned_s = siemens * self._lag
        self._add("shunt", AERIAL, shares, {_LOAD: turned_s.real, _LOAD_RISING: turned_s.imag})

    def _add(self, part: Literal["series", "shunt"], mode: int, shares: Shares, by_shape: dict[int, Floats]) -> None:
        if any(shares.values()):
            # Rounding leaves a trace of each pattern in the mode that it does not touch.
            terms = [(shares, values, shape) for shape, values in by_shape.items() if np.abs(values).max() > 1e-14]
            if terms:
                self._terms[mode, part == "shunt"] += terms


def _stacked(terms: list[tuple[Shares, Floats, int]], doubts: list[Doubt]) -> tuple[Floats, Floats, Integers]:
    mixing, row = np.zeros((len(doubts), len(terms))), {doubt: k for k, doubt in enumerate(doubts)}
    for column, (shares, _, _) in enumerate(terms):
        for doubt, share in shares.items():
            mixing[row[doubt], column] = share
    return mixing, np.array([term[1] for term in terms]), np.array([term[2] for term in terms])


def _aerial(phasors: Complexes, phase: int) -> Complexes:
    """The voltage and the current along the faulted phase, and then across the other two."""
    own, one, other = np.roll(phasors[:6].reshape(2, 3), -phase, axis=1).T
    return np.concatenate(((2 * own - one - other) / 3, one - other))


def _likeliest_generation(modes: FeederModes, head_s: complex) -> float:
    """Load and generation may each be anywhere up to their ratings, and the head shows their difference."""
    load_s, rated_s = float(modes.load_s.sum().real), float(modes.generation_s.sum())
    surplus_s = (load_s - rated_s) / 2 - head_s.real
    return min(max(0.5 + surplus_s * rated_s / (rated_s**2 + load_s**2 + 1e-30), 0), 1)


def _shapes(p: Complexes, lag: complex) -> Complexes:
    load = 1 / (lag.real + lag.imag * p)
    return np.array([np.ones_like(p), p, load, p * load, 1 / p, 2 * p / (1 + p) ** 2])


def _times(real: Floats, spectra: Complexes) -> Complexes:
    """A matrix product that does not make the first factor complex."""
    return (real @ spectra.view(np.float64)).view(np.complex128)
