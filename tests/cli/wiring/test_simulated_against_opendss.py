"""Steady states in phases, healthy and faulted, against OpenDSS. Each network is written once for each program."""

import cmath
import math

import numpy as np
import opendssdirect as dss
import pytest

from relay.cli.wiring.simulated import simulate_fault
from relay.model.settings.sim import Fault
from tests.feeders import network

KV = 12.47
PHASE_V = KV * 1e3 / math.sqrt(3)
SIM = {"short_circuit_mva": 150, "source_x_r": 4, "other_feeders_uf": 0, "loading_pct": 100, "generation_pct": 100}
WIRES = {
    "three": (
        [[0.29], [0.098, 0.28], [0.095, 0.099, 0.3]],
        [[0.67], [0.31, 0.65], [0.24, 0.27, 0.66]],
        [[0.0094], [-0.003, 0.0098], [-0.0012, -0.0019, 0.0089]],
    ),
    "two": ([[0.83], [0.13, 0.81]], [[0.84], [0.29, 0.85]], [[0.0078], [-0.0015, 0.0077]]),
    "one": ([[0.84]], [[0.41]], [[0.15]]),
}


class Both:
    """A source, and lines head - tee - mill that lead to what each test adds."""

    def __init__(self):
        self.segments, self.tables = [], {}
        r, x = (KV**2 / 150 * part / math.hypot(1, 4) for part in (1, 4))
        self.script = ["clear", "set defaultbasefrequency=60"]
        self.script += [f"new circuit.c bus1=bus basekv={KV} r1={r} x1={x} r0={r} x0={x}"]
        self.script += ["new line.breaker bus1=bus bus2=head r1=1e-5 x1=0 r0=1e-5 x0=0 c1=0 c0=0"]
        for name, (r, x, c) in WIRES.items():
            r, x, c = (
                " | ".join(" ".join(map(str, row)) for row in m) for m in (r, x, [np.multiply(i, 1e3) for i in c])
            )
            self.script += [
                f"new linecode.{name} nphases={len(WIRES[name][0])} units=km rmatrix=[{r}] xmatrix=[{x}] cmatrix=[{c}]"
            ]
        self.line("head", "tee", 2)
        self.line("tee", "mill", 3)
        self.load("tee", "B", 300, 100)
        self.load("mill", "CA", 500, 200)

    def add(self, key, command, **table):
        self.tables.setdefault(key, []).append(table)
        self.script += command.splitlines()

    def line(self, origin, to, length_km, phases="ABC"):
        wires = ("one", "two", "three")[len(phases) - 1]
        self.segments.append({"from": origin, "to": to, "conductor": wires, "length_km": length_km, "phases": phases})
        ends = f"bus1={origin}{nodes(phases)} bus2={to}{nodes(phases)}"
        self.script += [f"new line.{to} {ends} linecode={wires} length={length_km} units=km"]

    def in_line(self, key, to, command, **table):
        if self.segments[-1]["to"] != to:
            self.segments.append({"to": to, "length_km": 0})
        self.add(key, command, at=to, **table)

    def load(self, at, phases, kw, kvar, kv=KV):
        wired = f"conn=wye kv={kv / math.sqrt(3)}" if len(phases) == 1 else f"conn=delta kv={kv}"
        command = f"new load.{at}{phases} bus1={at}{nodes(phases)} phases=1 {wired} kw={kw} kvar={kvar} model=2"
        self.add("loads", command, at=at, phases=phases, kw=kw, kvar=kvar)

    def ours(self, fault, **sim):
        conductors = {name: dict(zip(("r_ohm_km", "x_ohm_km", "c_uf_km"), m, strict=True)) for name, m in WIRES.items()}
        settings = network(60, KV, "solid", self.segments, conductors=conductors, **self.tables)
        head = simulate_fault(settings, fault, rate_hz=3840, before_s=0.05, after_s=0.25, **SIM | sim).head
        turns = np.exp(-2j * np.pi * np.arange(64) / 64)
        signals = np.array([head.signals[role] for role in ("va", "vb", "vc", "ia", "ib", "ic")])
        states = [math.sqrt(2) * (signals[:, cycle] * turns).mean(axis=1) for cycle in (slice(64), slice(-64, None))]
        return [state * abs(states[0][0]) / states[0][0] for state in states]

    def theirs(self, fault, at):
        """The controls stay where the load has put them."""
        letters = fault.type.removesuffix("G")
        other = f"bus2={at}{nodes(letters[1])}" if len(letters) == 2 else ""
        short = [f"new fault.f phases=1 bus1={at}{nodes(letters[0])} {other} r={fault.resistance_ohm}"]
        states = []
        for commands in [*self.script, "set tolerance=1e-8 maxiterations=200"], [*short, "set controlmode=off"]:
            dss.Commands([*commands, "solve"])
            assert dss.Solution.Converged()
            dss.Circuit.SetActiveElement("line.breaker")
            seen = np.array([*dss.CktElement.Voltages()[:6], *dss.CktElement.Currents()[:6]])
            states.append(seen[::2] + 1j * seen[1::2])
        return [state * abs(states[0][0]) / states[0][0] for state in states]

    def agree(self, fault_type, at, within=5e-4, ohm=2):
        """The fault is at a point, and the error is a share of the largest voltage or current."""
        by_name, distance_km, name = {each["to"]: each for each in self.segments}, 0, at
        while name != "head":
            index = self.segments.index(by_name[name])
            distance_km += by_name[name]["length_km"]
            name = by_name[name].get("from") or self.segments[index - 1]["to"]
        fault = Fault(type=fault_type, segment=at, distance_km=distance_km, resistance_ohm=ohm, trips=False)
        for ours, theirs in zip(self.ours(fault), self.theirs(fault, at), strict=True):
            for part in slice(3), slice(3, 6):
                assert ours[part] == pytest.approx(theirs[part], abs=within * np.abs(theirs[part]).max())


def nodes(phases):
    return "".join(f".{'ABC'.index(letter) + 1}" for letter in phases)


@pytest.mark.parametrize(("fault_type", "at"), [("AG", "mill"), ("BC", "mill"), ("CA", "farm"), ("CG", "barn")])
def test_untransposed_lines_with_laterals_and_a_bank(fault_type, at):
    both = Both()
    both.line("tee", "farm", 1.5, "CA")
    both.line("farm", "pole", 0.003, "C")
    both.line("pole", "barn", 2, "C")
    both.load("barn", "C", 120, -30)
    both.add("capacitors", f"new capacitor.c bus1=mill kvar=300 kv={KV}", at="mill", kvar=300)
    both.agree(fault_type, at)


@pytest.mark.parametrize("fault_type", ["AG", "BC"])
@pytest.mark.parametrize(
    ("group", "primary", "secondary", "connections"),
    [
        ("YNyn0", "", "", "[wye wye]"),
        ("YNyn4", "", ".3.1.2", "[wye wye]"),
        ("Dyn1", "", "", "[delta wye]"),
        ("Dyn11", "", "", "[delta wye] leadlag=lead"),
        ("YNd1", "", "", "[wye delta]"),
        ("Yd1", ".1.2.3.4", "", "[wye delta]"),
        ("Dd0", "", "", "[delta delta]"),
    ],
)
def test_a_transformer_of_each_vector_group(group, primary, secondary, connections, fault_type):
    both = Both()
    windings = f"buses=[mill{primary} low{secondary}] conns={connections} kvs=[{KV} 4.16] kvas=[2000 2000]"
    table = {"kva": 2000, "primary_kv": KV, "secondary_kv": 4.16, "x_pct": 6, "r_pct": 2, "vector_group": group}
    both.in_line("transformers", "low", f"new transformer.t {windings} xhl=6 %loadloss=2 ppm=0.01", **table)
    both.line("low", "end", 0.5)
    both.load("end", "AB", 400, 100, kv=4.16)
    both.agree(fault_type, "mill" if group == "YNd1" else "end")


def regulate(both, target_v, band_v):
    for phase in "ABC":
        windings = f"buses=[mill{nodes(phase)} up{nodes(phase)}] kvs=[7.2 7.2] kvas=[1e5 1e5]"
        control = f"vreg={target_v / 60} band={band_v / 60} ptratio=60 ctprim=60 r=3 x=5"
        command = f"new transformer.{phase} phases=1 {windings} xhl=0.001 %loadloss=0 ppm=0\n"
        command += f"new regcontrol.{phase} transformer={phase} winding=2 {control}"
        both.in_line("regulators", "up", command, phases=phase, target_v=target_v, band_v=band_v, r_ohm=3, x_ohm=5)
    both.line("up", "end", 2)


@pytest.mark.parametrize("target_v", [7000, 7300, 9000])
def test_regulators_stand_where_their_controls_put_them(target_v):
    both = Both()
    regulate(both, target_v, band_v=48)  # hardly more than a step
    for phase, kw in zip("ABC", (500, 150, 300), strict=True):
        both.load("end", phase, kw, kw / 3)
    both.agree("BG", "end")


def test_regulators_in_open_delta():
    both = Both()
    for phases, tap_pct in ("AB", 5), ("CB", -2.5):
        windings = f"buses=[mill{nodes(phases)} up{nodes(phases)}] kvs=[{KV} {KV}] kvas=[1e5 1e5]"
        command = (
            f"new transformer.{phases} phases=1 {windings} taps=[1 {1 + tap_pct / 100}] xhl=0.001 %loadloss=0 ppm=0"
        )
        both.in_line("regulators", "up", command, phases=phases, connection="delta", tap_pct=tap_pct)
    both.script += ["new reactor.jumper phases=1 bus1=mill.2 bus2=up.2 r=1e-5 x=0"]
    both.line("up", "end", 2)
    both.load("end", "CA", 400, 100)
    both.agree("AG", "end")


@pytest.mark.parametrize(("on_below_v", "off_above_v"), [(7150, 7500), (6500, 6900)], ids=["on", "off"])
def test_a_switched_bank_follows_its_voltage(on_below_v, off_above_v):
    both = Both()
    command = f"new capacitor.c bus1=mill kvar=600 kv={KV} r={0.002 * KV**2 / 0.6}\n"  # with the same losses
    command += "new capcontrol.c capacitor=c element=line.mill terminal=2 type=voltage ptratio=1"
    command += f" on={on_below_v} off={off_above_v}"
    both.add(
        "capacitors", command, at="mill", kvar=600, state="switched", on_below_v=on_below_v, off_above_v=off_above_v
    )
    both.agree("AB", "tee")


@pytest.mark.parametrize("x_ohm", [2, -1])
@pytest.mark.parametrize(("fault_type", "at"), [("AG", "mill"), ("BC", "ring")])
def test_a_closed_loop_through_a_reactor(fault_type, at, x_ohm):
    both = Both()
    both.line("head", "north", 4)
    both.in_line("reactors", "coil", f"new reactor.r bus1=north bus2=coil r=0.3 x={x_ohm}", r_ohm=0.3, x_ohm=x_ohm)
    both.line("coil", "ring", 1)
    command = "new line.tie bus1=ring bus2=mill r1=1e-5 x1=0 r0=1e-5 x0=0 c1=0 c0=0"
    both.add("ties", command, name="tie", to="mill", **{"from": "ring"})
    both.agree(fault_type, at)


@pytest.mark.parametrize(("fault_type", "ohm"), [("AG", 20), ("BC", 0.5)], ids=["at full power", "at its limit"])
def test_an_inverter_that_exports(fault_type, ohm):
    both = Both()
    command = f"new generator.g bus1=mill kv={KV} kw=3000 pf=1 model=7 balanced=yes vminpu={1 / 1.2} vmaxpu=1.3"
    both.add("generators", command, at="mill", kw=3000)
    both.agree(fault_type, "mill", within=2e-3, ohm=ohm)
    healthy, _ = both.ours(None)
    assert np.vdot(healthy[3:], healthy[:3]).real == pytest.approx(-2.15e6, rel=0.03)


def test_a_rotating_plant_feeds_a_fault_from_behind_its_subtransient_impedance():
    both, z_ohm = Both(), complex(0.05, 1) * 0.25 * KV**2 / 2
    command = f"new generator.g bus1=mill kv={KV} kw=2000 pf=1 model=7 balanced=yes"
    both.add("generators", command, at="mill", kw=2000, kind="rotating")
    dss.Commands([*both.script, "set tolerance=1e-8", "solve"])
    dss.Circuit.SetActiveBus("mill")
    positive_v = complex(*dss.Bus.CplxSeqVoltages()[2:4])
    emf_v = positive_v + z_ohm * 2e6 / 3 / positive_v.conjugate()
    source = f"basekv={KV} pu={abs(emf_v) / PHASE_V} angle={math.degrees(cmath.phase(emf_v))}"
    both.script[-1] = f"new vsource.g bus1=mill {source} r1={z_ohm.real} x1={z_ohm.imag} r0=1e7 x0=1e7"
    both.agree("AG", "tee", within=2e-3)


@pytest.mark.parametrize("fault_type", ["AG", "BC"])
def test_a_long_untransposed_line_that_carries_waves(fault_type, monkeypatch):
    low_loss = [[0.02], [0.008, 0.03], [0.006, 0.009, 0.02]]
    monkeypatch.setitem(WIRES, "three", (low_loss, *WIRES["three"][1:]))
    both = Both()
    both.line("mill", "end", 40)
    both.load("end", "A", 100, 20)
    both.agree(fault_type, "end", within=2e-3, ohm=20)
