"""An analysis at ten times the usual count of segments: its time and memory should grow no faster than that."""

import tracemalloc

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


def peak_bytes(evidence):
    tracemalloc.start()
    analyse(evidence)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def test_ten_times_the_segments(race, figure):
    usual, large = evidence_with(USUAL_SEGMENTS), evidence_with(10 * USUAL_SEGMENTS)
    results = race(
        f"analysis of {10 * USUAL_SEGMENTS} segments",
        lambda: analyse(large).result,
        lambda: analyse(usual).result,
        peer_name=f"the same on {USUAL_SEGMENTS}",
        within=10,
        rounds=5,
    )
    figure("memory at ten times the segments", f"{peak_bytes(large) / peak_bytes(usual):.1f}x", aim="at most 10x")
    for result in results:
        assert min(abs(place.distance_km - FAULT_KM) for place in result.candidates) < 0.02
