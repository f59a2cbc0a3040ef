"""The lines as a steep wave sees them, with a trial place at every step of the round trip from the head."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relay.circuit.modes import Mode, solve_mode
from relay.locate.methods.waves.echo import NoEchoError
from relay.locate.methods.waves.timetable import Timetable, is_overhead, speed_m_s
from relay.model.arrays import Complexes, Floats
from relay.model.conductor import Conductor
from relay.model.feeder import Segment

# By whether it is overhead: a usual line's skin effect in Ω/m at s = 1/s, on which the echoes' pattern depends
# little; and its capacitance, for settings that give none.
_SKIN = {False: 1e-5, True: 2e-6}
_USUAL_CAPACITANCE_F_M = {False: 0.25e-9, True: 10e-12}
_MOST_VALUES = 2_500_000  # in one array of cells and frequencies
TOO_MANY_BRANCHES = "The feeder has too many branches for one end to tell their echoes apart."


class Summit(NamedTuple):
    height: float
    round_trip_s: float
    line: Segment


class WaveTree:
    def __init__(self, timetable: Timetable, step_s: float, s: Complexes) -> None:
        ruler, self._s = timetable.ruler, s
        parent, self._lines, times_s, last_lines = [-1], [ruler.lines[0]], [0.0], set(ruler.last_lines)
        self._node_of: dict[Segment | None, int] = {None: 0}
        # For each node, the last place at or before it. Where a segment is merely split, there is no place.
        places, place_at, self._previous = list[int](), [-1], list[int]()
        for line in ruler.lines:
            node, first, stop = self._node_of[ruler.before(line)], ruler.start(line) / step_s, ruler.end(line) / step_s
            steps = range(math.floor(first) + 1, math.floor(stop) + 1)
            for k, time_s in enumerate([*(step * step_s for step in steps), ruler.end(line)]):
                place_at.append(place_at[node])
                if k < len(steps) or (line in last_lines and stop % 1 > 0.1):
                    self._previous.append(place_at[node])
                    place_at[-1] = len(places)
                    places.append(len(parent))
                parent.append(node)
                self._lines.append(line)
                times_s.append(time_s)
                node = len(parent) - 1
            self._node_of[line] = node
        if len(parent) * len(s) > _MOST_VALUES:
            raise NoEchoError("unlocated", TOO_MANY_BRANCHES)
        self._parent, self._places, self._times_s = np.array(parent), np.array(places, np.int64), np.array(times_s)
        self.round_trips_s = self._times_s[self._places]

    def solved(self, ends_s: dict[Segment | None, Complexes], loss: float = 1.0) -> Mode:
        """With these admittances at the ends of some lines, and `loss` times the usual skin effect.

        `beyond` is the head's alone, and the other two have a row for each place.
        """
        one_way_s = np.append(0, self._times_s[1:] - self._times_s[self._parent[1:]]) / 2
        lengths_m = one_way_s * [speed_m_s(line.conductor) for line in self._lines]
        per_m = {each: _per_m(each, self._s, loss) for each in {line.conductor for line in self._lines}}
        series, shunt = (
            np.array([per_m[line.conductor][k] for line in self._lines]) * lengths_m[:, None] for k in range(2)
        )
        at_node = np.zeros_like(series)
        for line, siemens in ends_s.items():
            at_node[self._node_of[line]] = siemens
        beyond, share, thevenin = solve_mode(self._parent, series, shunt, at_node)
        return Mode(beyond[0], share[self._places], thevenin[self._places])

    def summits(self, heights: Floats) -> Iterator[Summit]:
        """The local maxima of a value at each place, each on the parabola through its neighbours."""
        onward: dict[int, int] = {}
        for place in np.argsort(heights).tolist():
            onward[self._previous[place]] = place
        for place, (height, before) in enumerate(zip(heights.tolist(), self._previous, strict=True)):
            around = [each for each in (before, onward.get(place, -1)) if each >= 0]
            if (before < 0 or height > heights[before]) and all(height >= heights[each] for each in around):
                time_s, top = float(self.round_trips_s[place]), height
                if len(around) == 2:
                    apart_s = self.round_trips_s[around] - time_s
                    slopes = (heights[around] - height) / apart_s
                    curvature = (slopes[1] - slopes[0]) / (apart_s[1] - apart_s[0])
                    shift_s = float(apart_s[0] - slopes[0] / curvature) / 2
                    time_s, top = time_s + shift_s, height - float(curvature) * shift_s**2
                    place = around[1] if shift_s > 0 else place
                yield Summit(top, time_s, self._lines[self._places[place]])


def surge_admittance_s(conductor: Conductor, s: Complexes) -> Complexes:
    series, shunt = _per_m(conductor, s)
    return np.asarray(np.sqrt(shunt) / np.sqrt(series))


def _per_m(conductor: Conductor, s: Complexes, loss: float = 1.0) -> tuple[Complexes, Complexes]:
    """A lateral that lacks a phase takes that much less of a wave."""
    overhead = is_overhead(conductor)
    capacitance_f_m = (conductor.c1_f_m or _USUAL_CAPACITANCE_F_M[overhead]) * len(conductor.phases) / 3
    return s / (speed_m_s(conductor) ** 2 * capacitance_f_m) + loss * _SKIN[overhead] * np.sqrt(s), s * capacitance_f_m
