"""Fits the place, the resistance and the capacitance to earth in every cell at once, and keeps the misfit's minima.

Within a cell the waveforms run straight from one node's to the next one's.
"""

from dataclasses import dataclass

import numpy as np

from hal.jit import vector_kernel
from relay.locate.methods.transients.earth_loop import EarthLoop, Spot
from relay.model.arrays import Floats, Integers
from relay.model.doubts import SIGMA_PER_LIMIT

_ROUNDS = 6
_CONVERGED = 1e-4  # of a cell
_MOST_HONEST_SHARPENING = 2.0
# The capacitance is held to the settings' within its tolerance, but never more tightly than this share.
_LEAST_CAPACITANCE_DOUBT = 0.005
_LEAST_SYSTEMATIC = 5e-3  # of the voltage
UNKNOWNS = 4  # the place, R_f, R_f times the share by which the capacitance is off, and a constant
_WANTED, _RESISTANCE, _CHARGING, _MISFIT = range(4)


@dataclass(frozen=True, slots=True, eq=False)
class Fits:
    """Each array has a row for each minimum, the best first. One beyond an end is a straight line's."""

    cell: Integers
    passed: Floats  # the share of the cell before it
    distance_m: Floats
    resistance_ohm: Floats
    surplus: Floats  # the share by which the capacitance to earth exceeds the settings'
    voltage: Floats  # [fit, time], as are the next two
    left: Floats  # u_f − R_f·i_f
    gain: Floats  # how the distance answers to an error in that
    ohm_m: Floats  # the loop's impedance, as the fit sees it

    def spot(self, row: int) -> Spot:
        return Spot(int(self.cell[row]), float(self.passed[row]), float(self.resistance_ohm[row]))


def search(loop: EarthLoop) -> Fits:
    cells = loop.modes.cells
    lines = np.flatnonzero(loop.modes.can_fault)
    found = np.zeros((4, len(cells)))
    waveforms = loop.voltage, loop.current, loop.residual
    _fit_cells(cells.parent, lines, *waveforms, np.full(len(cells), 1e100), found)
    restraint = _restraint(loop, lines, found)
    _fit_cells(cells.parent, lines, *waveforms, restraint, found)
    minima, at_end = _minima(cells.parent, lines, found[_WANTED])
    order = np.argsort(found[_MISFIT, minima], kind="stable")
    return _fits(loop, minima[order], at_end[order], found[:, minima[order]], restraint[minima[order]])


def _restraint(loop: EarthLoop, lines: Integers, found: Floats) -> Floats:
    """The weight that keeps the capacitance from soaking up the instruments' errors, which do not average out."""
    wanted, resistance_ohm, _, misfit = found
    best = int(lines[misfit[lines].argmin()])
    spot = Spot(best, min(max(wanted[best], 0), 1), max(resistance_ohm[best], 0))
    errors_v, voltage = loop.errors_v([spot], instruments_only=True), loop.voltage[best]
    systematic = np.vdot(errors_v, errors_v) + misfit / len(voltage) + _LEAST_SYSTEMATIC**2 * voltage @ voltage
    doubt = max(loop.modes.cells.feeder.accuracy.c_pct / 100 * SIGMA_PER_LIMIT, _LEAST_CAPACITANCE_DOUBT)
    return np.asarray(systematic / (doubt * np.maximum(resistance_ohm, 1e-3)) ** 2)


def _minima(parent: Integers, lines: Integers, wanted: Floats) -> tuple[Integers, Integers]:
    """The cells that hold a minimum, within them or at an end; and whether the feeder stops at that end."""
    line_at = np.maximum(parent, 0)
    line_at[lines] = lines
    while ((further := line_at[line_at]) != line_at).any():
        line_at = further
    before, wanted_here = line_at[parent[lines]], wanted[lines]
    onward, downhill = (np.bincount(before, each, len(parent)) > 0 for each in (np.ones(len(lines)), wanted_here > 0))
    # A minimum at a node can show just inside the cells on both sides of it.
    within = (wanted_here > 0) & (wanted_here < 1) & ((before == 0) | (wanted[before] >= 1) | (wanted_here > 0.1))
    at_node = (wanted_here >= 1) & ~downhill[lines]
    at_head = (before == 0) & ~downhill[0] & (wanted_here == wanted_here[before == 0].max())
    kept = within | at_node | at_head
    return lines[kept], (at_head | (at_node & ~onward[lines]))[kept]


def _fits(loop: EarthLoop, cell: Integers, at_end: Integers, found: Floats, restraint: Floats) -> Fits:
    cells, (wanted, resistance_ohm, charging_ohm, _) = loop.modes.cells, found
    length_m, passed = (cells.end_m - cells.start_m)[cell], np.clip(wanted, 0, 1)
    voltage_step, current_step = (each[cell] - each[cells.parent[cell]] for each in (loop.voltage, loop.current))
    voltage = loop.voltage[cell] - (1 - passed[:, None]) * voltage_step
    current = loop.current[cell] - (1 - passed[:, None]) * current_step
    by_place = (voltage_step - (resistance_ohm + charging_ohm)[:, None] * current_step) / length_m[:, None]
    slopes = np.stack((by_place, -current, loop.residual - current), axis=1)
    left = voltage + resistance_ohm[:, None] * slopes[:, 1] + charging_ohm[:, None] * slopes[:, 2]
    inverse = _inverse_normal(slopes, restraint)
    # The line beyond rings with the record's noise, differently at each distance, and R_f magnifies that.
    by_voltage = np.concatenate(((voltage_step / length_m[:, None])[:, None], slopes[:, 1:]), axis=1)
    flattery = np.sqrt(_inverse_normal(by_voltage, restraint)[:, 0, 0] / inverse[:, 0, 0])
    flattery[flattery <= _MOST_HONEST_SHARPENING] = 1
    beyond = ((wanted - passed) * length_m * at_end / inverse[:, 0, 0])[:, None] * inverse[:, 0]
    return Fits(
        cell,
        passed,
        distance_m=cells.start_m[cell] + passed * length_m + beyond[:, 0],
        resistance_ohm=resistance_ohm + beyond[:, 1],
        surplus=(charging_ohm + beyond[:, 2]) / np.maximum(resistance_ohm, 1e-3),
        voltage=voltage,
        left=left + np.vecmat(beyond, slopes),
        gain=-np.vecmat(inverse[:, 0], slopes) * flattery[:, None],
        ohm_m=np.sqrt(np.vecdot(by_place, by_place) / (np.vecdot(current, current) + 1e-300)),
    )


def _inverse_normal(slopes: Floats, restraint: Floats) -> Floats:
    normal = slopes @ slopes.mT * (1 + 1e-12 * np.eye(3)) + 1e-100 * np.eye(3)
    normal[:, 2, 2] += restraint
    return np.asarray(np.linalg.inv(normal), np.float64)


@vector_kernel
def _fit_cells(
    parent: Integers, lines: Integers, voltage: Floats, current: Floats, head: Floats, restraint: Floats, found: Floats
) -> None:
    """Gauss-Newton on the place, kept within each cell. `found` gets the share of the cell that the last step wanted.

    The sums are of products of u, the current i, its charging part c, the misfit r and that one's slope d.
    """
    for k in lines:
        near_v, far_v, near_a, far_a = voltage[parent[k]], voltage[k], current[parent[k]], current[k]
        passed = min(max(found[_WANTED, k], 0.0), 1.0)
        for _ in range(_ROUNDS):
            ii, ic, cc, iu, cu = 1e-100, 0.0, restraint[k] + 1e-100, 0.0, 0.0
            for t in range(len(head)):
                u, i = near_v[t] + passed * (far_v[t] - near_v[t]), near_a[t] + passed * (far_a[t] - near_a[t])
                c = i - head[t]
                ii, ic, cc, iu, cu = ii + i * i, ic + i * c, cc + c * c, iu + i * u, cu + c * u
            determinant = ii * cc - ic * ic
            ohm, charging = (cc * iu - ic * cu) / determinant, (ii * cu - ic * iu) / determinant
            rr = dr = dd = di = dc = 0.0
            for t in range(len(head)):
                u, i = near_v[t] + passed * (far_v[t] - near_v[t]), near_a[t] + passed * (far_a[t] - near_a[t])
                c = i - head[t]
                r, d = u - ohm * i - charging * c, far_v[t] - near_v[t] - (ohm + charging) * (far_a[t] - near_a[t])
                rr, dr, dd, di, dc = rr + r * r, dr + d * r, dd + d * d, di + d * i, dc + d * c
            curvature = dd - (cc * di * di - 2 * ic * di * dc + ii * dc * dc) / determinant
            wanted = passed - dr / max(curvature, 1e-12 * dd + 1e-100)
            found[_WANTED, k], found[_RESISTANCE, k], found[_CHARGING, k], found[_MISFIT, k] = wanted, ohm, charging, rr
            before, passed = passed, min(max(wanted, 0.0), 1.0)
            if abs(passed - before) < _CONVERGED:
                break
