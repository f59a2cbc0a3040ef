"""Two relays at the ends of one simulated line, with no common clock, meet through a real Mosquitto."""

import time
from contextlib import ExitStack, closing

import pytest

from relay.cli.wiring.links import open_uplinks
from tests.feeders import tie_line
from tests.peers.loopback import wait_until
from tests.peers.mosquitto import Mosquitto
from tests.stories import holds, two_ends

LINE_KM, FAULT_KM = 88.0, 61.0
FAULT = {"type": "BG", "distance_km": FAULT_KM, "resistance_ohm": 15}
TURN_S, MAX_TURNS = 0.25, 2000


def results_when(relays, condition):
    """The relays take turns on their virtual clocks, slowly enough for the broker to keep up."""
    for _ in range(MAX_TURNS):
        for relay in relays:
            relay.run_for(TURN_S)
        time.sleep(0.02)
        results = [event.result for relay in relays for event in relay.events()]
        if len(results) == 2 and all(result and condition(result) for result in results):
            return results
    pytest.fail(f"the relays stayed at {results}")


@pytest.mark.parametrize("outage", [False, True], ids=["broker up", "broker down during the fault"])
def test_both_ends_refine_to_the_two_ended_answer(tmp_path, outage):
    with Mosquitto(tmp_path) as broker, ExitStack() as stack:
        links = []
        for unit, peer in (("North", "South"), ("South", "North")):
            (uplink,), link = open_uplinks(tie_line(name=unit, mqtt={"port": broker.port, "peer": peer}))
            stack.enter_context(closing(uplink))
            wait_until(lambda uplink=uplink: uplink.status().healthy)
            links.append(link)
        relays = stack.enter_context(two_ends(tmp_path, FAULT, links))
        if outage:
            broker.stop()
            alone = results_when(relays, lambda result: result.fault_type)
            assert "two-ended" not in [result.method for result in alone]
            broker.start()
        north, south = results_when(relays, lambda result: result.method == "two-ended")
    assert holds(north, FAULT_KM)
    assert holds(south, LINE_KM - FAULT_KM)
    assert (north.distance_km, south.distance_km) == pytest.approx((FAULT_KM, LINE_KM - FAULT_KM), abs=0.01 * LINE_KM)
