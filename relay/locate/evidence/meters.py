"""RMS voltages and currents that meters along the feeder read during the fault."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from relay.circuit.cells import Cells
from relay.circuit.solution import port_at
from relay.locate.estimator.fit import Fit
from relay.locate.estimator.uncertain import Uncertain
from relay.locate.estimator.witness import Witness, amid_lines
from relay.locate.evidence.balance import fitted_resistances_ohm
from relay.locate.evidence.faulted import Faulted, Field
from relay.locate.evidence.testimony import Testimony
from relay.model import doubts
from relay.model.arrays import Complexes, Floats
from relay.model.belief import Belief
from relay.model.doubts import SIGMA_PER_LIMIT, Doubt
from relay.model.evidence import FieldReading
from relay.model.feeder import Feeder

MOST_VOLTMETERS = 12  # each adds three columns to every point's solution
_METERS = "the meters along the feeder"
# A meter's window is not the recorder's, and it counts harmonics. These are shares of the nominal voltage, and of
# the drop from the head to the meter.
_LEAST_VOLTAGE_SHARE, _DROP_SHARE = 0.002, 0.01
# A current is doubted by these shares of itself and of the load in it, and by this many amperes.
_CURRENT_SHARE, _LOAD_SHARE, _LEAST_CURRENT_A = 0.05, 0.3, 2.0
_WRONG = 0.01  # the chance that a reading is not of this fault, or not of this point
# A meter is set aside where that lowers χ² by this much: a wrong one is then far likelier than such a miss.
_CONTRADICTION = 20.0


@dataclass(frozen=True, slots=True)
class _Metered:
    reading: FieldReading
    node: int
    phase: int


class Meters:
    """With `mirrored`, the feeder has B and C exchanged and the readings have not."""

    def __init__(self, cells: Cells, readings: Sequence[FieldReading], *, mirrored: bool) -> None:
        self._cells = cells
        self.warnings: list[str] = []
        usable = []
        for reading in readings:
            if reading.quantity != "passed" and (segment := cells.feeder.by_name.get(reading.point)):
                phase = ("acb" if mirrored else "abc").index(reading.quantity[1])
                if phase in segment.phases:
                    usable.append(_Metered(reading, int(cells.point[segment.index]), phase))
        self._currents = [each for each in usable if each.reading.quantity[0] == "i"]
        voltages = sorted((each for each in usable if each.reading.quantity[0] == "v"), key=self._per_unit)
        nodes = list(dict.fromkeys(each.node for each in voltages))
        self._nodes = nodes[:MOST_VOLTMETERS]
        self._voltages = [each for each in voltages if each.node in self._nodes]
        if len(nodes) > MOST_VOLTMETERS:
            self.warnings.append(
                f"Of {len(nodes)} voltage meters, the {MOST_VOLTMETERS} with the deepest sags were used."
            )

    def ports(self) -> list[Floats]:
        """For the scene's last terminals: the voltmeters'."""
        return [port_at(len(self._cells), node) for node in self._nodes]

    def voltages_v(self, faulted: Faulted) -> Uncertain:
        """As they would read without errors. It names doubts, so it comes before any rows are taken."""
        feeder, tally = self._cells.feeder, faulted.healthy.tally
        read_v = np.array([each.reading.value for each in self._voltages])
        nominal_v = np.array([self._nominal_v(each) for each in self._voltages])
        head = np.abs(faulted.drives[0, [each.phase for each in self._voltages]]) / feeder.phase_voltage_v
        names = [f"{each.reading.point} {each.reading.quantity}" for each in self._voltages]
        ratio_v = -read_v * feeder.accuracy.gain_pct / 100 * SIGMA_PER_LIMIT
        rest_v = np.hypot(_LEAST_VOLTAGE_SHARE * nominal_v, _DROP_SHARE * (read_v - head * nominal_v))
        errors = tally.spread([doubts.gain(name) for name in names], np.diag(ratio_v))
        return errors + tally.spread([Doubt(_METERS, name, "fault") for name in names], np.diag(rest_v)) + read_v

    def add_voltages(self, testimony: Testimony, faulted: Faulted, true_v: Uncertain) -> None:
        """As its last rows."""
        if not self._voltages:
            return
        first = faulted.circuit.size - 3 * len(self._nodes)
        terminals = [first + 3 * self._nodes.index(each.node) + each.phase for each in self._voltages]
        field = faulted.answers(np.eye(faulted.circuit.size)[terminals])
        along = -np.exp(-1j * np.angle(field.value - _unbalanced_v(faulted, terminals)))[:, :, None]
        rows = Field(along[:, :, 0] * field.value, along * field.weights, along * field.free)
        testimony.add(rows, (), np.zeros((*field.value.shape, 0), np.complex128), seen=true_v, real=True)

    def weighed(self, witness: Witness, faulted: Faulted, learnt: Belief) -> Witness:
        """With the currents as a likelihood, and without any meter that contradicts the rest."""
        misses = [self._current_miss(each, faulted) for each in self._currents]
        for miss in misses:
            # A wrong reading could be anything within about a hundred of its standard deviations.
            witness = replace(witness, log_weight=witness.log_weight + np.log(np.exp(-(miss**2) / 2) + _WRONG / 40))
        if not (misses or self._voltages):
            return witness
        line, misfit = _best(Fit(self._cells, [witness], learnt))
        kept = list(self._voltages)
        while misfit > _CONTRADICTION and kept:
            # Each meter is tried as the wrong one: a wrong one has already moved the best place its own way.
            trials = {
                node: _without(witness, [each.node == node for each in kept]) for node in {each.node for each in kept}
            }
            fits = {node: _best(Fit(self._cells, [trial], learnt)) for node, trial in trials.items()}
            node = min(fits, key=lambda node: (fits[node][1], node))
            if fits[node][1] > misfit - _CONTRADICTION:
                break
            self._contradicts("voltages", next(each for each in kept if each.node == node))
            witness, (line, misfit), kept = trials[node], fits[node], [each for each in kept if each.node != node]
        for each, miss in zip(self._currents, misses, strict=True):
            if miss[line] ** 2 > _CONTRADICTION:
                self._contradicts(each.reading.quantity.upper(), each)
        return witness

    def _contradicts(self, what: str, metered: _Metered) -> None:
        self.warnings.append(
            f"The reading of {what} at {metered.reading.point} contradicts the rest, and was outweighed."
        )

    def _current_miss(self, metered: _Metered, faulted: Faulted) -> Floats:
        """[line], in standard deviations. It is the current that arrives at the point."""
        circuit, cells, node = faulted.circuit, self._cells, metered.node
        drives, drawn_a = circuit.open_drives(faulted.drives, faulted.drawn_a), faulted.drawn_a
        every = circuit.open_voltage[:, :, :3] @ np.linalg.pinv(circuit.open_voltage[node, :, :3])
        fed, sag_ohm = np.zeros((2, len(cells), 3, 3), np.complex128)
        fed[node] = np.eye(3)
        circuit.tree.sweep(fed, sag_ohm)
        load_a = drives @ circuit.open_current[node].T - np.matvec(circuit.tree.beyond[node] @ sag_ohm.mT, drawn_a)
        load_a, fault_a = (amid_lines(cells, each[:, metered.phase]) for each in (load_a, np.matvec(every.mT, drawn_a)))
        passes = cells.beyond(node)[cells.lines] & (cells.lines != node)
        read_a = metered.reading.value
        sigma_a = np.hypot(math.hypot(_CURRENT_SHARE * read_a, _LEAST_CURRENT_A), _LOAD_SHARE * np.abs(load_a))
        return np.asarray((read_a - np.abs(load_a + passes * fault_a)) / sigma_a)

    def _nominal_v(self, metered: _Metered) -> float:
        return self._cells.feeder.by_name[metered.reading.point].voltage_v / math.sqrt(3)

    def _per_unit(self, metered: _Metered) -> tuple[float, str, int]:
        return metered.reading.value / self._nominal_v(metered), metered.reading.point, metered.phase


def unusable(feeder: Feeder, readings: Sequence[FieldReading]) -> list[str]:
    """A warning for the points that are not live today."""
    dead = list(dict.fromkeys(each.point for each in readings if each.point not in feeder.by_name))
    return [f"The readings at {', '.join(dead)} were not used: no such point is live."] if dead else []


def _unbalanced_v(faulted: Faulted, terminals: list[int]) -> Complexes:
    """[node, meter]: what the meters see of the part of the fault's voltage that no resistance explains.

    A magnitude is straight only about the right angle, and near a fault that part can be most of the voltage.
    """
    circuit, loops = faulted.circuit, faulted.paths[:, :, : faulted.loops.count]
    voltage = faulted.loop_voltages().value
    ohm, per_ohm = fitted_resistances_ohm(faulted, voltage)
    loop_ohm = loops.mT @ circuit.thevenin @ loops
    least_ohm = 0.01 * np.abs(loop_ohm[:, 0, :1])
    left_v = voltage - np.matvec(per_ohm, np.maximum(ohm, least_ohm))
    current_a = np.linalg.solve(loop_ohm + 1e-9 * np.eye(loops.shape[2]), left_v[:, :, None])
    return np.asarray((circuit.voltage[:, :, terminals].mT @ loops @ current_a)[:, :, 0])


def _best(fit: Fit) -> tuple[int, float]:
    """The likeliest line, and its χ² beyond what its rows would leave by chance."""
    return int(fit.likeliest[0][0]), float(fit.misfit(*fit.likeliest)[0]) - fit.degrees


def _without(witness: Witness, dropped: list[bool]) -> Witness:
    """`dropped` speaks of its last rows."""
    return witness.of_rows(np.append(np.ones(witness.residual.shape[2] - len(dropped), bool), np.logical_not(dropped)))
