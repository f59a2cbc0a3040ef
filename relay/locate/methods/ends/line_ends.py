"""Both ends' phasors, carried towards each other along the route between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relay.locate import causes
from relay.locate.line.fault_loop import Reading
from relay.locate.line.network import Flow, Network, lines_of
from relay.locate.line.trials import instrument_errors, line_trials
from relay.model.arrays import Complexes, Integers
from relay.model.doubts import Doubt
from relay.model.feeder import Feeder, Segment, segment_at
from relay.model.phasors import EndPhasors, Phasor
from relay.model.record import CURRENTS, VOLTAGES
from relay.signals.components import sequences

# The states that are carried: the change of each sequence, then the positive sequence before the fault.
ZERO, POSITIVE, NEGATIVE, BEFORE = range(4)
CHANGES = slice(POSITIVE, NEGATIVE + 1)
_SEQUENCE_OF_STATE = [0, 1, 2, 1]
_ROLES = (*VOLTAGES, *CURRENTS)
_LOAD_CAUSES = [Doubt(causes.LOAD_BEHAVIOUR, part) for part in ("size", "angle")]


@dataclass(frozen=True, slots=True)
class Meeting:
    distance_m: float
    angle_rad: float  # δ: it turns the far end's phasors on to the near end's


@dataclass(frozen=True, eq=False)
class LineEnds:
    """The flows have the axes [trial, state, segment]. The far one counts its segments from the far end."""

    route: tuple[Segment, ...]
    causes: tuple[Doubt, ...]
    near: Flow
    far: Flow

    @property
    def impedance_ohm(self) -> float:
        """The route's, in the positive sequence."""
        lines = self.near.network.lines[0, POSITIVE]
        return float(abs(lines["series"] @ lines["length_m"]))

    def meet(self, meeting: Meeting) -> tuple[Complexes, Complexes]:
        """From the near end and from the far one: [voltage or arriving current, trial, state]."""
        distance_m = meeting.distance_m
        segment = segment_at(self.route, distance_m)
        k = self.route.index(segment)
        near = self.near.at(k, distance_m - segment.start_m)
        far = self.far.at(len(self.route) - 1 - k, segment.end_m - distance_m)
        return near[::2], far[::2] * np.exp(1j * meeting.angle_rad)

    def fault_impedance_ohm(self, meeting: Meeting, reading: Reading) -> complex:
        voltage, current = np.add(*self.meet(meeting))[:, 0]
        voltage[POSITIVE] += voltage[BEFORE]
        return complex(voltage[:BEFORE] @ reading.voltage / 2 / (current[:BEFORE] @ reading.current))


def line_ends(feeder: Feeder, near: EndPhasors, far: EndPhasors, far_polarity: int = 1) -> LineEnds:
    """`far_polarity` is −1 to turn the far end's currents round."""
    ends = [
        (end, *instrument_errors(feeder, tuple(prefix + role for role in _ROLES)), _noise_causes(prefix, end))
        for prefix, end in (("", near), ("far ", far))
    ]
    more = [cause for _, channel_causes, _, noise_causes in ends for cause in (*channel_causes, *noise_causes)]
    trials = line_trials(feeder).extended(more + _LOAD_CAUSES)
    # A change means the same at both ends only if both saw what came before it.
    both_saw_before = all(_complex(end.before).any() for end in (near, far))

    def states(end: EndPhasors, named: Sequence[Doubt], errors: Complexes, noise: list[Doubt]) -> Complexes:
        gains = 1 + trials.nudges(named, errors)
        before = _complex(end.before) * gains * both_saw_before
        during = _complex(end.during) * gains + trials.nudges(noise, np.array([_complex(row) for row in end.noise]))
        parts = zip(sequences(during - before), sequences(before), strict=True)
        return np.array([np.column_stack((change, earlier[:, 1])) for change, earlier in parts])

    scale = trials.load_scale(near.frequency_hz, None) * (1 + trials.nudges(_LOAD_CAUSES, np.array([0.6, 0.15j])))
    route = feeder.route_to(feeder.far_end)
    forward, backward = _chains(Network(trials.sequence_lines(near.frequency_hz, scale)), route)
    (voltage, current), (far_voltage, far_current) = (states(*end) for end in ends)
    return LineEnds(
        route, trials.causes, forward.walk(voltage, current), backward.walk(far_voltage, far_polarity * far_current)
    )


def _noise_causes(prefix: str, end: EndPhasors) -> list[Doubt]:
    return [causes.noise(f"{prefix}phasors {k}") for k in range(len(end.noise))]


def _complex(phasors: list[Phasor]) -> Complexes:
    return np.array([complex(*phasor) for phasor in phasors])


def _chains(tree: Network, route: tuple[Segment, ...]) -> tuple[Network, Network]:
    """The route alone, from either end, with its loads and laterals as taps. What lies at the ends is outside it."""
    on_route = np.array([segment.index for segment in route])
    lines = tree.lines[:, _SEQUENCE_OF_STATE]
    between = lines["at_end"][..., on_route[:-1]] - lines["at_start"][..., on_route[1:]]
    none = np.zeros((*between.shape[:-1], 1))

    def chain(order: Integers, taps: Complexes) -> Network:
        own, taps = lines[..., order], np.concatenate((taps, none), axis=-1)
        return Network(lines_of(np.arange(-1, len(order) - 1), own["length_m"], own["series"], own["shunt"], taps))

    return chain(on_route, between), chain(on_route[::-1], between[..., ::-1])
