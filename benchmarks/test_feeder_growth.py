"""An analysis at ten times the size, in shapes that are hard: its time and memory should grow no faster than that."""

from dataclasses import replace

import pytest

from benchmarks.growth import growth
from relay.cli.wiring.simulated import simulate_fault
from relay.locate.analysis import analyse
from relay.model.evidence import Evidence
from relay.model.settings.sim import Fault
from tests.analyses import holds
from tests.feeders import CONDUCTORS, feeder_of, network, segment

USUAL_SEGMENTS, LENGTH_KM, LATERALS_KM, LOAD_KVA, FAULT_KM = 400, 12.0, 6.0, 2000, 7.3


def comb(count, conductor=lambda k: "overhead"):
    """A lateral at every point of the trunk. The totals are the same at any count, and so is the fault's record."""
    points, kva = count // 2, LOAD_KVA / count
    spans = [segment(f"P{k}", conductor(k), LENGTH_KM / points, None, kva) for k in range(points)]
    return spans + [
        segment(f"S{k}", conductor(points + k), LATERALS_KM / points, None, kva, f"P{k}") for k in range(points)
    ]


def many_laterals(count):
    return network(50, 20, "resistance", comb(count))


def many_conductors(count):
    """Each segment has its own name and its own values."""
    kinds = {f"C{k}": CONDUCTORS["overhead"] | {"r1_ohm_km": 0.27 + 0.002 * k / count} for k in range(count)}
    return network(50, 20, "resistance", comb(count, "C{}".format), conductors=kinds)


def many_candidates(count):
    """The fault fits every lateral."""
    laterals = [segment(f"S{k}", "overhead", 0.2, None, LOAD_KVA / count, "Hub") for k in range(count - 1)]
    slight = {"overhead": CONDUCTORS["overhead"] | {"c1_uf_km": 1 / count, "c0_uf_km": 0.5 / count}}
    return network(50, 20, "resistance", [segment("Hub", "overhead", FAULT_KM - 0.1), *laterals], conductors=slight)


def many_regulators(count):
    """One on every tenth lateral."""
    spans, tenths = comb(count), range(0, count // 2, 10)
    spans += [{"from": f"S{k}", "to": f"R{k}", "length_km": 0} for k in tenths]
    return network(50, 20, "resistance", spans, regulators=[{"at": f"R{k}", "target_v": 11_600} for k in tenths])


def analysis_of(settings, record):
    """As for a first record: nothing is kept of the feeder from one call to the next."""
    feeder = feeder_of(settings)
    return lambda: analyse(Evidence(replace(feeder), (record,))).result


@pytest.mark.parametrize("fault_type", ["AG", "BC"])
@pytest.mark.parametrize("shape", [many_laterals, many_conductors, many_candidates, many_regulators])
def test_ten_times_the_segments(figure, shape, fault_type):
    fault = Fault(type=fault_type, distance_km=FAULT_KM, resistance_ohm=5)
    record = simulate_fault(shape(USUAL_SEGMENTS // 2), fault).head
    usual, large = (analysis_of(shape(scale * USUAL_SEGMENTS), record) for scale in (1, 10))
    assert [holds(each(), FAULT_KM) for each in (usual, large)] == [True, True]
    case = f"{shape.__name__.replace('_', ' ')}, {fault_type}: {10 * USUAL_SEGMENTS} segments against {USUAL_SEGMENTS}"
    figure(case, growth(usual, large, rounds=3), "at most 10x")
