"""An analysis at ten times the usual count of segments: its time and memory should grow no faster than that."""

from benchmarks.growth import growth
from relay.cli.wiring.simulated import simulate_fault
from relay.locate.analysis import analyse
from relay.model.evidence import Evidence
from relay.model.settings.sim import Fault
from tests.feeders import feeder_of, network, segment

USUAL_SEGMENTS, LENGTH_KM, FAULT_KM = 20, 12.0, 7.3


def evidence_with(count):
    """A trunk with a short spur at every fifth point."""
    trunk = count * 4 // 5
    segments = [segment(f"P{k}", "overhead", LENGTH_KM / trunk, None, 2000 / count) for k in range(trunk)]
    segments += [segment(f"S{k}", "cable", 2 / count, None, 2000 / count, f"P{k}") for k in range(0, trunk, 4)]
    settings = network(50, 20, "resistance", segments)
    record = simulate_fault(settings, Fault(type="AG", distance_km=FAULT_KM, resistance_ohm=5)).head
    return Evidence(feeder_of(settings), (record,))


def test_ten_times_the_segments(figure):
    usual, large = evidence_with(USUAL_SEGMENTS), evidence_with(10 * USUAL_SEGMENTS)
    results = [analyse(evidence).result for evidence in (usual, large)]
    grown = growth(lambda: analyse(usual), lambda: analyse(large))
    figure(f"an analysis, {10 * USUAL_SEGMENTS} segments against {USUAL_SEGMENTS}", grown, "at most 10x")
    for result in results:
        assert min(abs(place.distance_km - FAULT_KM) for place in result.candidates) < 0.02
