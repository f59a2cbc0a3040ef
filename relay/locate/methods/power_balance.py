"""Power balance (Xiong and Lin, 2002): a fault is a resistance, so it lies where no reactive power is left for it."""

from functools import partial

import numpy as np

from relay.circuit.patterns import patterns_of
from relay.locate.case import Case
from relay.locate.evidence.arc import arc_sigma_v
from relay.locate.evidence.balance import add_balance
from relay.locate.evidence.faulted import Faulted
from relay.locate.evidence.head import Head, head_recorder
from relay.locate.evidence.healthy import Healthy
from relay.locate.evidence.loops import Loops, loops_of
from relay.locate.evidence.meters import Meters
from relay.locate.evidence.scene import Scene
from relay.locate.evidence.sources import sources_of
from relay.locate.evidence.testimony import Testimony, add_stations
from relay.locate.finding import Finding, NotApplicableError
from relay.locate.methods.balance import profile
from relay.locate.methods.balance.steady_sine import read_test
from relay.locate.opinion import Weighed


def locate(case: Case) -> Finding:
    if case.evidence.test == "ac":
        return _locate_on_dead_cable(case)
    measurement, feeder = case.measurement, case.feeder
    if measurement is None or measurement.shot.fault_type is None:
        raise NotApplicableError("it needs three voltages and currents through a short circuit, or --test ac")
    if measurement.shot.kind == "reverse":
        return Finding("outside", reason="The fault is behind the relay.")
    head, loops = Head(feeder, head_recorder(feeder, measurement)), loops_of(measurement.shot.fault_type)
    _require_evidence(head, loops)
    patterns = patterns_of(feeder)
    sources = sources_of(patterns, head.recorder)
    meters = Meters(patterns.cells, case.evidence.field_readings, mirrored=bool(case.record and case.record.mirrored))
    same_clock = bool(measurement.before.any())
    scene = Scene(patterns, measurement.frequency_hz, [head], (), sources, meters.ports(), head.load_a, same_clock)
    faulted = Faulted(Healthy(scene, case.evidence.learnt), head, loops)
    metered_v = meters.voltages_v(faulted)
    testimony = _balance(faulted, arc_sigma_v(feeder, measurement, measurement.shot.fault_type))
    meters.add_voltages(testimony, faulted, metered_v)
    witness = meters.weighed(testimony.witness(), faulted, case.evidence.learnt)
    return Weighed(
        "located",
        warnings=tuple(meters.warnings),
        witness=witness,
        tells_resistance=feeder.far_source is None or feeder.far_source.z1_ohm is not None,
        charts_along=partial(profile.charts, faulted),
    )


def _locate_on_dead_cable(case: Case) -> Finding:
    test = read_test(case)
    if isinstance(test, Finding):
        return test
    faulted = Faulted(test.sound, test.head, loops_of(test.fault_type))
    return Weighed(
        "located",
        fault_type=test.fault_type,
        warnings=test.warnings,
        witness=_balance(faulted, 0.0).witness(),
        charts_along=partial(profile.charts, faulted),
    )


def _balance(faulted: Faulted, arc_v: float) -> Testimony:
    testimony = Testimony(faulted)
    add_stations(testimony, faulted)
    add_balance(testimony, faulted, arc_v)
    return testimony


def _require_evidence(head: Head, loops: Loops) -> None:
    recorder = head.recorder
    seen = recorder.currents.weights @ loops.paths[:, : loops.count]
    if len(loops.phases) == 1 and np.abs(recorder.currents.unseen.sum(axis=0)).max(initial=0) > 1e-9:
        raise NotApplicableError("it needs the residual current of an earth fault, which was not measured")
    if not seen.size or np.linalg.matrix_rank(seen) < loops.count:
        raise NotApplicableError("it needs the currents of the faulted phases, which were not all measured")
    if not recorder.voltages.rows or not recorder.largest("v", recorder.during) or not head.change_a:
        raise NotApplicableError("it needs a voltage at the head and a current into the fault")
