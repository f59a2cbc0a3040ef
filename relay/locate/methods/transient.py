"""Transient identification (Tang and others, 2014): at an earth fault, and only there, u_f(t) = R_f·i_f(t).

The unknowns are the distance, the resistance and the capacitance to earth.
"""

from functools import partial

import numpy as np

from relay.circuit.modes import ZERO
from relay.locate.case import Case
from relay.locate.evidence.arc import ARC, arc_sigma_v
from relay.locate.finding import Estimate, Finding, NotApplicableError
from relay.locate.methods.ruler import earth_loop_ruler
from relay.locate.methods.transients.earth_loop import LOWEST_RATE_HZ, EarthLoop
from relay.locate.methods.transients.feeder_modes import FeederModes, modes_for
from relay.locate.methods.transients.search import UNKNOWNS, Fits, search
from relay.model import doubts
from relay.model.arrays import Floats, Integers
from relay.model.chart import Chart, Curve
from relay.model.connections import sensor_signal
from relay.model.doubts import Doubt
from relay.model.measurement import Measurement
from relay.model.record import CLIPPED_SHARE, Record
from relay.signals.components import faulted_phases

# Filtered samples one and a half standard deviations apart count for this much less than independent ones.
_NOISE_CORRELATION = 1.55
# A misfit that comes from wrong data has a few independent shapes, however many samples show it.
_MISFIT_DEGREES = 2
# Aliasing and the transform's own errors pass for a reactance of this share of the fault's resistance.
_FLOOR = 5e-6
# The adjoint of one place passes over every cell. So many cells are passed in all, whatever the count of places.
_MOST_CELL_PASSES = 2500
_BORROWED = Doubt("conductors that differ between the branches", "transient", "fault")
_OVERRUN_SIGMAS = 4  # a fit that lies further beyond an end says nothing for that branch
_CLEARLY_WORSE = 4.0  # as a χ²


def locate(case: Case) -> Finding:
    record, measurement, feeder = case.record, case.measurement, case.feeder
    fault_type = measurement.shot.fault_type if measurement else None
    if record is None or measurement is None or fault_type not in ("AG", "BG", "CG") or fault_type is None:
        raise NotApplicableError("it needs the three voltages and currents of a fault from one phase to earth")
    if measurement.shot.kind == "reverse":
        return Finding("outside", reason="The earth fault is on another feeder, or on the bus.")
    if record.rate_hz < LOWEST_RATE_HZ:
        raise NotApplicableError(f"it needs {LOWEST_RATE_HZ} samples a second, and the record has {record.rate_hz:g}")
    if not measurement.before.any():
        raise NotApplicableError("it needs the healthy feeder's waveforms just before the inception")
    if measurement.spoilt or _clips(record, measurement):
        raise NotApplicableError("it needs waveforms that are neither clipped nor saturated")
    (phase,) = faulted_phases(fault_type)
    modes = modes_for(feeder, phase)
    if not modes.can_fault.any():
        raise NotApplicableError("it needs a line that has the faulted phase")

    loop = EarthLoop(modes, record, measurement, phase)
    fits = search(loop)
    rows = np.flatnonzero(fits.resistance_ohm > -fits.ohm_m * feeder.length_m / 4)
    if not len(rows):
        return Finding("unlocated", reason="No place on the feeder explains the transient with a resistance.")
    estimates = _estimates(loop, fits, rows, arc_sigma_v(feeder, measurement, fault_type))
    best = next(iter(estimates))
    details = _capacitances_uf(modes, fits, best)
    return Finding("located", tuple(estimates.values()), details=details, charts=partial(_charts, loop, fits, best))


def _clips(record: Record, measurement: Measurement) -> bool:
    """The discharge just after the inception can clip although the phasors' later window does not."""
    first_samples = slice(measurement.shot.inception, measurement.window[0])
    limits = ((role, record.full_scale[role]) for role in measurement.sensors if role in record.full_scale)
    return any(
        np.abs(sensor_signal(record, role)[first_samples]).max() >= CLIPPED_SHARE * limit for role, limit in limits
    )


def _estimates(loop: EarthLoop, fits: Fits, rows: Integers, arc_v: float) -> dict[int, Estimate]:
    """By row, the best first."""
    cells, gain, left = loop.modes.cells, fits.gain[rows], fits.left[rows]
    distance_m, cell, times = fits.distance_m[rows], fits.cell[rows], len(loop.times_s)
    # Places that fit alike lie behind like impedances, so on a large feeder most borrow a better one's errors.
    exact = min(max(_MOST_CELL_PASSES // len(cells), 1), len(rows))
    errors_v = loop.errors_v([fits.spot(row) for row in rows[:exact]])
    lender = np.abs(distance_m[:, None] - distance_m[:exact]).argmin(axis=1)
    lender[:exact] = range(exact)
    shared_m = np.empty((len(rows), len(loop.doubts)))
    for k, own_v in enumerate(errors_v):
        shared_m[lender == k] = gain[lender == k] @ own_v.T
    of_lines = [doubt.group.endswith("impedance") for doubt in loop.doubts]
    own_m = (
        np.hypot(_noise_m(left, gain), _FLOOR * fits.resistance_ohm[rows] / fits.ohm_m[rows]),
        arc_v * np.sqrt(times * np.vecdot(gain, gain)),
        np.linalg.norm(shared_m[:, of_lines], axis=1) * (exact < len(rows)),
    )
    named, errors_m = (*loop.doubts, doubts.noise("waveforms"), ARC, _BORROWED), np.column_stack((shared_m, *own_m))

    # The waveforms can tell branches apart, where one fits worse than the tolerances and the noise explain.
    misfit = np.vecdot(left, left) / (times - UNKNOWNS)
    explained = (errors_v**2).sum(axis=(1, 2))[lender] / times + misfit.min() + 1e-12
    doubt = _MISFIT_DEGREES * (misfit - misfit.min()) / explained
    overrun_m = np.abs(distance_m - np.clip(distance_m, cells.start_m[cell], cells.end_m[cell]))
    overrun = overrun_m / np.linalg.norm(errors_m, axis=1)
    kept = overrun <= _OVERRUN_SIGMAS
    if not (kept & (doubt < _CLEARLY_WORSE)).any():
        kept[np.where(doubt < _CLEARLY_WORSE, overrun, np.inf).argmin()] = True
    ruler = earth_loop_ruler(cells.feeder)
    return {
        int(rows[k]): ruler.estimate(
            cells.feeder.segments[cells.segment[cell[k]]],
            float(distance_m[k]),
            dict(zip(named, errors_m[k].tolist(), strict=True)),
            method="transient",
            resistance_ohm=max(float(fits.resistance_ohm[rows[k]]), 0.0),
            doubt=float(doubt[k]),
            with_model=True,
        )
        for k in sorted(np.flatnonzero(kept), key=lambda k: doubt[k] + overrun[k] ** 2)
    }


def _noise_m(left_v: Floats, gain: Floats) -> Floats:
    """What a residual like this one would do to the distance: as white noise, or as it is but at another time."""
    times = left_v.shape[1]
    white = np.vecdot(left_v, left_v) / (times - UNKNOWNS) * np.vecdot(gain, gain)
    shifted = (np.abs(np.fft.fft(left_v) * np.fft.fft(gain)) ** 2).sum(axis=1) / times**2
    return np.asarray(_NOISE_CORRELATION * np.sqrt(np.maximum(white, shifted)))


def _capacitances_uf(modes: FeederModes, fits: Fits, row: int) -> dict[str, float]:
    """Per phase, to earth: of all that lies beyond the fault, and of the rest of the feeder."""
    cells, cell = modes.cells, int(fits.cell[row])
    each_uf = modes.line_s[ZERO] * (1 + fits.surplus[row]) * 1e6 / (2 * np.pi * cells.feeder.frequency_hz)
    far_uf = float(each_uf @ cells.beyond(cell) - each_uf[cell] * fits.passed[row])
    return {"capacitance_before_uf": float(each_uf.sum()) - far_uf, "capacitance_beyond_uf": far_uf}


def _charts(loop: EarthLoop, fits: Fits, row: int) -> tuple[Chart, ...]:
    times_ms, voltage_kv = loop.times_s * 1e3, fits.voltage[row] / 1e3
    chart = Chart(
        title="The transient fit",
        caption="At the fault, the voltage carried there equals the fault's resistance times its current.",
        x_label="Time from the inception (ms)",
        y_label="Voltage (kV)",
        curves=(
            Curve("voltage at the fault", times_ms, voltage_kv),
            Curve("resistance × current", times_ms, voltage_kv - fits.left[row] / 1e3),
        ),
    )
    return (chart,)
