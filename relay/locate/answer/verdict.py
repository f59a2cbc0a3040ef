"""From the methods' opinions to one result: its status, its ranked candidates, and why it is no surer."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from relay.locate.answer.combine import Merged, Opinion, merge
from relay.locate.answer.interval import Place, confine
from relay.locate.finding import Estimate
from relay.model.feeder import Feeder
from relay.model.result import Candidate, Cause, Interval, Result

# Differences below this share of the feeder matter to nobody, however fine the tolerances.
_SLACK_SHARE = 0.002
# An interval that covers this share of the feeder or the section says little more than its name does.
_USELESS_SHARE = 0.8
# A stretch this short a share of the feeder is a useful answer in itself.
_SHORT_SHARE = 0.05
# A place whose χ² exceeds the best one's by this much is not worth a crew's time.
_IMPLAUSIBLE_DOUBT = 25.0
# One that comes within this much of it is at least a tenth as likely.
_RIVAL_DOUBT = 4.6
_MOST_CANDIDATES = 20


def decide(feeder: Feeder, opinions: Sequence[Opinion], section: str | None) -> Result:
    """`opinions` is not empty."""
    outside = [opinion for opinion in opinions if opinion.finding.status == "outside"]
    placing = [opinion for opinion in opinions if opinion.finding.estimates]
    # Two ends see whether the current stays in the line; one end can only infer it.
    if decisive := [opinion for opinion in outside if opinion.method == "two-ended" or not placing]:
        opinion = max(decisive, key=lambda opinion: opinion.method == "two-ended")
        return Result("outside", opinion.finding.fault_type, method=opinion.method, reason=opinion.finding.reason)
    if placing:
        return _place(feeder, placing, section)
    opinion = min(opinions, key=lambda opinion: opinion.finding.status == "no-fault")
    if opinion.finding.status == "no-fault":
        return Result("no-fault", method=opinion.method, reason=opinion.finding.reason)
    reason = opinion.finding.reason or "No place on the feeder fits the record. Check the settings' line data."
    return unlocated(feeder, section, reason, Result("unlocated", opinion.finding.fault_type, method=opinion.method))


def unlocated(feeder: Feeder, section: str | None, reason: str, known: Result) -> Result:
    """Withdraws any distance from what is known."""
    return Result(
        "unlocated",
        fault_type=known.fault_type,
        interval_km=_interval_km(feeder.span_m(section)),
        section=section,
        resistance_ohm=known.resistance_ohm,
        method=known.method,
        warnings=[reason, *known.warnings],
        reason=reason,
        budget=known.budget,
    )


def _place(feeder: Feeder, opinions: Sequence[Opinion], section: str | None) -> Result:
    slack_m = _SLACK_SHARE * feeder.length_m
    warnings = []
    # The section formulas take the section on trust, so they cannot vouch for it.
    witnesses = [opinion for opinion in opinions if opinion.method != "section-fit"]
    merged = merge(witnesses, slack_m)
    if section is not None and not _rank(merged, section, slack_m) and _rank(merged, None, slack_m):
        warnings.append(f"The indicators say section {section}, but the waveforms rule it out. Check the indicators.")
        section = None
    elif len(witnesses) < len(opinions):
        merged = merge(opinions, slack_m)
    ranked = _rank(merged, section, slack_m)
    if not ranked:
        return _beyond_the_feeder(feeder, min(merged, key=lambda entry: entry.estimate.sigma_m), section)

    best, place = ranked[0]
    if best.dissent:
        warnings += [_disagreement(best, *other) for other in best.dissent]
    ranked[0] = best, _stretched(place, best, ranked[1:])
    candidates = _candidates(ranked)
    first = candidates[0]
    result = Result(
        "located",
        best.lead.finding.fault_type,
        first.distance_km,
        first.interval_km,
        first.segment,
        first.section,
        first.resistance_ohm,
        best.lead.method,
        candidates,
        warnings,
        budget=_budget(best.estimate),
    )
    start_m, end_m = feeder.span_m(section)
    width_m = (first.interval_km[1] - first.interval_km[0]) * 1e3
    if width_m > max(_USELESS_SHARE * (end_m - start_m), _SHORT_SHARE * feeder.length_m):
        return unlocated(feeder, section, _too_wide(result, section, bool(best.dissent)), result)
    return result


def _rank(merged: list[Merged], section: str | None, slack_m: float) -> list[tuple[Merged, Place]]:
    """Likeliest first. Where some place suits every opinion, those that do not are dropped."""
    placed = [(entry, place) for entry in merged if (place := confine(entry.estimate, section, slack_m))]
    if agreed := [(entry, place) for entry, place in placed if not entry.dissent]:
        least = min(place.doubt for _, place in agreed)
        plausible = (pair for pair in agreed if pair[1].doubt <= least + _IMPLAUSIBLE_DOUBT)
        return sorted(plausible, key=lambda pair: round(pair[1].doubt, 1))
    return sorted(
        placed, key=lambda pair: (len(pair[0].dissent), pair[0].lead.method != "two-ended", pair[0].estimate.sigma_m)
    )


def _stretched(place: Place, best: Merged, others: list[tuple[Merged, Place]]) -> Place:
    """The interval also holds what disagrees with it, and what fits as well further along the same branch."""
    bounds_m = [*place.interval_m, *(bound_m for _, other in best.dissent for bound_m in other.interval_m)]
    # A wave's mirror image is left to its own candidate: the two are sharp, and nothing between them fits.
    for entry, rival in others if best.lead.method != "travelling-wave" else ():
        if entry.estimate.route[-1] is best.estimate.route[-1] and rival.doubt < place.doubt + _RIVAL_DOUBT:
            bounds_m += rival.interval_m
    return replace(place, interval_m=(max(min(bounds_m), 0.0), min(max(bounds_m), best.estimate.route[-1].end_m)))


def _disagreement(best: Merged, opinion: Opinion, other: Estimate) -> str:
    def name(of: Opinion) -> str:
        return of.method if opinion.shot == best.lead.shot else f"shot {of.shot + 1} ({of.method})"

    return (
        f"The evidence disagrees: {name(best.lead)} gives {best.estimate.distance_m / 1e3:.3f} km and {name(opinion)} "
        f"gives {other.distance_m / 1e3:.3f} km. They were not averaged, and the interval holds both."
    )


def _beyond_the_feeder(feeder: Feeder, best: Merged, section: str | None) -> Result:
    known = Result("outside", best.lead.finding.fault_type, method=best.lead.method)
    distance_km = best.estimate.distance_m / 1e3
    if feeder.far_source and distance_km > 0 and section is None:
        reason = f"The fault reads as {distance_km:.1f} km, beyond the far end."
        return Result("outside", known.fault_type, method=known.method, reason=reason)
    reason = (
        f"The fault reads as {distance_km:.1f} km, which is off the feeder. "
        "It may lie behind a transformer; if not, check the line data and the transformer ratios."
    )
    return unlocated(feeder, section, reason, known)


def _too_wide(result: Result, section: str | None, disagreement: bool) -> str:
    stretch = "the feeder" if section is None else f"section {section}"
    if disagreement:
        return f"The fault could be almost anywhere in {stretch}, because the evidence disagrees."
    through = f" through about {result.resistance_ohm:.3g} Ω" if result.resistance_ohm else ""
    largest = result.budget[0]
    return (
        f"A fault{through} could be almost anywhere in {stretch}: "
        f"{largest.cause} alone allows ±{largest.half_width_km:.3g} km."
    )


def _candidates(ranked: list[tuple[Merged, Place]]) -> list[Candidate]:
    """Routes that share a stretch find the same place on it, which is listed once with the widest interval."""
    kept: list[tuple[Merged, Place]] = []
    for entry, place in ranked:
        twin = next((k for k, (_, other) in enumerate(kept) if _same(place, other)), None)
        if twin is not None:
            first, listed = kept[twin]
            bounds_m = listed.interval_m + place.interval_m
            kept[twin] = first, replace(listed, interval_m=(min(bounds_m), max(bounds_m)))
        elif len(kept) < _MOST_CANDIDATES:
            kept.append((entry, place))
    return [
        Candidate(
            distance_km=_km(place.distance_m),
            interval_km=_interval_km(place.interval_m),
            segment=place.segment.name,
            section=place.segment.section,
            past_point=place.segment.origin,
            past_km=_km(place.distance_m - place.segment.start_m),
            resistance_ohm=None if (ohm := entry.estimate.resistance_ohm) is None else round(ohm, 4),
        )
        for entry, place in kept
    ]


def _same(one: Place, other: Place) -> bool:
    reach_m = min(place.interval_m[1] - place.interval_m[0] for place in (one, other)) / 4
    return one.segment is other.segment and abs(one.distance_m - other.distance_m) <= reach_m


def _budget(estimate: Estimate) -> list[Cause]:
    squares: dict[str, float] = defaultdict(float)
    for cause, error_m in estimate.errors_m.items():
        squares[cause.group] += error_m * error_m
    causes = [Cause(group, _km(2 * math.sqrt(square))) for group, square in squares.items()]
    causes.sort(key=lambda cause: -cause.half_width_km)
    return [cause for cause in causes if cause.half_width_km > 0] or causes[:1]


def _km(distance_m: float) -> float:
    return round(float(distance_m) / 1e3, 4)


def _interval_km(interval_m: tuple[float, float]) -> Interval:
    """Rounded outward, to a tenth of a metre."""
    return math.floor(round(interval_m[0] * 10, 3)) / 1e4, math.ceil(round(interval_m[1] * 10, 3)) / 1e4
