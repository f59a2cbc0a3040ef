"""Finds the gap's breakdown in a shot, or sees that it held. Places and lags are in samples."""

from dataclasses import dataclass

import numpy as np

from relay.locate.methods.waves import fronts
from relay.locate.methods.waves.couplers import Waves
from relay.locate.methods.waves.fronts import Front

# No echo of the launched pulse is steeper than the pulse itself.
_STEEPER_THAN_ANY_ECHO = 1.5
# Joints and tees send back less than this share of a wave.
JOINT_REFLECTION = 0.5


@dataclass(frozen=True, slots=True)
class Breakdown:
    """The steepest collapse of the voltage to reach the head. A fault that already conducts gives one too."""

    front: Front
    spike_end: int  # a coupler turns the step into a spike, and no echo can be read until that has died away
    longest_lag: int
    clipped: int  # samples of the spike
    steep: bool  # more so than any echo can be
    passive: bool  # a healthy cable's echoes could explain it

    @property
    def spike_width(self) -> int:
        return self.spike_end - self.front.start


def find_breakdown(waves: Waves, round_trip: float) -> Breakdown:
    launch = waves.launch
    width = round(max(launch.width, 0.005 * round_trip))
    # An echo on the healthy core shows only in the first of these, and a flaw of its correction only in the second.
    falling = -np.maximum(fronts.slope(waves.backward, width), fronts.slope(waves.faulted_backward, width))
    rough = fronts.first_front(falling, 0.8 * falling.max()) or launch
    front = fronts.steepest_rise(-waves.backward, rough.top - width, rough.top + width + 1)
    steep = bool(falling[rough.top] > _STEEPER_THAN_ANY_ECHO * fronts.slope(waves.forward, width)[launch.top])
    # The gap cannot have broken down before the launched pulse reached it.
    longest_lag = min(round_trip, 1.02 * max(front.top - launch.start, 0)) + 2 * front.width + launch.width
    passive = not steep and _passive(waves)
    spike_end = _spike_end(waves, front)
    return Breakdown(
        front, spike_end, round(longest_lag), int(waves.lost[front.start : spike_end].sum()), steep, passive
    )


def _passive(waves: Waves) -> bool:
    """Whether the open end's echo comes back, with only a joint's echoes before it and lesser repeats after it."""
    launch = waves.launch
    level = fronts.smooth(waves.faulted_backward, launch.width)
    collapse = -np.maximum(level, fronts.smooth(waves.backward, launch.width))
    sent = fronts.smooth(waves.forward, launch.width)[launch.start : launch.end + 2 * launch.width].max()
    opened = int(np.argmax(level >= level.max() / 2))
    deepest = opened + int(collapse[opened:].argmax())
    joints = collapse[: opened + 1].max() < min(JOINT_REFLECTION * sent, 3 * level.max())
    return bool(joints and collapse[deepest] < level[: deepest + 1].max())


def _spike_end(waves: Waves, front: Front) -> int:
    """Where the spike's fall has become gentler than an echo's rise."""
    end, lost = front.end, waves.lost[front.start :]
    if lost[: 3 * front.width + 2].any():
        first = int(lost.argmax())
        end = max(end, front.start + first + int(lost[first:].argmin()))
    falling = fronts.slope(waves.backward, front.width)
    end = min(end, len(falling) - 1)
    top = end + int(falling[end : end + 3 * front.width].argmax())
    sent = fronts.slope(waves.forward, front.width)[front.start : top + 1].max()
    settled = max(0.25 * sent, 3 * fronts.noise_of(falling))
    if falling[top] <= settled or settled <= 0:
        return end + front.width
    return fronts.front_at(falling, top, settled / falling[top]).end
