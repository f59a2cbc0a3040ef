import numpy as np
import pytest

from relay.circuit.patterns import patterns_of
from relay.circuit.sensitivities import answer_slopes, faulted_slopes, voltage_slopes
from relay.circuit.solution import Circuit, eliminated, port_at
from tests import feeders
from tests.peers import opendss
from tests.real_feeders import rural, rural_in_opendss


def as_installed(settings):
    patterns = patterns_of(feeders.feeder_of(settings))
    amounts = np.zeros(len(patterns), complex)
    amounts[patterns.named("load")] = 1
    amounts[patterns.named("tap")] = [regulator.tap for _, regulator in patterns.regulators]
    return patterns, amounts


SHAPES = [{}, {"looped": True}, {"vector_group": "YNyn0"}, {"vector_group": "YNd1"}]


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_the_healthy_feeder_agrees_with_opendss(shape):
    voltages, head_a = opendss.solve(rural_in_opendss(**shape))
    patterns, amounts = as_installed(rural(**shape))
    circuit = Circuit(eliminated(patterns, amounts, 60))
    assert -circuit.terminals @ voltages["head"] == pytest.approx(head_a, rel=1e-4)
    for segment in patterns.cells.feeder.segments:
        ours = (circuit.voltage[patterns.cells.point[segment.index]] @ voltages["head"])[list(segment.phases)]
        theirs = voltages[segment.name.lower()][list(segment.phases)]
        if shape.get("vector_group") == "YNd1" and segment.voltage_v < 5e3:  # a delta floats
            ours, theirs = ours - ours.mean(), theirs - theirs.mean()
        assert ours == pytest.approx(theirs, rel=1e-5)


@pytest.mark.parametrize("shape", SHAPES[:3], ids=str)
@pytest.mark.parametrize(
    ("point", "nodes"), [("Farm", "2.0"), ("Vale", "3.1"), ("Town", "1.0"), ("Works", "1.0"), ("Ring", "2.3")]
)
def test_a_fault_agrees_with_opendss(shape, point, nodes):
    one, other = nodes.split(".")
    fault = f"new fault.f bus1={point}.{one} bus2={point}.{other} r=2"
    voltages, head_a = opendss.solve([*rural_in_opendss(**shape), fault])
    patterns, amounts = as_installed(rural(**shape))
    cells = patterns.cells
    node, meter = (cells.point[cells.feeder.by_name[name].index] for name in (point, "Cross"))
    circuit = Circuit(eliminated(patterns, amounts, 60), [port_at(len(cells), meter)])
    path = (np.eye(4)[int(one)] - np.eye(4)[int(other)])[1:]
    drives = np.append(voltages["head"], np.zeros(3))
    drawn = path * (path @ circuit.voltage[node] @ drives) / (path @ circuit.thevenin[node] @ path + 2)
    answers = circuit.terminals @ drives - circuit.voltage[node].T @ drawn
    assert -answers[:3] == pytest.approx(head_a, abs=1e-4 * abs(head_a).max())
    assert answers[3:] == pytest.approx(voltages["cross"], abs=0.5)


def test_regulators_beyond_the_count_that_may_move_keep_their_taps():
    spans = [feeders.segment("Line", "overhead", 0.001), *({"to": f"R{k}", "length_km": 0} for k in range(60))]
    taps = [{"at": f"R{k}", "tap_pct": 1} for k in range(60)]
    patterns, amounts = as_installed(feeders.network(50, 20, "solid", spans, regulators=taps))
    assert len(patterns.regulators) < 60
    assert Circuit(eliminated(patterns, amounts, 50)).voltage[-1] == pytest.approx(1.01**60 * np.eye(3), abs=1e-4)


def test_a_long_line_keeps_its_distributed_form():
    settings = feeders.network(60, 500, "solid", [feeders.segment("End", "twin", 600.0)])
    patterns, amounts = as_installed(settings)
    circuit = Circuit(eliminated(patterns, 0 * amounts, 60))
    twin = feeders.CONDUCTORS["twin"]
    gamma = np.sqrt(complex(twin["r1_ohm_km"], twin["x1_ohm_km"]) * 2j * np.pi * 60e-6 * twin["c1_uf_km"])
    balanced = np.exp(-2j * np.pi / 3 * np.arange(3))
    assert circuit.voltage[-1] @ balanced == pytest.approx(balanced / np.cosh(gamma * 600), rel=1e-5)


@pytest.mark.parametrize("watched", [3, 6])
@pytest.mark.parametrize("looped", [False, True])
def test_slopes_are_the_derivatives_of_the_solution(looped, watched):
    banks = [{"at": "Cross", "kvar": 600, "state": "switched"}]
    patterns, amounts = as_installed(rural(looped=looped, capacitors=banks))
    nodes, random = len(patterns.cells), np.random.default_rng(1)
    drives = random.normal(size=(nodes, 6, 2)) @ [1, 1j] * [7e3, 7e3, 7e3, 50, 50, 50]
    drives[:, watched:] = drives[0, watched:]
    drawn = random.normal(size=(nodes, 3, 2)) @ [500, 500j]

    def solved(amounts):
        circuit = Circuit(eliminated(patterns, amounts, 60), [port_at(nodes, nodes // 2)])
        answers = drives @ circuit.terminals - np.einsum("npt,np->nt", circuit.voltage, drawn)
        voltage = np.matvec(circuit.voltage, drives) - np.matvec(circuit.thevenin, drawn)
        return circuit, (answers[:, :watched], voltage, circuit.terminals @ drives[0], circuit.voltage @ drives[0])

    circuit, _ = solved(amounts)
    whole = faulted_slopes(circuit, np.arange(watched), drives, drives[0], drawn, np.full(nodes, True))
    for node in range(0, nodes, 7):
        alone = faulted_slopes(circuit, np.arange(watched), drives, drives[0], drawn, np.arange(nodes) == node)
        assert alone[node] == pytest.approx(whole[node])
    faulted = np.split(whole, [watched], axis=1)
    slopes = (*faulted, answer_slopes(circuit, drives[0]), voltage_slopes(circuit, drives[0], range(len(patterns))))
    for pattern, step in enumerate(1e-4 * np.eye(len(patterns))):
        for slope, up, down in zip(slopes, solved(amounts + step)[1], solved(amounts - step)[1], strict=True):
            expected = (up - down) / 2e-4
            assert abs(slope[..., pattern] - expected).max() <= 1e-5 * abs(expected).max() + 1e-6
