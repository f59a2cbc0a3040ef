"""What one record teaches about the lasting doubts, with the fault's place confirmed or with no crew at all."""

from dataclasses import dataclass

import numpy as np

from relay.circuit.cells import Cells
from relay.circuit.patterns import patterns_of
from relay.locate.estimator.uncertain import Tally, Uncertain, in_parts
from relay.locate.estimator.update import Update
from relay.locate.estimator.witness import Rows, Witness
from relay.locate.evidence.head import Head, head_recorder
from relay.locate.evidence.healthy import Healthy
from relay.locate.evidence.scene import Scene
from relay.locate.evidence.sources import sources_of
from relay.model.arrays import Floats
from relay.model.belief import Belief
from relay.model.doubts import Doubt
from relay.model.feeder import Feeder, Segment
from relay.model.measurement import Measurement
from relay.signals.components import faulted_phases, sequences_of_both

_CREW_SIGMA_M = 10.0
# Between the sound phases, the voltage moves by these shares: of the negative sequence's change, since the source is
# not quite the same in both sequences, and of itself, as the supply drifts.
_SOURCE_UNEVENNESS, _SUPPLY_DRIFT = 0.1, 2e-4


@dataclass(frozen=True, slots=True)
class Place:
    segment: Segment
    distance_m: float


def at_place(witness: Witness, cells: Cells, place: Place) -> Rows | None:
    """None where the fault cannot have been there, for want of a line or of its phases."""
    cell = cells.holding(place.segment, place.distance_m)
    cell = next(
        each
        for each in (*cells.route_to(cell)[::-1].tolist(), cells.lines[0])
        if cells.end_m[each] > cells.start_m[each]
    )
    line, length_m = int(np.searchsorted(cells.lines, cell)), cells.end_m[cell] - cells.start_m[cell]
    if not np.isfinite(witness.log_weight[line]):
        return None
    start, end = witness.residual[line]
    residual = start + (end - start) * (place.distance_m - cells.start_m[cell]) / length_m
    lasting = np.array([doubt.span == "lasting" for doubt in witness.shared_doubts])
    (shared,), (own,) = witness.slopes_on(np.array([line]))
    crew = (end - start) * _CREW_SIGMA_M / length_m
    errors = np.column_stack((own, shared[:, ~lasting], crew))
    # Rows that the unknown currents and resistances can absorb say nothing.
    free, sizes, _ = np.linalg.svd(witness.free[line] / np.linalg.norm(witness.free[line], axis=0).clip(1e-300))
    told = free[:, np.count_nonzero(sizes > 1e-9) :].T
    whitener = np.linalg.inv(np.linalg.qr(errors.T @ told.T, mode="r").T) @ told  # type: ignore[attr-defined]
    named = tuple(doubt for doubt in witness.shared_doubts if doubt.span == "lasting")
    return Rows(named, whitener @ residual, whitener @ shared[:, lasting])


def without_crew(feeder: Feeder, measurement: Measurement, belief: Belief) -> Rows | None:
    """From the load before any fault, from the voltages of any earth fault, and from the currents of one elsewhere."""
    if not measurement.before.any():
        return None
    patterns, head, shot = patterns_of(feeder), Head(feeder, head_recorder(feeder, measurement)), measurement.shot
    scene = Scene(
        patterns, measurement.frequency_hz, [head], sources=sources_of(patterns, head.recorder), load_a=head.load_a
    )
    healthy = Healthy(scene, belief)
    if healthy.rows is None or healthy.widening > 1:
        return None  # the settings do not describe this load, and the instruments should not take the blame
    parts = [healthy.rows]
    if shot.fault_type in ("AG", "BG", "CG") and shot.fault_type and not head.recorder.voltages.unseen.size:
        parts.append(_sound_phases(head, healthy.tally, faulted_phases(shot.fault_type)[0]))
        if shot.kind == "reverse" and shot.state == "earthed" and not feeder.far_source:
            parts.append(healthy.unfaulted_rows())
    return _lasting(parts, healthy.tally)


def _sound_phases(head: Head, tally: Tally, faulted: int) -> Rows:
    """An earth fault draws on the source alike in both sequences, so the voltage between the other phases stays."""
    recorder, feeder = head.recorder, head.feeder
    between = (np.eye(3)[[faulted - 1]] - np.eye(3)[[faulted - 2]]) @ recorder.voltages.inverse
    during, before = (recorder.read(tally, faulted=state)[0] for state in (True, False))
    change: Uncertain = during.through(between) + before.through(-between)
    negative_v = abs(sequences_of_both(recorder.during - (0 if recorder.before is None else recorder.before))[0][2])
    sigma_v = np.hypot(_SOURCE_UNEVENNESS * negative_v, _SUPPLY_DRIFT * feeder.voltage_v)
    return Rows(tally.doubts, in_parts(change.value / sigma_v), in_parts(change.widened(len(tally)) / sigma_v))


def _lasting(parts: list[Rows], tally: Tally) -> Rows:
    """Every other doubt becomes a part of the rows' error."""
    doubts: tuple[Doubt, ...] = tally.doubts
    slopes: Floats = np.vstack([np.pad(each.slopes, ((0, 0), (0, len(doubts) - len(each.doubts)))) for each in parts])
    lasting = np.array([doubt.span == "lasting" for doubt in doubts])
    residual = np.concatenate([each.residual for each in parts]) - slopes[:, ~lasting] @ tally.values[~lasting]
    whitener = Update.by(slopes[:, ~lasting]).whitener
    named = tuple(doubt for doubt in doubts if doubt.span == "lasting")
    return Rows(named, whitener @ residual, whitener @ slopes[:, lasting])
