"""OpenDSS as an independent solver of steady states."""

import numpy as np
from opendssdirect import dss


def solve(lines):
    """The voltages of each bus by lower-case name, with NaN for a phase that it lacks; and the source's currents."""
    engine = dss.NewContext()
    for line in [*lines, "set tolerance=1e-10 maxiterations=100", "solve"]:
        engine.Text.Command(line)
    assert engine.Solution.Converged()
    voltages = {}
    for node, volts in zip(engine.Circuit.AllNodeNames(), _phasors(engine.Circuit.AllBusVolts()), strict=True):
        bus, number = node.split(".")
        voltages.setdefault(bus, np.full(3, np.nan + 0j))[int(number) - 1] = volts
    engine.Circuit.SetActiveElement("vsource.source")
    return voltages, -_phasors(engine.CktElement.Currents())[:3]


def _phasors(pairs):
    return np.array(pairs, np.float64).view(np.complex128)
