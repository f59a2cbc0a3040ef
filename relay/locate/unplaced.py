"""The answer where there is a fault on the feeder, and no useful distance."""

from relay.locate.estimator.patrol import interval_km, km, rounded
from relay.model.feeder import Feeder
from relay.model.result import Result, Stretch
from relay.signals.components import faulted_phases


def unlocated(
    feeder: Feeder, section: str | None, reason: str, known: Result, patrol: list[Stretch] | None = None
) -> Result:
    """Withdraws any distance from what is known. Without a patrol, it is every line that could hold such a fault."""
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
        patrol=patrol
        or _every_line(feeder, section, set(faulted_phases(known.fault_type) if known.fault_type else ())),
    )


def _every_line(feeder: Feeder, section: str | None, phases: set[int]) -> list[Stretch]:
    lines = [each for each in feeder.segments if each.length_m and section in (None, each.section)]
    lines = [each for each in lines if phases <= set(each.phases)] or lines
    total_m = sum(each.length_m for each in lines)
    lines.sort(key=lambda each: (-each.length_m, each.start_m))
    return [Stretch(each.name, km(each.start_m), km(each.end_m), rounded(each.length_m / total_m)) for each in lines]
