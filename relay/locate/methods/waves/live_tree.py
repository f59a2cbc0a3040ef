"""A live feeder with tees, or with both cable and overhead line.

Every tee and joint returns echoes of its own, so none can be read alone. Instead all that follows the first front is
predicted for a fault at each place, and correlated with the record.
"""

import math

import numpy as np

from relay.locate.methods.waves.echo import (
    DISPERSION,
    INSTRUMENTS,
    LIVE_DISPERSION,
    OVERLAP,
    Echo,
    NoEchoError,
)
from relay.locate.methods.waves.fronts import Front
from relay.locate.methods.waves.timetable import MOST_SAG, Timetable
from relay.locate.methods.waves.tree import TOO_MANY_BRANCHES, Summit, WaveTree, surge_admittance_s
from relay.model.arrays import Complexes, Floats
from relay.model.doubts import SIGMA_PER_LIMIT, Doubt
from relay.model.feeder import Segment

# The settings give none of these, so each place is tried with all. A bus may have several cables, a few overhead lines
# or only a transformer. To the aerial mode, a fault to earth has the earth mode's surge impedance in series.
_BUS_OHM, _BUS_F = (10.0, 40.0, 130.0, 2000.0), 5e-9
_FAULT_OHM = (3.0, 30.0, 300.0)
_LOSSES = (0.1, 0.7)  # of the usual skin effect: a large cable's, and a small one's
_SPEEDS_TRIED = (-1.4, -0.7, 0.0, 0.7, 1.4)  # standard deviations, for all lines together
# Each tee passes two thirds of a wave, so little comes back through many; and their own echoes fit any record.
_MOST_BRANCHES = 12
_FINEST_S = 1e-6
_FRONT_WIDTHS = 3  # an echo that comes sooner is a part of the first front
_MOST_STEPS = 300  # of the finest width, in the longest round trip
_HORIZON = 1.2  # longest round trips
_SLOW = 3  # slopes this many times wider than a step's are the power frequency's, or a recorder's droop
_DAMPING = 6.0  # nepers over the transform's length
_LEAST_COEFFICIENT = 0.6
_PERFECT_FIT = 0.05  # the guessed ends leave about this share unexplained at the true place too
# A misfit has one free value for each strong echo, of which a round trip with a tee or a cable holds about this many.
_MISFIT_DEGREES, _MOST_DOUBT = 16, 14.0
_SPEED = Doubt("wave speed", "between the fault and the nearest tees and ends", "fault")


def echoes(wave: Floats, front: Front, timetable: Timetable, rate_hz: float) -> tuple[Echo, ...]:
    """The likeliest first. `wave` rises at its first front."""
    if len(timetable.ruler.last_lines) > _MOST_BRANCHES:
        raise NoEchoError("unlocated", TOO_MANY_BRANCHES)
    longest_s = timetable.longest_round_trip_s
    width_s = max(front.width / rate_hz / 2, 1 / rate_hz, _FINEST_S, longest_s / _MOST_STEPS)
    spread = math.hypot(timetable.speed_tolerance, MOST_SAG) * SIGMA_PER_LIMIT
    last_s = (len(wave) - 1 - front.top) / rate_hz
    lags_s, widths_s = _lags_s(width_s, spread, min(_HORIZON * longest_s + 10 * width_s, last_s))
    if not len(lags_s) or lags_s[-1] < longest_s:
        raise NoEchoError("unlocated", "The record ends before the first front's echo could return.")
    weighting = _weighting(lags_s, widths_s, longest_s)
    stretches = 1 + spread * np.array(_SPEEDS_TRIED)
    seen = (
        np.array([_steps(wave, front, lags_s * rate_hz * each, widths_s * rate_hz) for each in stretches]) @ weighting
    )
    seen /= np.linalg.norm(seen, axis=1, keepdims=True) + 1e-300

    period_s = 1.5 * (lags_s[-1] + 4 * _SLOW * widths_s[-1])
    s = (_DAMPING + 2j * math.pi * np.arange(math.ceil(4 / width_s * period_s / (2 * math.pi)))) / period_s
    tree = WaveTree(timetable, width_s / 2, s)
    summits = sorted(
        tree.summits(_likeness(tree, timetable, s, _synthesis(s, lags_s, widths_s) @ weighting, seen)),
        key=lambda each: -each.height,
    )
    if not summits or summits[0].height < _LEAST_COEFFICIENT:
        raise NoEchoError("unlocated", "A travelling wave arrived, but no place on the feeder explains its echoes.")
    if summits[0].round_trip_s < _FRONT_WIDTHS * width_s:
        raise NoEchoError("unlocated", "The echoes are the feeder's own: the wave began at the head, or behind it.")
    found = (_echo(each, summits[0], width_s, spread) for each in summits if each.height > 0)
    kept: list[Echo] = []
    for echo in found:
        if echo.doubt < _MOST_DOUBT and not any(_same_place(echo, other, timetable) for other in kept):
            kept.append(echo)
    return tuple(kept)


def _same_place(echo: Echo, better: Echo, timetable: Timetable) -> bool:
    near, far = sorted((echo, better), key=lambda each: each.round_trip_s)
    if far.round_trip_s - near.round_trip_s > 2 * better.sigma_s or near.line is None or far.line is None:
        return False
    return (
        timetable.ruler.place(far.line, near.round_trip_s)[0] is timetable.ruler.place(near.line, near.round_trip_s)[0]
    )


def _lags_s(width_s: float, spread: float, last_s: float) -> tuple[Floats, Floats]:
    """Where the steps are looked at, and how widely: a later echo's time is less sure."""
    lag_s, found = _FRONT_WIDTHS * width_s, []
    while lag_s + 4 * _SLOW * (own_s := math.hypot(width_s, spread * lag_s)) < last_s:
        found.append((lag_s, own_s))
        lag_s += own_s
    lags_s, widths_s = np.reshape(found, (-1, 2)).T
    return lags_s, widths_s


def _weighting(lags_s: Floats, widths_s: Floats, longest_s: float) -> Floats:
    """A matrix that fades the late steps, and takes off what the first front leaves in the early ones.

    Each bounce is off a guessed end, so a late echo is hard to foresee. The first front fits any place.
    """
    weights = 1 / (1 + (2 * lags_s / longest_s) ** 2)
    traces = [weights * _window((lags_s - k * widths_s[0]) / widths_s) for k in (-1, 0, 1)]
    basis = np.linalg.qr(np.transpose(traces))[0]
    return np.asarray(weights[:, None] * (np.eye(len(weights)) - basis @ basis.T))


def _window(widths: Floats) -> Floats:
    """A bell less a wider one of the same area, so that a steady slope counts for nothing."""
    return np.asarray(np.exp(-(widths**2) / 2) - np.exp(-((widths / _SLOW) ** 2) / 2) / _SLOW)


def _steps(wave: Floats, front: Front, lags: Floats, widths: Floats) -> Floats:
    """By how much the wave steps at each lag, in samples from the middle of the first front."""
    rises, steps = np.diff(wave), np.empty(len(lags))
    middle = np.average(np.arange(front.start, front.end), weights=np.abs(rises[front.start : front.end]) + 1e-300)
    for k, (centre, width) in enumerate(zip(middle + lags, widths, strict=True)):
        near = np.arange(max(round(centre - 4 * _SLOW * width), 0), min(round(centre + 4 * _SLOW * width), len(rises)))
        steps[k] = rises[near] @ _window((near - centre) / width)
    return steps


def _synthesis(s: Complexes, lags_s: Floats, widths_s: Floats) -> Floats:
    """The same as `_steps`, from the spectrum of a wave's slope, up to a factor."""
    squared = (s * widths_s[:, None]) ** 2 / 2
    rows = (
        widths_s[:, None] / widths_s[0] * np.exp(s * lags_s[:, None]) * (np.exp(squared) - np.exp(squared * _SLOW**2))
    )
    rows[:, 0] /= 2
    return np.asarray(rows.conj().view(np.float64).T)


def _likeness(tree: WaveTree, timetable: Timetable, s: Complexes, synthesis: Floats, seen: Floats) -> Floats:
    """At each place, the best coefficient that any of the guessed ends and faults gives."""
    feeder, best = timetable.feeder, np.zeros(len(tree.round_trips_s))
    ends: list[dict[Segment | None, Complexes]] = [{}]
    if feeder.far_source and (last := timetable.ruler.line_to(feeder.far_end)):
        ends.append({last: 2 * surge_admittance_s(last.conductor, s)})
    has_cable = any(line.conductor.is_cable for line in timetable.ruler.lines)
    modes = (tree.solved(each, loss) for each in ends for loss in _LOSSES[: 1 + has_cable])
    early = np.exp(s * tree.round_trips_s[:, None] / 2)
    synthesis = synthesis.astype(np.float32)  # it is twice as fast, and ample for a coefficient
    for feeder_s, *by_place in modes:
        arriving, squared, line_ohm = (
            each.astype(np.complex64) for each in (by_place[0] * early, by_place[0] ** 2, by_place[1])
        )
        for bus_s in (1 / bus_ohm + s * _BUS_F for bus_ohm in _BUS_OHM):
            head_ohm = (1 / (bus_s + feeder_s)).astype(np.complex64)
            at_head, loop_ohm = arriving * (bus_s * head_ohm).astype(np.complex64), line_ohm + squared * head_ohm
            for fault_ohm in _FAULT_OHM:
                steps = ((at_head / (loop_ohm + fault_ohm)).view(np.float32) @ synthesis).astype(np.float64)
                best = np.maximum(best, (steps @ seen.T).max(axis=1) / np.sqrt(np.vecdot(steps, steps) + 1e-300))
    return best


def _echo(summit: Summit, best: Summit, width_s: float, spread: float) -> Echo:
    misfit, least = (1 - min(each.height, 1) ** 2 + _PERFECT_FIT for each in (summit, best))
    errors_s = {
        OVERLAP: 2 * width_s * math.sqrt(misfit) / summit.height,
        INSTRUMENTS: width_s * SIGMA_PER_LIMIT,
        DISPERSION: LIVE_DISPERSION * summit.round_trip_s,
        _SPEED: spread * summit.round_trip_s,
    }
    doubt = _MISFIT_DEGREES * math.log(misfit / least)
    return Echo(summit.round_trip_s, errors_s, min(summit.height, 1), doubt, line=summit.line, holds_speed=True)
