"""The power balance as rows: a fault is a resistance, so each of its loops has a voltage in phase with its current."""

import numpy as np

from relay.circuit.patterns import LEGS
from relay.locate.estimator.uncertain import any_angle
from relay.locate.evidence.faulted import Faulted, Field
from relay.locate.evidence.loops import Loops
from relay.locate.evidence.testimony import Testimony
from relay.locate.finding import model_sigma_m
from relay.model.arrays import Complexes, Floats
from relay.model.doubts import ARC, MODEL, Doubt
from relay.model.plant import EARTH

_ROUNDING = 2e-8  # of the voltage
_UNEVEN_ARCS = 0.15  # of the resistance between the phases
# Earth paths, and the transformers' angles in a transient, leave resistance this many times less sure than reactance.
_RESISTIVE_SHARE = 4.0
_UNSURE_TAPS = 0.02  # between two phases: a regulator's usual band
_FREE = 100.0  # times the impedance that the head measures


def fitted_resistances_ohm(faulted: Faulted, voltage: Complexes) -> tuple[Floats, Complexes]:
    """[node, resistance], by least squares; and the loops' voltages for one ohm of each, [node, loop, resistance]."""
    return _fitted_ohm(faulted.loops, faulted.path_a, voltage)


def add_balance(testimony: Testimony, faulted: Faulted, arc_sigma_v: float) -> None:
    loops, circuit, whole = _closed_loops(faulted), faulted.circuit, faulted.loop_voltages()
    count = loops.count
    field = Field(whole.value[:, :count], whole.weights[:, :count], whole.free[:, :count])
    ohm, per_ohm = _fitted_ohm(loops, faulted.path_a, field.value)
    matrix_ohm = np.tensordot(np.maximum(ohm, 0), loops.resistances, 1)
    free, half = field.free, field.free.shape[2] // 2
    free[:, :, :count] -= matrix_ohm * faulted.free_a
    free[:, :, half : half + count] -= 1j * matrix_ohm * faulted.free_a

    current = faulted.path_a[:, :count]
    in_phase = np.exp(1j * np.angle(current))
    largest_v = np.abs(faulted.drives[0, :3]).max()
    uneven = np.einsum("wlm,nm->nlw", loops.uneven, current) * (_UNEVEN_ARCS * np.abs(ohm[:, -1:, None]))
    # What the model leaves out moves one loop's place against another's, too.
    cells = circuit.tree.patterns.cells
    drop_v = np.abs(np.matvec(faulted.paths.mT @ circuit.thevenin, faulted.drawn_a))[:, :count]
    left_out = model_sigma_m(cells.feeder) / np.maximum(cells.end_m, cells.feeder.length_m / 4)[:, None] * drop_v
    active_v = _RESISTIVE_SHARE * left_out + _ROUNDING * largest_v
    reactive_v = left_out * (np.arange(count) > 0) + _ROUNDING * largest_v
    arc, active, reactive = (
        (in_phase * each)[:, :, None] * np.eye(count) for each in (1j * arc_sigma_v, active_v, 1j * reactive_v)
    )
    errors = np.concatenate((arc, uneven, active, reactive), axis=2)
    doubts = [Doubt(ARC.group, str(k)) for k in range(count + len(loops.uneven))]
    doubts += any_angle(MODEL.group, "loop", count)

    testimony.add(Field(field.value - np.matvec(per_ohm, ohm), field.weights, free), doubts, errors)
    testimony.add_resistances(ohm, -per_ohm, _FREE * largest_v / (np.abs(current[0]).max() + 1e-300))
    # The currents were measured, not the loops' voltages: this is the Jacobian between the two.
    loop_ohm = (faulted.paths.mT @ circuit.thevenin @ faulted.paths)[:, :count, :count] + matrix_ohm
    with np.errstate(divide="ignore", invalid="ignore"):  # on ARM, NumPy warns of a regular complex matrix
        testimony.log_weight += 2 * np.log(np.abs(np.linalg.det(loop_ohm)) + 1e-300)


def _fitted_ohm(loops: Loops, path_a: Complexes, voltage: Complexes) -> tuple[Floats, Complexes]:
    per_ohm = np.einsum("rlm,nm->nlr", loops.resistances, path_a[:, : loops.count])
    along = np.vecmat(voltage, per_ohm).real
    return along / ((np.abs(per_ohm) ** 2).sum(axis=1) + 1e-300), per_ohm


def _closed_loops(faulted: Faulted) -> Loops:
    """Loads to earth and unequal taps can pass for an earth path, whose current then has no angle to balance."""
    loops, healthy = faulted.loops, faulted.healthy
    if len(loops.resistances) < 2:
        return loops
    patterns = healthy.scene.patterns
    legs = [leg for leg in LEGS if ("load", leg) in patterns.index]
    load_s = np.abs(healthy.amounts.value[patterns.named("load")] * patterns.load_s)
    to_earth_a = load_s @ [leg[1] == EARTH for leg in legs] / 3 * patterns.cells.feeder.phase_voltage_v
    between_a, earth_a = np.abs(faulted.path_a).T
    has_both = patterns.cells.has_phase[:, loops.phases].all(axis=1) & ~patterns.cells.behind_delta
    feigned_a = to_earth_a + _UNSURE_TAPS * between_a * bool(patterns.regulators)
    return loops.without_earth_loop() if (earth_a < feigned_a)[has_both].any() else loops
