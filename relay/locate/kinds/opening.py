"""A broken conductor or a blown fuse: where the feeder could lose the load that it lost."""

from dataclasses import replace

import numpy as np

from relay.locate.case import Case
from relay.locate.estimator.witness import Witness
from relay.locate.evidence.arc import arc_sigma_v
from relay.locate.evidence.contacts import fallen_end
from relay.locate.evidence.head import Head, head_recorder
from relay.locate.evidence.lost_load import lost_load
from relay.locate.evidence.statement import healthy_at
from relay.locate.finding import Finding, NotApplicableError
from relay.locate.kinds.fuses import behind_fuses
from relay.locate.opinion import Weighed
from relay.model.measurement import Measurement
from relay.signals.components import faulted_phases

# Of the feeder's load: what comes and goes within a second, and what a fault's dip shakes off.
_WANDERS, _DROPS_OUT = 0.003, 0.02


def locate_break(case: Case) -> Finding:
    """From the first state of the break. An end that fell at that very moment may have parted before, unseen."""
    measurement = case.measurement
    if measurement is None or measurement.shot.broken is None:
        raise NotApplicableError("it needs a cycle of the currents after the break")
    broken, head = measurement.shot.broken, _head(case, measurement)
    if broken.down == "source-side":
        raise NotApplicableError("it needs the currents before the source's end of the conductor fell")
    if broken.down and not _lost_current(measurement, broken.phase):
        head = replace(head, recorder=replace(head.recorder, before=None))
    witness = _lost(case, measurement, head, broken.phase, floating=broken.down is None, moved_share=_WANDERS)
    return Weighed("located", witness=witness)


def locate_fallen_end(case: Case) -> Finding:
    hanging, down = case.earlier, case.measurement
    if hanging is None or down is None or down.shot.fault_type is None or not down.before.any():
        raise NotApplicableError("it needs the load before the break, and the currents before and after its end fell")
    heads, phase = (_head(case, hanging), _head(case, down)), faulted_phases(down.shot.fault_type)[0]
    arc_v = arc_sigma_v(case.feeder, down, down.shot.fault_type)
    return Weighed("located", witness=fallen_end(*heads, phase, arc_v, down.frequency_hz, case.evidence.learnt))


def locate_blown_fuse(case: Case) -> Finding:
    """Of two or three faulted phases, one fuse may have held. The phase that lost most is surely open."""
    loads = case.seen.loads if case.seen else None
    if loads is None or loads.shot.fault_type is None:
        raise NotApplicableError("it needs the load before and after the fault")
    lost_a = np.abs(loads.during - loads.before)[3:6]
    phase = max(faulted_phases(loads.shot.fault_type), key=lambda each: float(lost_a[each]))
    witness = _lost(case, loads, _head(case, loads), phase, floating=False, moved_share=_DROPS_OUT)
    return Weighed("located", witness=behind_fuses(case.feeder, witness, case.evidence.learnt))


def _head(case: Case, measurement: Measurement) -> Head:
    return Head(case.feeder, head_recorder(case.feeder, measurement))


def _lost_current(measurement: Measurement, phase: int) -> bool:
    """A load's end that falls draws on the other two phases, and leaves its own as it was."""
    changes_a = np.abs(measurement.during - measurement.before)[3:6]
    return bool(measurement.before.any() and changes_a[phase] > changes_a.max() / 2)


def _lost(
    case: Case, measurement: Measurement, head: Head, phase: int, *, floating: bool, moved_share: float
) -> Witness:
    if not head.recorder.voltages.rows or not head.recorder.currents.rows:
        raise NotApplicableError("it needs voltages and currents at the head")
    healthy = healthy_at(
        head, measurement.frequency_hz, case.evidence.learnt, same_clock=bool(measurement.before.any())
    )
    return lost_load(healthy, head, phase, floating=floating, moved_share=moved_share)
