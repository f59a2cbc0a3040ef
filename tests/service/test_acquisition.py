"""The step by itself, on the simulated board's clock."""

import socket

from hal.board import Frontend
from hal.sim.clock import VirtualClock
from relay.cli.wiring.simulated import SimulatedDevices
from relay.model.feeder_builder import build_feeder
from relay.service.acquisition import Acquisition
from relay.service.messages import TimedCapture
from relay.service.processes.channel import Channel
from relay.service.state import STEP_S
from tests.stories import fault, story


def test_a_capture_of_many_pieces_leaves_before_the_next_blocks_come():
    settings, clock = story(fault("AG", 3, duration_s=0.8, trips=False)), VirtualClock()
    adc, (ours, theirs) = SimulatedDevices(settings, clock).adc, socket.socketpair()
    with ours, theirs:
        acquisition, inlet = Acquisition([build_feeder(settings)], Frontend(clock, adc), Channel(ours)), Channel(theirs)
        captures = []
        while not captures and clock.monotonic_s() < 1e3:
            acquisition.turn()
            captures = [each for each in inlet.receive() if isinstance(each, TimedCapture)]
    (timed,) = captures
    assert timed.capture.samples.nbytes > 100_000
    assert clock.monotonic_s() - timed.start_s - len(timed.capture.samples) / adc.rate_hz < 1.5 * STEP_S
