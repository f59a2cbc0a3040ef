"""From the methods' opinions to one result: its status, its patrol, its candidates, and why it is no surer."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relay.locate.estimator.fit import Fit
from relay.locate.estimator.modes import Mode
from relay.locate.estimator.patrol import Patrol, interval_km, km, rounded
from relay.locate.estimator.pieces import Pieces, cut_for
from relay.locate.estimator.posterior import Posterior, posterior_of, together_or_apart
from relay.locate.evidence.indicators import contradictions, in_section, passage_likelihood, section_likelihood
from relay.locate.evidence.meters import unusable
from relay.locate.misfit import OFF_THE_FEEDER, OffFeeder, is_strained, off_the_feeder, what_does_not_fit
from relay.locate.opinion import Opinion, fit_of
from relay.locate.unplaced import unlocated
from relay.model.feeder import Feeder
from relay.model.result import Candidate, Cause, Result

# A patrol that reaches over this share of the feeder or the section says little more than its name does.
_USELESS_SHARE = 0.75
# A stretch this short a share of the feeder is a useful answer in itself.
_SHORT_SHARE = 0.05
_SURE, _WORTH_A_WORD = 0.95, 0.1  # probabilities


def decide(feeder: Feeder, opinions: Sequence[Opinion], section: str | None) -> Result:
    """`opinions` is not empty."""
    outside = [opinion for opinion in opinions if opinion.finding.status == "outside"]
    # Two ends see whether the current stays in the line; one end can only infer it. Neither speaks for another fault.
    through = [opinion for opinion in outside if opinion.method == "two-ended"]
    placing = [each for each in opinions if each.witness and not any(map(each.is_of_same_fault, through))]
    if placing:
        return _Weighing(feeder, placing, section).result()
    if outside:
        opinion = (through or outside)[0]
        return Result("outside", opinion.fault_type, method=opinion.method, reason=opinion.finding.reason)
    opinion = min(opinions, key=lambda opinion: opinion.finding.status == "no-fault")
    if opinion.finding.status == "no-fault":
        return Result("no-fault", method=opinion.method, reason=opinion.finding.reason)
    reason = opinion.finding.reason or "No place on the feeder fits the record."
    known = Result("unlocated", opinion.fault_type, method=opinion.method)
    return unlocated(feeder, section, reason, known, readings=opinion.case.evidence.field_readings)


class _Weighing:
    def __init__(self, feeder: Feeder, opinions: Sequence[Opinion], section: str | None) -> None:
        self._feeder, self._section, self._opinions = feeder, section, opinions
        self._readings = opinions[0].case.evidence.field_readings
        self._warnings = unusable(feeder, self._readings)

    def result(self) -> Result:
        opinions = self._opinions
        pieces = cut_for(opinions[0].fit.cells, [each.fit for each in opinions])
        alone = {each: posterior_of(each.fit, pieces, pieces.length_m) for each in opinions}
        # The section formulas take the section on trust, so they cannot vouch for it.
        witnesses = [each for each in opinions if each.method != "section-fit"]
        fitting = [each for each in opinions if alone[each].unexplained < 0.5]
        first = (witnesses or opinions)[0]
        off = min((off_the_feeder(each, alone[each]) for each in witnesses), default=OffFeeder(0.0, False))
        if off.probability > _SURE and off.towards_source and self._section is None:
            return Result(
                "outside", first.fault_type, method=first.method, reason="The fault reads as beyond the far end."
            )
        if not fitting or off.probability > _SURE:
            reason = OFF_THE_FEEDER if off.probability > _SURE else what_does_not_fit(first)
            known = Result("unlocated", first.fault_type, method=first.method)
            return unlocated(self._feeder, self._section, reason, known, readings=self._readings)
        if off.probability > _WORTH_A_WORD:
            where = "beyond the far end" if off.towards_source else "behind a transformer at the end of this branch"
            self._warnings.append(f"The fault may also lie {where} ({off.probability:.0%}).")
        for opinion in opinions:
            if opinion not in fitting:
                self._warnings.append(f"No place explains {self._name(opinion)}, so it was left out.")
        if self._section and (vouching := [each for each in fitting if each in witnesses]):
            posterior, _ = self._posterior(vouching, pieces)
            if posterior.mass @ in_section(self._feeder, self._section)[posterior.pieces.segment] < 0.5:
                ruled_out = f"The indicators say section {self._section}, but the waveforms rule it out."
                self._warnings.append(f"{ruled_out} Check the indicators.")
                self._section, fitting = None, vouching
        patrols = {each: Patrol(alone[each]) for each in fitting}
        return self._placed(sorted(fitting, key=lambda each: patrols[each].length_m), pieces, patrols)

    def _posterior(self, opinions: Sequence[Opinion], pieces: Pieces) -> tuple[Posterior, Fit]:
        fit = opinions[0].fit if len(opinions) == 1 else fit_of(opinions)
        if len(opinions) > 1:
            pieces = cut_for(fit.cells, [fit, *(each.fit for each in opinions)])
        indicated = section_likelihood(self._feeder, self._section) * passage_likelihood(self._feeder, self._readings)
        prior = pieces.length_m * indicated[pieces.segment]
        together = posterior_of(fit, pieces, prior)
        if len(opinions) == 1:
            return together, fit
        return together_or_apart(together, [posterior_of(each.fit, pieces, prior) for each in opinions]), fit

    def _placed(self, opinions: list[Opinion], pieces: Pieces, alone: dict[Opinion, Patrol]) -> Result:
        """The opinions come sharpest first."""
        posterior, fit = self._posterior(opinions, pieces)
        patrol, lead = Patrol(posterior), opinions[0]
        best, *others = patrol.modes
        if posterior.apart > 0.5:
            fit = lead.fit
            places = [f"{self._name(each)} gives {alone[each].modes[0].distance_m / 1e3:.3f} km" for each in opinions]
            self._warnings.append(f"The evidence disagrees: {', and '.join(places)}. They were not averaged.")
        elif is_strained(fit):
            self._warnings.append(
                "The record fits only with errors beyond the settings' tolerances. The patrol allows for that."
            )
        by_segment = np.bincount(posterior.pieces.segment, posterior.mass, len(self._feeder.segments))
        self._warnings += contradictions(self._feeder, self._readings, np.asarray(by_segment, np.float64))
        modes = [replace(best, interval_m=patrol.span_on_route_m(best)), *others]
        candidates = [_candidate(posterior.pieces, mode, opinions) for mode in modes]
        first = candidates[0]
        result = Result(
            "located",
            lead.fault_type,
            first.distance_km,
            first.interval_km,
            first.segment,
            first.section,
            first.resistance_ohm,
            lead.method,
            candidates,
            self._warnings,
            budget=_budget(fit, int(posterior.pieces.line[best.piece])),
            patrol=patrol.stretches(),
        )
        start_m, end_m = self._feeder.span_m(self._section)
        if patrol.reach_m > max(_USELESS_SHARE * (end_m - start_m), _SHORT_SHARE * self._feeder.length_m):
            return unlocated(self._feeder, self._section, self._too_wide(result, posterior), result, result.patrol)
        return result

    def _too_wide(self, result: Result, posterior: Posterior) -> str:
        stretch = "the feeder" if self._section is None else f"section {self._section}"
        if posterior.apart > 0.5:
            return f"The fault could be almost anywhere in {stretch}, because the evidence disagrees."
        through = f" through about {result.resistance_ohm:.3g} Ω" if result.resistance_ohm else ""
        largest = result.budget[0]
        allows = f"±{largest.half_width_km:.3g} km" if largest.half_width_km < km(self._feeder.length_m) else "that"
        return f"A fault{through} could be almost anywhere in {stretch}: {largest.cause} alone allows {allows}."

    def _name(self, opinion: Opinion) -> str:
        one_shot = all(each.shot == opinion.shot for each in self._opinions)
        return opinion.method if one_shot else f"shot {opinion.shot + 1} ({opinion.method})"


def _candidate(pieces: Pieces, mode: Mode, opinions: Sequence[Opinion]) -> Candidate:
    cells, cell = pieces.cells, pieces.cell[mode.piece]
    segment = cells.feeder.segments[cells.segment[cell]]
    share = (mode.distance_m - cells.start_m[cell]) / (cells.end_m[cell] - cells.start_m[cell])
    told = (opinion.resistance_ohm(int(pieces.line[mode.piece]), share) for opinion in opinions)
    return Candidate(
        distance_km=km(mode.distance_m),
        interval_km=interval_km(mode.interval_m),
        segment=segment.name,
        section=segment.section,
        past_point=segment.origin,
        past_km=km(mode.distance_m - segment.start_m),
        resistance_ohm=next((round(ohm, 4) for ohm in told if ohm is not None), None),
        probability=rounded(mode.probability),
    )


def _budget(fit: Fit, line: int) -> list[Cause]:
    """A cause that allows more than the whole feeder is given as allowing that."""
    largest_first = sorted(fit.budget_m(line).items(), key=lambda item: -item[1])
    causes = [Cause(group, km(min(2 * sigma_m, fit.cells.feeder.length_m))) for group, sigma_m in largest_first]
    return [cause for cause in causes if cause.half_width_km > 0] or causes[:1]
