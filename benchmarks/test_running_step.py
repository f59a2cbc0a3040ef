"""The step in the running relay, while one event after another is stored, analysed and drawn."""

import time

from benchmarks.loaded_relay import figures, loaded_relay
from tests.peers.loopback import wait_until
from tests.real_relay import FAULT_KM
from tests.stories import holds

EVENTS, PAUSE_S = 5, 8.0


def test_step_while_events_are_analysed(tmp_path, figure):
    with loaded_relay(tmp_path) as (relay, player):
        for event_id in range(1, EVENTS + 1):
            player.play()
            wait_until(lambda: len(relay.reported()) == player.asked)
            relay.get(f"/events/{event_id}")
            time.sleep(PAUSE_S)
        for row in figures(relay):
            figure(*row)
        assert [holds(event.result, FAULT_KM) for event in relay.archive] == [True] * EVENTS
