"""Imports models for tests, and solves what was imported by plain nodal analysis, apart from the product's circuit."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from relay.formats.settings_file import load_settings
from relay.model.feeder_builder import build_feeder
from relay.model.plant import EARTH
from tests.command_line import faultrelay

EXAMPLES = Path(__file__).parent.parent / "examples"
ALDER_CREEK = EXAMPLES / "alder-creek" / "master.dss"
SEQUENCES = np.exp(-2j * np.pi / 3 * np.outer(range(3), range(3)))  # columns: zero, positive, negative


class Imported(NamedTuple):
    summary: dict
    settings: object
    feeder: object

    @property
    def warnings(self):
        return " ".join(self.summary["warnings"])


def imported(model, head, folder, *options):
    out = folder / f"imported-{len(list(folder.glob('*.toml')))}.toml"
    ran = faultrelay("import", model, "--head", head, "--out", out, "--json", *options)
    assert (ran.status, ran.err) == (0, "")
    settings = load_settings(out)
    return Imported(ran.objects[0], settings, build_feeder(settings))


def refusal(model, head, folder, *options):
    """The one message. Nothing may be written."""
    ran = faultrelay("import", model, "--head", head, "--out", folder / "refused.toml", *options)
    assert (ran.status, ran.out, ran.err.count("\n"), list(folder.glob("refused*"))) == (2, "", 1, [])
    return ran.err


def in_phases(zero, positive, negative):
    return SEQUENCES @ np.diag([zero, positive, negative]) @ np.linalg.inv(SEQUENCES)


def incidence(leg):
    return (np.eye(4)[leg[0]] - np.eye(4)[leg[1]])[:EARTH]


def two_port(segment, omega):
    """The ideal ratio, the series admittance behind it, and the shunts at its start and its end."""
    conductor, live = segment.conductor, np.ix_(segment.phases, segment.phases)
    ohm = (conductor.r_ohm_m + 1j * omega * conductor.l_h_m) * segment.length_m + 1e-7 * np.eye(3)
    ohm += 0 if segment.reactor_ohm is None else segment.reactor_ohm
    ohm += segment.transformer.leakage_ohm * np.eye(3) if segment.transformer else 0
    series, ratio = np.zeros((3, 3), complex), np.eye(3, dtype=complex)
    series[live] = np.linalg.inv(ohm[live])
    start = end = 0.5j * omega * conductor.c_f_m * segment.length_m
    if unit := segment.transformer:
        turn, earthed = np.exp(-1j * math.radians(30 * unit.clock)), "earthed star"
        ratio = unit.ratio * in_phases(unit.primary == unit.secondary == earthed, turn, turn.conjugate())
        if unit.secondary != earthed:
            series = series @ in_phases(1e-9, 1, 1)
        if (unit.primary, unit.secondary) == (earthed, "delta"):
            start = in_phases(unit.ratio**2 / unit.leakage_ohm, 0, 0)
    for regulator in segment.regulators:
        for leg in regulator.legs:
            ratio[leg[0]] += regulator.tap * incidence(leg)
    return ratio, series, start, end


def solved(feeder, head_v):
    """The head's currents, and each point's voltages. Every capacitor is on, and no generator runs."""
    size = len(feeder.segments) + 1
    y = np.zeros((size, 3, size, 3), complex)
    for segment in feeder.segments:
        near, far = segment.parent + 1, segment.index + 1
        ratio, series, start, end = two_port(segment, 2 * math.pi * feeder.frequency_hz)
        y[near, :, near] += ratio.conj().T @ series @ ratio + start
        y[near, :, far] -= ratio.conj().T @ series
        y[far, :, near] -= series @ ratio
        y[far, :, far] += series + end + np.diag([phase not in segment.phases for phase in range(3)])
        legs = [(load.leg, load.admittance_s) for load in segment.loads]
        legs += [(leg, 1j * bank.susceptance_s) for bank in segment.capacitors for leg in bank.legs]
        for leg, siemens in legs:
            y[far, :, far] += siemens * np.outer(incidence(leg), incidence(leg))
    for loop in feeder.loops:
        ends = np.add(loop.ends, 1)
        for phase in loop.phases:
            y[ends[:, None], phase, ends, phase] += 1e7 * np.array([[1, -1], [-1, 1]])
    y = y.reshape(3 * size, 3 * size)
    volts = np.linalg.solve(y[3:, 3:], -y[3:, :3] @ head_v)
    return y[:3, :3] @ head_v + y[:3, 3:] @ volts, dict(zip(feeder.by_name, volts.reshape(-1, 3), strict=True))


def opendss_mismatch(model, head, feeder, *commands):
    """The largest errors of the head's currents and of the points' voltages, as shares, against OpenDSS's load flow."""
    import opendssdirect

    opendssdirect.Basic.AllowChangeDir(False)
    dss = opendssdirect.NewContext()
    dss.Text.Commands([f'redirect "{model}"', "set controlmode=off tolerance=1e-9", "batchedit load..* model=2"])
    dss.Text.Commands(["batchedit pvsystem..* enabled=no", "batchedit generator..* enabled=no", *commands, "solve"])

    def volts(bus):
        dss.Circuit.SetActiveBus(bus)
        by_wire = dict(zip(dss.Bus.Nodes(), np.array(dss.Bus.Voltages()).view(complex), strict=True))
        return np.array([by_wire.get(wire, 0) for wire in (1, 2, 3)])

    amps, ours = solved(feeder, volts(feeder.head_name))
    buses = set(dss.Circuit.AllBusNames())
    off_v = [
        abs(ours[each.name][phase] - theirs) / each.voltage_v * math.sqrt(3)
        for each in feeder.segments
        if each.name.lower() in buses
        for phase, theirs in enumerate(volts(each.name))
        if theirs
    ]
    dss.Circuit.SetActiveElement(f"line.{head}")
    theirs = np.array(dss.CktElement.Currents()).view(complex)[:3]
    return np.abs(amps - theirs).max() / np.abs(theirs).max(), max(off_v)
