"""Two ends with no common clock: the voltages carried from both ends agree only at the fault.

The paper's nested division finds that place and the angle between the clocks. About that angle, the circuit is then
driven by the head's voltages and the far end's currents, and held against the other two.
"""

import cmath
import math
from dataclasses import replace
from functools import partial

import numpy as np

from relay.circuit.cells import Cells
from relay.circuit.patterns import Patterns, patterns_of
from relay.circuit.solution import Circuit, eliminated, port_at
from relay.locate.case import Case
from relay.locate.estimator.witness import Witness, along_lines
from relay.locate.evidence.along import ALONG_THE_LINE
from relay.locate.evidence.balance import fitted_resistances_ohm
from relay.locate.evidence.far_end import FarEnd, Stray, WithReactor, far_recorder
from relay.locate.evidence.faulted import Faulted
from relay.locate.evidence.head import Head, head_recorder
from relay.locate.evidence.healthy import Healthy
from relay.locate.evidence.loops import loops_of
from relay.locate.evidence.plant import USUAL_LOAD
from relay.locate.evidence.recorder import Recorder
from relay.locate.evidence.scene import Scene
from relay.locate.evidence.sources import generators_of
from relay.locate.evidence.testimony import Testimony, add_stations
from relay.locate.finding import Finding, NotApplicableError
from relay.locate.methods.ends import checks
from relay.locate.methods.ends.carried import Carried, carried
from relay.locate.methods.ends.nested_division import Line, amplitude, divide_line
from relay.locate.methods.ends.transposition import with_transposition
from relay.locate.opinion import Weighed
from relay.model.chart import Chart, Curve
from relay.model.phasors import EndPhasors

_FINEST_STEP_M = 0.1


def locate(case: Case) -> Finding:
    measurement, remote, feeder = case.measurement, case.remote, case.feeder
    if remote is None or measurement is None:
        raise NotApplicableError("it needs the far end's record of the same fault (--remote)")
    # A change means the same at both ends only if both saw what came before it.
    before = measurement.before if measurement.before.any() and np.any(remote.before) else None
    head = Head(feeder, replace(head_recorder(feeder, measurement), before=before).with_own_noise())
    patterns = patterns_of(feeder)
    port = port_at(len(patterns.cells), patterns.cells.parent[patterns.cells.far_link])
    usual = np.zeros(len(patterns), np.complex128)
    usual[patterns.named("load")] = USUAL_LOAD
    circuit = Circuit(eliminated(patterns, usual, measurement.frequency_hz, far_end_cut=True), [port])

    far, ends, stray, warnings = _compare_load(patterns, circuit, head.recorder, remote)
    distance_m = divide_line(ends.line, _FINEST_STEP_M)
    angle_rad = amplitude(ends.line, distance_m)[1]
    near, details = measurement.end_phasors(), {"sync_angle_deg": math.degrees(angle_rad)}
    checks.require_one_event(ends, distance_m, angle_rad, near, remote)
    if checks.passes_through(ends, angle_rad):
        side = "beyond the far end" if near.forward else "behind the relay"
        reason = f"The fault's current passes through the line, so the fault is {side}."
        return Finding("outside", reason=reason, details=details, warnings=warnings)

    far_end = FarEnd(feeder, far, angle_rad, ends.line_ohm, checks.change_a(ends), stray)
    scene = Scene(
        patterns,
        measurement.frequency_hz,
        [WithReactor(head, stray.current_a), far_end],
        [port],
        generators_of(patterns),
        load_a=head.load_a,
        far_end_cut=True,
    )
    fault_type = near.fault_type or remote.fault_type
    faulted = Faulted(Healthy(scene, case.evidence.learnt), head, loops_of(fault_type or "ABC"))
    testimony = Testimony(faulted)
    add_stations(testimony, faulted)
    voltage = faulted.loop_voltages().value
    if fault_type and len(feeder.ends) == 1:
        fault_ohm = np.interp(distance_m, patterns.cells.end_m[:-1], voltage[:-1, 0] / faulted.path_a[:-1, 0])
        checks.require_resistive(complex(fault_ohm), ends.line_ohm)
    told_ohm = along_lines(patterns.cells, fitted_resistances_ohm(faulted, voltage)[0][:, 0])
    near_a, far_a = ((each.during - (0 if each.before is None else each.before))[3:6] for each in (head.recorder, far))
    witness = with_transposition(
        _between_ends(testimony.witness(), patterns.cells), patterns.cells, near_a, far_a * cmath.exp(1j * angle_rad)
    )
    return Weighed(
        "located",
        fault_type=fault_type,
        details=details,
        warnings=warnings,
        charts=partial(_charts, ends.line, distance_m),
        witness=replace(witness, told_ohm=told_ohm if fault_type else None),
    )


def _between_ends(witness: Witness, cells: Cells) -> Witness:
    """Two ends give a share of the line, so the unevenness that adds up from the head is gone at the far end."""
    far_m, left = cells.feeder.far_end.end_m, np.ones(len(cells))
    route = cells.route_to(cells.parent[cells.far_link])
    left[route] = 1 - (cells.start_m + cells.end_m)[route] / (2 * far_m)
    shared = witness.shared.copy()
    shared[:, :, witness.shared_doubts.index(ALONG_THE_LINE[-1])] *= np.sqrt(left[cells.lines[witness.lines], None])
    return replace(witness, shared=shared)


def _compare_load(
    patterns: Patterns, circuit: Circuit, near: Recorder, remote: EndPhasors
) -> tuple[Recorder, Carried, Stray, tuple[str, ...]]:
    """The far recorder, both ends' phasors, what goes astray between them, and what to warn of."""

    def compared(polarity: int) -> tuple[Recorder, Carried, Stray]:
        far = far_recorder(patterns.cells.feeder, remote, with_before=near.before is not None, polarity=polarity)
        ends = carried(circuit, near, far)
        return far, ends, checks.stray_of(ends, patterns)

    as_wired = compared(1)
    if not (missing_a := as_wired[2].current_a):
        return *as_wired, ()
    if not (turned := compared(-1))[2].current_a:
        return *turned, ("The far end's currents point out of the line, and were turned round. Check its wiring.",)
    warning = (
        f"Before the fault, {missing_a:.0f} A went missing between the ends: look for a tapped load or a "
        "reactor that the settings lack, or for a wrong transformer ratio."
    )
    return *as_wired, (warning,)


def _charts(line: Line, distance_m: float) -> tuple[Chart, ...]:
    at_m = np.linspace(0, line.at_m[-1], 301)
    curve = Curve("|U_M − y·U_N|", at_m / 1e3, np.array([amplitude(line, point_m)[0] for point_m in at_m]) / 1e3)
    chart = Chart(
        title="The two-ended function",
        caption="The voltages carried from the two ends differ least at the fault.",
        x_label="Distance (km)",
        y_label="Difference (kV)",
        curves=(curve,),
        marks_x=(distance_m / 1e3,),
    )
    return (chart,)
