"""A quantity that adds up along the lines from the head, such as reactance or travel time.

A method's errors are even in its own quantity. In metres they reach further where the line has less of it.
"""

import bisect
import math
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache

from relay.locate.finding import Estimate, model_sigma_m
from relay.model.conductor import Conductor
from relay.model.doubts import MODEL, Doubt
from relay.model.feeder import Feeder, Segment


class Ruler:
    def __init__(self, feeder: Feeder, per_m: Callable[[Conductor], float]) -> None:
        self._feeder = feeder
        self.lines = [each for each in feeder.segments if each.length_m]
        self._per_m = {conductor: per_m(conductor) for conductor in {each.conductor for each in self.lines}}
        # Each list has a last entry for the head. Plant of no length is passed over.
        count = len(feeder.segments)
        self._end, self._line_at = [0.0] * (count + 1), [-1] * (count + 1)
        for each in feeder.segments:
            self._end[each.index] = self._end[each.parent] + self._per_m.get(each.conductor, 0.0) * each.length_m
            self._line_at[each.index] = each.index if each.length_m else self._line_at[each.parent]
        # Every line belongs to one chain, which always takes the branch that reaches furthest.
        chains: dict[int, list[Segment]] = {}
        self._chain: dict[int, list[Segment]] = {}
        for each in reversed(self.lines):
            chain = self._chain[each.index] = chains.pop(each.index, [])
            chain.append(each)
            before = self._line_at[each.parent]
            if before not in chains or self.end(chain[0]) > self.end(chains[before][0]):
                chains[before] = chain
        self.last_lines = [each for each in self.lines if self._chain[each.index][0] is each]
        for each in self.last_lines:
            self._chain[each.index].reverse()

    def start(self, segment: Segment) -> float:
        return self._end[segment.parent]

    def end(self, segment: Segment) -> float:
        return self._end[segment.index]

    def before(self, segment: Segment) -> Segment | None:
        """The line that leads to this segment's start."""
        index = self._line_at[segment.parent]
        return self._feeder.segments[index] if index >= 0 else None

    def line_to(self, segment: Segment) -> Segment | None:
        """The same for its end."""
        return segment if segment.length_m else self.before(segment)

    def chain(self, line: Segment) -> list[Segment]:
        """The branch that this line is a part of, from where it leaves a longer one to its end."""
        return self._chain[line.index]

    def place(self, through: Segment, value: float) -> tuple[Segment, float]:
        """The line and the distance of a value, on the longest way through a line. Its ends are taken to go on."""
        chain = self._chain[through.index]
        while value < self.start(chain[0]) and (before := self.before(chain[0])):
            chain = self._chain[before.index]
        line = chain[max(bisect.bisect_left(chain, value, key=self.start) - 1, 0)]
        return line, line.start_m + (value - self.start(line)) / self._per_m[line.conductor]

    def crossings(self, value: float, overrun: float) -> Iterator[Segment]:
        """Every line that holds the value, and every last line that falls short of it by no more than `overrun`."""
        yield from (each for each in self.lines if self.start(each) < max(value, 1e-300) <= self.end(each))
        yield from (each for each in self.last_lines if 0 < value - self.end(each) <= overrun)

    def estimate(
        self,
        line: Segment,
        distance_m: float,
        errors_m: Mapping[Doubt, float],
        *,
        method: str,
        resistance_ohm: float | None = None,
        doubt: float = 0.0,
        with_model: bool = False,
    ) -> Estimate:
        """`errors_m` are as if this line went on both ways. `with_model` adds doubts.MODEL, a distance in itself."""
        per_m, local_m = self._per_m[line.conductor], math.hypot(*errors_m.values())
        value = self.start(line) + (distance_m - line.start_m) * per_m
        below_m, above_m = (
            abs(self.place(line, value + sigmas * local_m * per_m)[1] - distance_m) for sigmas in (-2, 2)
        )
        sigma_m = (below_m + above_m) / 4
        shrunk = min(sigma_m / local_m, 1)
        carried = {cause: error_m * shrunk for cause, error_m in errors_m.items() if error_m}
        if sigma_m > 1.001 * local_m:
            # No longer in proportion to the causes, so no other evidence can cancel it.
            carried[Doubt("a stretch where distance shows little", method, "fault")] = math.sqrt(
                sigma_m**2 - local_m**2
            )
        if with_model:
            carried[MODEL] = model_sigma_m(self._feeder)
            below_m, above_m = (math.hypot(side_m, 2 * carried[MODEL]) for side_m in (below_m, above_m))
        bounds_m = distance_m - below_m, distance_m + above_m
        return Estimate(line, distance_m, carried, resistance_ohm, doubt, bounds_m)


@lru_cache(maxsize=4)
def earth_loop_ruler(feeder: Feeder) -> Ruler:
    """In henries, of one phase with its return through the earth."""
    return Ruler(feeder, lambda conductor: float(conductor.l_h_m.trace()) / len(conductor.phases))
