"""Sorts a feeder's conductors into kinds that share their errors. A kind is known by its values, never by a name."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from relay.model.arrays import Floats, Integers
from relay.model.conductor import Conductor
from relay.model.doubts import SIGMA_PER_LIMIT, Doubt
from relay.model.feeder import Feeder

# The rest are pooled, and err together. That overstates their error, and keeps the work the same for any count.
_MOST_KINDS = 6
POOLS = ("other overhead lines", "other cables")
WHOLE_FEEDER = "all lines"
# Of a tolerance's variance. Temperature and the soil act on every line alike; sizes and spacings are a kind's own.
_COMMON_SHARE = 0.2

QUANTITIES = {
    "r1": "positive-sequence impedance",
    "x1": "positive-sequence impedance",
    "r0": "zero-sequence impedance",
    "x0": "zero-sequence impedance",
    "c1": "capacitance",
    "c0": "capacitance",
}


@dataclass(frozen=True, slots=True, eq=False)
class Kinds:
    names: tuple[str, ...]
    of_segment: Integers  # -1 where there is no line

    def doubts(self, quantity: str, limit_pct: float) -> dict[Doubt, Floats]:
        """By what share one standard deviation of each doubt raises this quantity, in each kind."""
        if not limit_pct:
            return {}
        sigma, group = limit_pct / 100 * SIGMA_PER_LIMIT, QUANTITIES.get(quantity, quantity)
        own = math.sqrt(1 - _COMMON_SHARE) * np.eye(len(self.names))
        shares = {WHOLE_FEEDER: np.full(len(own), math.sqrt(_COMMON_SHARE)), **dict(zip(self.names, own, strict=True))}
        return {Doubt(group, f"{quantity} of {name}", "lasting"): sigma * share for name, share in shares.items()}


def limit_pct(feeder: Feeder, quantity: str) -> float:
    """The tolerance on one of QUANTITIES."""
    accuracy = feeder.accuracy
    return accuracy.c_pct if quantity[0] == "c" else accuracy.z1_pct if quantity[1] == "1" else accuracy.z0_pct


def impedance_ohm_m(conductor: Conductor, frequency_hz: float) -> complex:
    return complex(conductor.r1_ohm_m, 2 * math.pi * frequency_hz * conductor.l1_h_m)


def kind_name(conductor: Conductor, frequency_hz: float) -> str:
    ohm_km, wires = impedance_ohm_m(conductor, frequency_hz) * 1e3, len(conductor.phases)
    return f"{ohm_km.real:.4g} + j{ohm_km.imag:.4g} Ω/km on {wires} phase{'s' * (wires > 1)}"


@lru_cache(maxsize=8)
def kinds_of(feeder: Feeder) -> Kinds:
    """The kinds that weigh most are those with the most impedance between the head and the most line."""
    segments, frequency_hz = feeder.segments, feeder.frequency_hz
    names = {each: kind_name(each, frequency_hz) for each in {segment.conductor for segment in segments}}
    beyond_m, weights = [0.0] * (len(segments) + 1), dict[str, float]()
    for segment in reversed(segments):
        if segment.length_m:
            ohm = abs(impedance_ohm_m(segment.conductor, frequency_hz)) * segment.length_m
            name = names[segment.conductor]
            weights[name] = weights.get(name, 0.0) + ohm * (beyond_m[segment.index] + segment.length_m / 2)
        beyond_m[segment.parent] += beyond_m[segment.index] + segment.length_m
    leading = set(sorted(weights, key=lambda name: (-float(f"{weights[name]:.9g}"), name))[:_MOST_KINDS])
    pooled = {each: name if name in leading else POOLS[each.is_cable] for each, name in names.items()}
    used = sorted({pooled[segment.conductor] for segment in segments if segment.length_m})
    of_segment = [used.index(pooled[each.conductor]) if each.length_m else -1 for each in segments]
    return Kinds(tuple(used), np.array(of_segment, np.int64))
