"""The answer where there is a fault on the feeder, and no useful distance."""

from collections.abc import Sequence

from relay.locate.estimator.patrol import interval_km, km, rounded
from relay.locate.evidence.indicators import passage_likelihood
from relay.model.evidence import FieldReading
from relay.model.feeder import Feeder
from relay.model.result import Result, Stretch
from relay.signals.components import faulted_phases

_LEFT_OUT = 0.045  # of the probability, as by any patrol


def unlocated(
    feeder: Feeder,
    section: str | None,
    reason: str,
    known: Result,
    patrol: list[Stretch] | None = None,
    readings: Sequence[FieldReading] = (),
) -> Result:
    """Withdraws any distance from what is known. Without a patrol, it is every line that the evidence leaves."""
    phases = set(faulted_phases(known.fault_type) if known.fault_type else ())
    return Result(
        "unlocated",
        fault_type=known.fault_type,
        interval_km=interval_km(feeder.span_m(section)),
        section=section,
        resistance_ohm=known.resistance_ohm,
        method=known.method,
        warnings=[reason, *known.warnings],
        reason=reason,
        budget=known.budget,
        patrol=patrol or _every_line(feeder, section, phases, readings),
    )


def _every_line(
    feeder: Feeder, section: str | None, phases: set[int], readings: Sequence[FieldReading]
) -> list[Stretch]:
    lines = [each for each in feeder.segments if each.length_m and section in (None, each.section)]
    lines = [each for each in lines if phases <= set(each.phases)] or lines
    likelihood = passage_likelihood(feeder, readings).tolist()
    total = sum(each.length_m * likelihood[each.index] for each in lines)
    chance = {each: each.length_m * likelihood[each.index] / total for each in lines}
    # Lines that the indicators cannot tell apart are all in, or all out.
    left_out, least = 0.0, 0.0
    for each in sorted(lines, key=lambda each: likelihood[each.index]):
        left_out, least = left_out + chance[each], likelihood[each.index]
        if left_out > _LEFT_OUT:
            break
    lines = [each for each in lines if likelihood[each.index] > 0.999 * least]
    lines.sort(key=lambda each: (-chance[each], each.start_m))
    return [Stretch(each.name, km(each.start_m), km(each.end_m), rounded(chance[each])) for each in lines]
