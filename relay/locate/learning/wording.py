"""Says what has been learnt, in an engineer's words."""

from collections.abc import Iterator, Mapping

import numpy as np

from relay.circuit.kinds import QUANTITIES, kind_name, kinds_of
from relay.circuit.line_doubts import shares_of
from relay.model import doubts
from relay.model.belief import Belief
from relay.model.doubts import SIGMA_PER_LIMIT, Doubt
from relay.model.feeder import Feeder
from relay.model.learnt import Lesson

_WORDS = {
    "r1": "the resistance",
    "x1": "the reactance",
    "r0": "the earth path's resistance",
    "x0": "the earth path's reactance",
    "c1": "the capacitance",
    "c0": "the capacitance to earth",
}
# A value is told where it stands this many of its own standard deviations from the model.
_CLEAR_SIGMAS = 1.0
_EXCHANGED = str.maketrans("bc", "cb")


def in_words(belief: Belief, feeder: Feeder, *, mirrored: bool = False) -> list[Lesson]:
    """The surest first. Only differences between channels can be learnt, so each is told against their mean."""
    found = [*_channels(belief, feeder, mirrored), *_lines(belief, feeder)]
    clear = [each for each in found if abs(each.value) > _CLEAR_SIGMAS * each.sigma > 0]
    return sorted(clear, key=lambda each: -abs(each.value) / each.sigma)


def _summed(belief: Belief, weights: Mapping[Doubt, float]) -> tuple[float, float]:
    """A weighted sum of doubts: its mean and its standard deviation."""
    values = np.array(list(weights.values()))
    mean = values @ [belief.means.get(doubt, 0.0) for doubt in weights]
    return float(f"{mean:.4g}"), float(f"{np.linalg.norm(values @ belief.root(list(weights))):.4g}")


def _channels(belief: Belief, feeder: Feeder, mirrored: bool) -> Iterator[Lesson]:
    accuracy = feeder.accuracy
    for group, limit, unit, senses in (
        (doubts.RATIO, accuracy.gain_pct, "%", ("low", "high")),
        (doubts.ANGLE, accuracy.phase_deg, "°", ("late", "early")),
    ):
        channels = [doubt for doubt in belief.doubts if doubt.group == group and " " not in doubt.member]
        for doubt in channels:
            weights = {other: limit * SIGMA_PER_LIMIT * ((other == doubt) - 1 / len(channels)) for other in channels}
            value, sigma = _summed(belief, weights)
            name = (doubt.member.translate(_EXCHANGED) if mirrored else doubt.member).upper()
            size = f"{abs(value):.2f}{' ' * (unit == '%')}{unit}"
            yield Lesson(f"{name} reads {size} {senses[value > 0]}", value, sigma, unit)


def _lines(belief: Belief, feeder: Feeder) -> Iterator[Lesson]:
    kinds = kinds_of(feeder)
    called = {
        kind_name(each.conductor, feeder.frequency_hz): each.conductor.name
        for each in feeder.segments[::-1]
        if each.length_m
    }
    for quantity in QUANTITIES:
        shares = shares_of(feeder, quantity)
        owners = [""] if quantity[0] == "c" else [f" of {called.get(kind, f'the {kind}')}" for kind in kinds.names]
        for k, whose in enumerate(owners if shares else ()):
            value, sigma = _summed(belief, {doubt: 100 * share[k] for doubt, share in shares.items()})
            text = f"{_WORDS[quantity]}{whose} is {abs(value):.1f} % {'above' if value > 0 else 'below'} the model"
            yield Lesson(text[0].upper() + text[1:], value, sigma, "%")
