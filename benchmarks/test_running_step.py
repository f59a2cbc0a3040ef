"""The step in the running relay, while one event after another is stored, analysed and drawn."""

import time

import numpy as np

from benchmarks.bare_loop import bare_loop
from benchmarks.loaded_relay import figures, loaded_relay
from relay.service.state import STEP_S
from tests.peers.loopback import wait_until
from tests.real_relay import FAULT_KM
from tests.stories import holds

EVENTS, PAUSE_S = 5, 8.0


def test_step_while_events_are_analysed(tmp_path, figure):
    with loaded_relay(tmp_path) as (relay, player):
        with bare_loop(STEP_S, relay.status()["step"]["median_s"], relay.policy) as bare_s:
            for event_id in range(1, EVENTS + 1):
                player.play()
                wait_until(lambda: len(relay.reported()) == player.asked)
                relay.get(f"/events/{event_id}")
                time.sleep(PAUSE_S)
        for row in figures(relay):
            figure(*row)
        spread = "median {:.0f} µs, 99.9th percentile {:.0f} µs, worst {:.0f} µs"
        figure(
            f"a bare loop beside it, {len(bare_s)} turns", spread.format(*1e6 * np.quantile(bare_s, [0.5, 0.999, 1]))
        )
        assert [holds(event.result, FAULT_KM) for event in relay.archive] == [True] * EVENTS
