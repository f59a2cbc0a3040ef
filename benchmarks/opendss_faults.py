"""Faults that OpenDSS solves on any of its models, located with the settings that `faultrelay import` makes of it.

    python -m benchmarks.opendss_faults MODEL.dss --head LINE [--faults 60] [--seed 0] [--verbose]

Every few faults have a new day and a new plant, and each has new instruments. The loads, each conductor's impedance
and the instruments are drawn within the default tolerances.
Faults fall on the model's buses, each as often as the line to it is long.
OpenDSS's load flow holds a Generator's power through the fault, as no machine does, so a large one spoils the trial.
"""

import argparse
import math
import statistics
import tempfile
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import opendssdirect

from benchmarks.tables import table_lines
from relay.locate.analysis import analyse
from relay.model.evidence import Evidence
from relay.model.record import POWER_ROLES, Record
from relay.model.result import Result
from tests.analyses import patrol_km
from tests.imported import imported

RESISTANCES_OHM = (0.1, 0.5, 2.0, 5.0, 10.0, 20.0)  # at 12.47 kV, and in proportion to the voltage
SAMPLES_PER_CYCLE, HEALTHY_CYCLES, FAULTED_CYCLES = 32, 6, 5
NOISE = 2e-4  # of the largest healthy voltage or current
FAULTS_A_DAY = 5  # compiling a large model takes longer than many solutions of it
SLACK_M = 10.0  # a fault at a bus lies on the edge of every line there


class Trial(NamedTuple):
    fault_type: str
    resistance_ohm: float
    segment: object
    record: Record
    result: Result | None = None


class Plant:
    """The model in OpenDSS, on one random day."""

    def __init__(self, model, head, feeder, random):
        opendssdirect.Basic.AllowChangeDir(False)
        self._dss = dss = opendssdirect.NewContext()
        self._head, self._feeder, self._random, accuracy = head, feeder, random, feeder.accuracy
        dss.Basic.AllowEditor(False)
        with tempfile.TemporaryDirectory() as exports:  # a model's own script may write files
            dss.Basic.DataPath(exports)
            dss.Text.Commands([f'redirect "{model}"', "set mode=snapshot maxiterations=200 maxcontroliter=200"])
        for protection in ("fuse", "relay", "recloser"):
            dss.Text.Command(f"batchedit {protection}..* enabled=no")
        errors, level, sun = {}, random.uniform(0.35, 0.95), random.uniform(0, 1)
        for line in dss.Lines:
            kind = line.LineCode() or line.Geometry() or line.Spacing()
            line.Length(line.Length() * errors.setdefault(kind, 1 + self._within(accuracy.z1_pct)))
        for load in dss.Loads:
            kw, kvar, share = load.kW(), load.kvar(), level * (1 + self._within(accuracy.load_pct))
            load.kW(kw * share)
            load.kvar(kvar * share)
        dss.Text.Commands([f"batchedit pvsystem..* irradiance={sun}", "solve", "set controlmode=off"])
        self.buses = set(dss.Circuit.AllBusNames())

    def measured(self):
        """The phasors at the head; None if the solution did not converge."""
        element = self._dss.CktElement
        self._dss.Circuit.SetActiveElement(f"line.{self._head}")
        end = [bus.split(".")[0] for bus in element.BusNames()].index(self._feeder.head_name.lower())
        order = [element.NodeOrder().index(wire, end * element.NumConductors()) for wire in (1, 2, 3)]
        volts, amps = (np.array(each).view(complex)[order] for each in (element.Voltages(), element.Currents()))
        return np.array([*volts, *amps, amps.sum()]) if self._dss.Solution.Converged() else None

    def shorted(self, name, bus, fault_type, resistance_ohm):
        """The same during a fault, which is then taken off again."""
        wires = ["ABC".index(letter) + 1 for letter in fault_type.removesuffix("G")]
        if fault_type.endswith("G"):
            arms = [(wire, 0, resistance_ohm) for wire in wires]
        else:
            arms = [(*pair, resistance_ohm * (3 if len(wires) == 3 else 1)) for pair in combinations(wires, 2)]
        for one, other, ohm in arms:
            self._dss.Text.Command(f"new fault.{name}{one}{other} phases=1 bus1={bus}.{one} bus2={bus}.{other} r={ohm}")
        self._dss.Text.Command("solve")
        during = self.measured()
        self._dss.Text.Commands(
            ["batchedit fault..* enabled=no", "solve mode=direct", "solve mode=snapshot controlmode=off"]
        )
        return during

    def instruments(self):
        """What each channel multiplies its phasor by."""
        accuracy = self._feeder.accuracy
        angles = np.radians(self._random.uniform(-1, 1, len(POWER_ROLES)) * accuracy.phase_deg)
        return np.exp(1j * angles) * [1 + self._within(accuracy.gain_pct) for _ in POWER_ROLES]

    def _within(self, limit_pct):
        return self._random.uniform(-1, 1) * limit_pct / 100


def record_of(before, during, frequency_hz, random):
    """Sines, with the decaying offset that keeps each current continuous."""
    inception = HEALTHY_CYCLES * SAMPLES_PER_CYCLE + random.integers(SAMPLES_PER_CYCLE)
    cycles = np.arange((HEALTHY_CYCLES + FAULTED_CYCLES + 1) * SAMPLES_PER_CYCLE) / SAMPLES_PER_CYCLE
    healthy, faulted = (math.sqrt(2) * np.outer(each, np.exp(2j * np.pi * cycles)).real for each in (before, during))
    faulted[3:] += np.outer((healthy - faulted)[3:, inception], np.exp(-2 * np.maximum(cycles - cycles[inception], 0)))
    signals = np.hstack((healthy[:, :inception], faulted[:, inception:]))
    sizes = np.repeat([np.abs(before[:3]).max(), np.abs(before[3:]).max()], [3, 4])
    signals += NOISE * sizes[:, None] * random.normal(size=signals.shape)
    return Record("OpenDSS", SAMPLES_PER_CYCLE * frequency_hz, dict(zip(POWER_ROLES, signals, strict=True)))


def one_day(model, head, feeder, seed):
    """Its faults, but for those that OpenDSS finds no solution for."""
    random = np.random.default_rng(seed)
    plant = Plant(model, head, feeder, random)
    lines = [each for each in feeder.segments if each.name.lower() in plant.buses]
    length_m, before = np.array([each.length_m for each in lines]), plant.measured()
    for number in range(FAULTS_A_DAY if before is not None else 0):
        segment = lines[random.choice(len(lines), p=length_m / length_m.sum())]
        count = min(random.choice([1, 2, 3], p=[0.5, 0.35, 0.15]), len(segment.phases))
        letters = "".join("ABC"[phase] for phase in sorted(random.choice(segment.phases, count, replace=False)))
        fault_type = letters.replace("AC", "CA") + "G" * int(count == 1 or (count == 2 and random.random() < 0.5))
        resistance_ohm = random.choice(RESISTANCES_OHM) * segment.voltage_v / 12470
        if (during := plant.shorted(f"f{number}_", segment.name, fault_type, resistance_ohm)) is not None:
            errors = plant.instruments()
            record = record_of(before * errors, during * errors, feeder.frequency_hz, random)
            yield Trial(fault_type, resistance_ohm, segment, record)


def is_held(feeder, one):
    """Whether the patrol comes within the slack of the faulted bus, along the lines."""
    route = set(feeder.route_to(one.segment))
    for stretch in one.result.patrol:
        tee_m = max(
            (each.end_m for each in feeder.route_to(feeder.by_name[stretch.segment]) if each in route), default=0
        )
        at_m = min(max(one.segment.end_m, stretch.from_km * 1e3), stretch.to_km * 1e3)
        if at_m + one.segment.end_m - 2 * min(at_m, one.segment.end_m, tee_m) <= SLACK_M:
            return True
    return False


def summary(feeder, trials):
    """An unlocated fault counts as an error of the whole route."""
    errors_m = [
        abs(one.result.distance_km * 1e3 - one.segment.end_m) if one.result.status == "located" else feeder.length_m
        for one in trials
    ]
    return {
        "Points": f"{len(feeder.segments):,}",
        "Faults": str(len(trials)),
        "Located": str(sum(one.result.status == "located" for one in trials)),
        "Right type": str(sum(one.result.fault_type == one.fault_type for one in trials)),
        "In the patrol": str(sum(is_held(feeder, one) for one in trials)),
        "Median error": f"{statistics.median(errors_m) / feeder.length_m:.1%}",
        "Median patrol": f"{statistics.median(patrol_km(one.result) for one in trials) * 1e3 / feeder.total_m:.1%}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("model", type=Path)
    parser.add_argument("--head", required=True)
    parser.add_argument("--faults", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--verbose", action="store_true", help="print each fault that was missed or not located")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        feeder = imported(arguments.model, arguments.head, Path(folder)).feeder
    trials = []
    for day in range(math.ceil(arguments.faults / FAULTS_A_DAY)):
        for solved in one_day(arguments.model.resolve(), arguments.head, feeder, (arguments.seed, day)):
            trials.append(one := solved._replace(result=analyse(Evidence(feeder, (solved.record,))).result))
            told, held = one.result, is_held(feeder, one)
            if arguments.verbose and not (held and told.status == "located"):
                truth = f"{one.fault_type}, {one.resistance_ohm:.2g} Ω, {one.segment.end_m / 1e3:.3f} km"
                print(f"{truth}: {told.status}", told.fault_type, told.interval_km, told.reason or "", *told.warnings)
    figures = summary(feeder, trials)
    print("\n".join(table_lines(tuple(figures), [tuple(figures.values())])))


if __name__ == "__main__":
    main()
