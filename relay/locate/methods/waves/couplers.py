"""Turns the two couplers' signals into the forward and the backward wave of the faulted core."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relay.locate.methods.waves import fronts
from relay.locate.methods.waves.echo import NoEchoError
from relay.locate.methods.waves.fronts import NOISE_MARGIN, Front
from relay.model.arrays import Flags, Floats
from relay.model.record import COUPLERS, Record

# The launched pulse reaches at least this share of the breakdown's spike.
_FAINTEST_LAUNCH = 0.007
# The launched pulse is the same in both cores: their difference stays below this share of it.
_LAUNCH_MISMATCH = 0.15
_QUIET_SAMPLES = 8
_NO_LAUNCH = (
    "The record does not begin with the generator's pulse, equal in both couplers. Record from before the shot, "
    "with a healthy core in parallel and both couplers the same way round. "
    "A solid fault at the near end also looks like this."
)


@dataclass(frozen=True, slots=True, eq=False)
class Waves:
    """Both waves, signed so that the launched pulse is positive, and so the collapse of its voltage negative."""

    forward: Floats
    backward: Floats
    faulted_forward: Floats  # the same two without what comes back on the healthy core, which the paper takes as zero
    faulted_backward: Floats
    launch: Front  # of the forward wave's slope
    theta: float  # 2L/Z: the time constant with which the generator's inductance sends a wave back
    lost: Flags  # clipped or missing
    swapped: bool


class _Coupler(NamedTuple):
    signal: Floats  # without its offset, and with its first pulse made positive
    polarity: float  # of that pulse, as it was recorded
    rise: Front


def directional_waves(record: Record, first_echo: float) -> Iterator[Waves]:
    """F = (i_h + i_f)/2 and B = (i_h − i_f)/2, for both ways round that the couplers may be: the likelier first.

    `first_echo` is the round trip to the nearest tee or end, in samples.
    """
    lost = fronts.lost_samples(record, COUPLERS)
    faulted, healthy = (_from_launch(fronts.on_time(record, role)) for role in COUPLERS)
    if faulted is None and healthy is None:
        raise NoEchoError("no-fault", "The record holds no shot: both couplers show only noise.")
    if faulted is None or healthy is None:
        silent = COUPLERS[faulted is not None]
        raise NoEchoError("unlocated", f"The {silent} core's coupler shows only noise. Check it and its lead.")
    launch = min(faulted.rise, healthy.rise, key=lambda front: front.top)
    matched = healthy.signal * _gain_ratio(faulted, healthy, launch, lost)
    forward, backward = fronts.bridged((matched + faulted.signal) / 2, lost), (matched - faulted.signal) / 2
    arrival = _first_arrival(backward, launch)
    disturbed = fronts.smooth(lost.astype(np.float64), 2 * launch.width + 2) > 1e-9
    clean = ~disturbed
    clean[: max(arrival.start - 2 * arrival.width, launch.end + 2 * launch.width)] = False
    near = slice(max(arrival.start - 4 * launch.width, 0), arrival.end + 6 * launch.width)
    if not disturbed[near].any():
        clean[near.stop :] = False  # the first arrival alone is surest to be on one core
    theta = _time_constant(forward, backward, launch, clean)
    for swapped in (True, False) if _looks_swapped(forward, backward, arrival) else (False, True):
        signed = -backward if swapped else backward
        # With B_f and B_h arriving on the two cores, B = B_f − B_h, and the generator answers F + θF′ = −(B_f + B_h).
        returning = fronts.bridged(-(signed + forward + theta * np.gradient(forward)) / 2, disturbed)
        returning[: launch.start + round(0.8 * first_echo)] = 0
        returning = fronts.smooth(returning, max(launch.width / 2, theta / 4))  # F′ is noisy
        yield Waves(forward, signed, forward + returning, signed + returning, launch, theta, lost, swapped)


def _from_launch(signal: Floats) -> _Coupler | None:
    """None for a signal that holds only noise."""
    level = fronts.smooth(signal, 2)
    level = level - np.median(level[: 2 * _QUIET_SAMPLES])
    noise = max(fronts.noise_of(level), fronts.resolution_of(signal) / 4)
    above = np.abs(level) > max(NOISE_MARGIN * noise, _FAINTEST_LAUNCH * np.abs(level).max())
    if not above.any():
        return None
    onset = int(above.argmax())
    if onset < _QUIET_SAMPLES:
        raise NoEchoError("unlocated", _NO_LAUNCH)
    polarity = math.copysign(1, level[onset])
    signal = (signal - signal[: onset * 3 // 4].mean()) * polarity
    return _Coupler(signal, polarity, fronts.rise_at(signal, onset))


def _gain_ratio(faulted: _Coupler, healthy: _Coupler, launch: Front, lost: Flags) -> float:
    """What makes the healthy coupler read as the other does on the launched pulse, where the currents are equal."""
    levels = [fronts.smooth(coupler.signal, launch.width / 2) for coupler in (faulted, healthy)]
    stop = launch.end + launch.width
    if faulted.polarity != healthy.polarity:
        # A reversed coupler, or the spike of a breakdown whose launch was not recorded? Only their tails differ.
        pulse = fronts.front_at(levels[0], launch.start + int(levels[0][launch.start : stop].argmax()))
        stop = min(pulse.end + 2 * pulse.width, launch.end + 12 * launch.width)
    one, other = (level[launch.start : stop][~lost[launch.start : stop]] for level in levels)
    if len(one) < 2 or one @ other <= math.sqrt((1 - _LAUNCH_MISMATCH**2) * (one @ one) * (other @ other)):
        raise NoEchoError("unlocated", _NO_LAUNCH)
    return math.sqrt((one @ one) / (other @ other))


def _first_arrival(backward: Floats, launch: Front) -> Front:
    """The first large front to come back. It is on the faulted core, because the healthy loop is the longer way."""
    arriving = np.abs(fronts.slope(backward, launch.width))
    return fronts.first_front(arriving, 0.6 * arriving.max()) or launch


def _looks_swapped(forward: Floats, backward: Floats, arrival: Front) -> bool:
    """The generator sends each wave back inverted. Seen through swapped couplers, it seems not to."""
    start = max(arrival.start - arrival.width, 0)
    sent, returned = (wave[start : arrival.end + 2 * arrival.width] for wave in (forward, backward))
    quiet = max(arrival.width // 2, 1)
    return bool((sent - sent[:quiet].mean()) @ (returned - returned[:quiet].mean()) > 0)


def _time_constant(forward: Floats, backward: Floats, launch: Front, clean: Flags) -> float:
    """Waves seldom arrive on both cores at once, so θ follows from Σ B² = Σ F² + θ²·Σ F′², less each one's noise."""
    arriving, leaving = (fronts.slope(wave, 2 * launch.width) for wave in (backward, forward))
    b, f, rate = (
        float(each[clean] @ each[clean]) - clean.sum() * fronts.noise_of(each) ** 2
        for each in (arriving, leaving, np.gradient(leaving))
    )
    return min(math.sqrt((b - f) / rate), len(forward) / 8) if b > f and rate > 0 else 0.0
