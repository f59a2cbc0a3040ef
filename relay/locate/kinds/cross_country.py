"""One foot of a cross-country fault: the one on the phase that the case's fault type names."""

from relay.locate.case import Case
from relay.locate.evidence.arc import arc_sigma_v
from relay.locate.evidence.head import Head, head_recorder
from relay.locate.evidence.statement import healthy_at
from relay.locate.evidence.two_feet import one_of_two_feet
from relay.locate.finding import Finding, NotApplicableError
from relay.locate.methods import power_balance
from relay.locate.opinion import Weighed
from relay.signals.components import faulted_phases


def locate_foot(case: Case) -> Finding:
    """A foot on another feeder acts only through the busbar's voltage, which is measured."""
    measurement = case.measurement
    if measurement is None or measurement.shot.fault_type is None:
        raise NotApplicableError("it needs a cycle of the currents between the two feet")
    shot, feeder = measurement.shot, case.feeder
    (phase,) = faulted_phases(measurement.shot.fault_type)
    others = [foot.phase for foot in shot.feet if foot.on_feeder and foot.phase != phase]
    if not others:
        return power_balance.locate(case)
    head = Head(feeder, head_recorder(feeder, measurement))
    healthy = healthy_at(
        head, measurement.frequency_hz, case.evidence.learnt, same_clock=bool(measurement.before.any())
    )
    arc_v = arc_sigma_v(feeder, measurement, measurement.shot.fault_type)
    return Weighed("located", witness=one_of_two_feet(healthy, head, phase, others[0], arc_v))
