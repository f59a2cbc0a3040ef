"""Contacts with the earth whose currents the head's give outright, so that each leaves one balance of its own."""

from dataclasses import dataclass

import numpy as np

from relay.locate.estimator.uncertain import in_parts
from relay.locate.estimator.witness import Witness, along_lines, amid_lines
from relay.locate.evidence.faulted import Faulted, Field
from relay.locate.evidence.head import Head
from relay.locate.evidence.healthy import Healthy
from relay.locate.evidence.loops import Loops
from relay.locate.evidence.statement import Statement, healthy_at, only_on, phase_currents
from relay.locate.finding import NotApplicableError
from relay.model.arrays import Complexes, Floats
from relay.model.belief import Belief
from relay.model.doubts import ARC, LOAD_BEHAVIOUR, MODEL
from relay.signals.sequences import rotation

_FREE = 100.0  # times the impedance that the head measures
_ROUNDING = 1e-6  # of the voltage
_RESISTIVE_SIGMA = 0.03  # of the line's drop: the earth's resistance is never well known
# What the load beyond a break sends to earth changes by up to this share when the source's end falls.
_BEYOND_SIGMA = 0.3


@dataclass(frozen=True, slots=True, eq=False)
class Drawn:
    """Some phases draw currents at each node in turn. The last axis is the value, then its slope by each doubt."""

    faulted: Faulted
    voltage: Complexes  # [node, phase, 1 + doubt]
    current: Complexes
    tallied: int  # so many of the doubts are the tally's, and the rest are the plant's

    @classmethod
    def on(cls, healthy: Healthy, head: Head, phases: list[int]) -> "Drawn":
        currents, count = head.recorder.currents, len(phases)
        if head.recorder.voltages.unseen.size or np.abs(currents.unseen[phases]).max(initial=0) > 1e-9:
            raise NotApplicableError("it needs three voltages to earth, and the currents of the faulted phases")
        loops = Loops(phases, np.eye(3)[:, phases], np.eye(count)[None], np.zeros((0, count, count)))
        faulted = Faulted(healthy, head, loops)
        answers, voltages = faulted.answers(-faulted.reading.weights), faulted.loop_voltages()
        left, voltage = (_with_slopes(faulted, each) for each in (answers, voltages))
        seen = faulted.reading.seen
        left[:, :, : 1 + seen.slopes.shape[1]] += np.column_stack((seen.value, seen.slopes))
        of_phases = phase_currents(currents)[phases]
        change = -np.linalg.pinv(of_phases @ answers.free[:, :, :count], 1e-9) @ of_phases @ left
        current = change * faulted.free_a
        current[:, :, 0] += faulted.path_a
        return cls(faulted, voltage + voltages.free[:, :, :count] @ change, current, len(healthy.tally))

    def statement(self, phase: int, rows: Complexes, log_weight: Floats) -> Statement:
        """`rows` is [node, 1 + doubt], as `balance` gives it."""
        healthy = self.faulted.healthy
        cells = healthy.scene.patterns.cells
        parts = in_parts(rows[:, None], 1)
        slopes = amid_lines(cells, parts[:, :, 1:])
        log_weight = only_on(cells, [phase]) + amid_lines(cells, log_weight)
        statement = Statement(healthy, along_lines(cells, parts[:, :, 0]), slopes[:, :, : self.tallied], log_weight)
        statement.doubt(LOAD_BEHAVIOUR, "sag", slopes[:, :, self.tallied :])
        return statement


def _with_slopes(faulted: Faulted, field: Field) -> Complexes:
    causes, slopes = faulted.causes(), faulted.slopes(field.weights, np.arange(len(field.value)))
    by_causes, by_plant = np.split(slopes, [len(causes)], axis=2)
    return np.concatenate((field.value[..., None], by_causes @ causes, by_plant), axis=2)


def balance(voltage: Complexes, current: Complexes) -> tuple[Complexes, Floats]:
    """u − R·i with its slopes, turned so that the reactive part is imaginary; and the R that leaves only that."""
    size_a = np.abs(current[..., :1]) + 1e-12
    along = current[..., :1].conj() / size_a
    ohm = (voltage[..., :1] * along).real / size_a
    rows = (voltage - np.maximum(ohm, 0) * current) * along
    rows[..., 0] -= rows[..., 0].real
    return rows, ohm[..., 0]


def resistive(statement: Statement, phase: int, ohm: Floats, size_a: Floats, arc_v: float) -> Witness:
    """Completes the statement of a contact of `ohm` that draws `size_a`, both by node."""
    cells, healthy = statement.cells, statement.healthy
    volts, size_a = cells.feeder.phase_voltage_v, amid_lines(cells, size_a)
    drop_v = amid_lines(cells, np.abs(healthy.circuit.thevenin[:, phase, phase])) * size_a
    statement.doubt(
        MODEL.group, "loop", (np.outer(drop_v, [_RESISTIVE_SIGMA, 0]) + _ROUNDING * volts)[:, :, None] * np.eye(2)
    )
    statement.doubt(ARC.group, "lag", np.tile([[0.0], [arc_v]], (len(size_a), 1, 1)))
    by_ohm = np.outer(size_a, [-1, 0])[:, :, None]
    return statement.witness(along_lines(cells, ohm[:, None]), by_ohm, _FREE * volts / (np.median(size_a) + 1e-9))


def fallen_end(hanging: Head, down: Head, phase: int, arc_v: float, frequency_hz: float, learnt: Belief) -> Witness:
    """The source's end of a break touches the earth.

    From before the break, all that changes beyond it is three currents drawn there. The contact's is their sum, less
    what that sum was while the end still hung.
    """
    stood_a = Drawn.on(healthy_at(hanging, frequency_hz, learnt), hanging, [0, 1, 2]).current[:, :, 0].sum(axis=1)
    drawn = Drawn.on(healthy_at(down, frequency_hz, learnt), down, [0, 1, 2])
    # Each state has its angles from its own inception.
    stood_a *= rotation(hanging.recorder.during, down.recorder.during, 0.0)
    current = drawn.current.sum(axis=1)
    current[:, 0] -= stood_a
    rows, ohm = balance(drawn.voltage[:, phase], current)
    statement = drawn.statement(phase, rows, np.zeros(len(rows)))
    beyond_v = amid_lines(statement.cells, _BEYOND_SIGMA * np.abs(stood_a * ohm))
    statement.doubt(LOAD_BEHAVIOUR, "beyond", beyond_v[:, None, None] * np.eye(2))
    return resistive(statement, phase, ohm, np.abs(current[:, 0]), arc_v)
