"""One answer from all the evidence: every method that applies, on every shot, combined."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from msgspec import structs

from relay.locate.case import Case
from relay.locate.dispatch import with_relay_values
from relay.locate.finding import Finding, NotApplicableError
from relay.locate.kinds.cases import cases_if_two_feet, locators_of, without_misleading_indicators
from relay.locate.kinds.one_or_two import with_both_readings
from relay.locate.kinds.telling import with_kind
from relay.locate.methods import power_balance, section_fit, transient, travelling_wave, two_ended
from relay.locate.methods.balance.steady_sine import OPEN_CIRCUIT
from relay.locate.methods.ends.checks import UnrelatedEndsError
from relay.locate.opinion import Opinion
from relay.locate.outcomes import Answer, method_outcomes, shot_outcomes
from relay.locate.survey import Survey, measure_end, survey
from relay.locate.unplaced import unlocated
from relay.locate.verdict import decide
from relay.model.chart import Chart
from relay.model.errors import InputError
from relay.model.evidence import Evidence
from relay.model.mirror import mirrored_evidence, mirrored_result
from relay.model.phasors import EndPhasors
from relay.model.result import Method, Result
from relay.model.shot import FaultType

__all__ = ["METHODS", "Analysis", "analyse", "measure_end"]

METHODS: dict[Method, Callable[[Case], Finding]] = {
    "power-balance": power_balance.locate,
    "two-ended": two_ended.locate,
    "transient": transient.locate,
    "section-fit": section_fit.locate,
    "travelling-wave": travelling_wave.locate,
}
_NO_DISTURBANCE = "The record shows no disturbance."
_BLINDED = "The currents are mostly clipped, so a fault on this feeder cannot be ruled out. Record with a wider range."
_OTHER_KIND = "it needs a steady fault at one place"
_NO_FAULT = "it needs a fault that can be measured"


@dataclass(frozen=True, slots=True, eq=False)
class Analysis:
    evidence: Evidence
    result: Result
    opinions: Sequence[Opinion]

    def charts(self) -> dict[Method, tuple[Chart, ...]]:
        """Each method's own evidence, from the first shot that it applied to."""
        first = {opinion.method: opinion for opinion in reversed(self.opinions)}
        named = [each.segment for each in self.result.candidates or self.result.patrol]
        suspects = [self.evidence.feeder.by_name[name] for name in named]
        return {name: charts for name in METHODS if name in first and (charts := first[name].charts(suspects))}


def analyse(evidence: Evidence, method: Method | None = None) -> Analysis:
    """Locate the fault with every method that the evidence allows, or with the one named. Raises InputError."""
    _require_known_section(evidence)
    if not any(record.mirrored for record in evidence.records):
        return _analyse(evidence, method)
    analysis = _analyse(mirrored_evidence(evidence), method)
    return Analysis(evidence, mirrored_result(analysis.result), analysis.opinions)


def _analyse(evidence: Evidence, method: Method | None) -> Analysis:
    found = survey(evidence)
    if found.second:
        evidence = replace(evidence, section=None)  # the indicators cannot say which foot they mean
    opinions, declined = _ask_methods(found.cases, method)
    if method and not opinions and (found.cases or method == "travelling-wave"):
        lack = declined.get(method, "it needs a record at 500 kHz or more, or --test impulse")
        mend = "Supply that, or leave out --method."
        raise InputError(_source(evidence), f"the {method} method does not apply: {lack}", mend)

    result = _judge(evidence, found, opinions, declined)
    warnings = [*result.warnings, *found.head.warnings, *(w for opinion in opinions for w in opinion.finding.warnings)]
    answer = Answer(evidence, opinions, result)
    result = structs.replace(
        result,
        warnings=list(dict.fromkeys(warnings)),
        methods=method_outcomes(answer, {name: declined.get(name, _NO_FAULT) for name in METHODS}),
        shots=shot_outcomes(answer, found),
    )
    feet = [_foot_alone(cases, found) for cases in cases_if_two_feet(evidence, found.head)]
    result = with_both_readings(evidence, result, feet)
    result = with_kind(result, evidence.feeder, found.head, _second_foot(evidence, found, method))
    result = with_relay_values(result, evidence.feeder, found.head)
    return Analysis(evidence, result, opinions)


def _second_foot(evidence: Evidence, found: Survey, method: Method | None) -> Result | None:
    return _judge(evidence, found, *_ask_methods([found.second], method)) if found.second else None


def _foot_alone(cases: list[Case], found: Survey) -> Result:
    return _judge(cases[0].evidence, found, *_ask_methods(cases, None))


def _ask_methods(cases: list[Case], only: Method | None) -> tuple[list[Opinion], dict[Method, str]]:
    opinions = []
    declined: dict[Method, str] = {name: "another method was asked for" for name in METHODS if only not in (None, name)}
    for shot, case in enumerate(cases):
        for name, locate in locators_of(case, METHODS):
            if only not in (None, name):
                continue
            try:
                finding = locate(case)
            except NotApplicableError as lack:
                declined.setdefault(name, str(lack))
            except UnrelatedEndsError as difference:
                remote = case.evidence.remote
                far = "the far end's phasors" if isinstance(remote, EndPhasors) else remote[0].source
                cause = f"this and {far} are not records of the same event: {difference}"
                mend = "Give --remote the other end's record of this fault, and check [remote_channels]."
                raise InputError(_source(case.evidence), cause, mend) from None
            else:
                opinions.append(Opinion(name, shot, case, finding))
    for name in METHODS if any(case.seen for case in cases) else ():
        declined.setdefault(name, _OTHER_KIND)
    return opinions, declined


def _judge(evidence: Evidence, found: Survey, opinions: list[Opinion], declined: dict[Method, str]) -> Result:
    """The methods' answer, unless what the core saw speaks against it."""
    evidence = without_misleading_indicators(evidence, found.head.principal)
    feeder, section, on_feeder = evidence.feeder, evidence.section, found.head.on_feeder()
    if found.head.blinded:
        return _unlocated(evidence, _BLINDED, Result("unlocated"))
    result = decide(feeder, opinions, section) if opinions else None
    if result is None or (result.status == "no-fault" and on_feeder):
        return _without_methods(evidence, found, declined)
    if found.head.distrust and result.status in ("located", "outside"):
        reason = f"{found.head.distrust}, so neither a distance nor a direction can be trusted."
        return _unlocated(evidence, reason, Result("unlocated"))
    if result.status == "located" and on_feeder and not any(seen.shot.directed for seen in on_feeder):
        return _unlocated(evidence, "The earth fault may as well be on another feeder.", result)
    return result


def _without_methods(evidence: Evidence, found: Survey, declined: dict[Method, str]) -> Result:
    def unplaced(reason: str, fault_type: FaultType | None = None) -> Result:
        return _unlocated(evidence, reason, Result("unlocated", fault_type))

    if evidence.test or not evidence.records:
        raise InputError(_source(evidence), f"no method applies. {_lacks(declined)[:-1]}", "Supply what one lacks.")
    if seen := next(iter(found.head.on_feeder()), None):
        if seen.shot.kind == "open-circuit":
            return unplaced(OPEN_CIRCUIT)
        if seen.shot.strikes and (lack := declined.get("transient")):
            return unplaced(f"The arc was too brief for phasors, and in the time domain {lack}.", seen.shot.fault_type)
        if seen.trouble or not seen.shot.fault_type:
            return unplaced(seen.trouble or "The currents show a fault, but not on which phases.", seen.shot.fault_type)
        return unplaced(f"No method applies. {_lacks(declined)}", seen.shot.fault_type)
    shots = [seen.shot for seen in found.head.sightings]
    if behind := [shot for shot in shots if shot.kind == "reverse"]:
        return Result("outside", behind[0].fault_type, reason="The fault is behind the relay.")
    if found.seen_only_afar:
        reason = "Only the far end's record shows the fault. Locate it from there, with that end's settings."
        return unplaced(reason, found.seen_only_afar.fault_type)
    if found.cases and not found.head.scanned:
        return unplaced(f"The record suits only the travelling-wave method, but {declined['travelling-wave']}.")
    if not found.head.scanned:
        cause = "none of its stretches lasts a cycle"
        raise InputError(_source(evidence), cause, "Export a cycle or more before the fault, and the fault itself.")
    harmless = next((shot.reason for shot in shots if shot.reason), "")
    return Result("no-fault", reason=f"The change was harmless: {harmless}." if harmless else _NO_DISTURBANCE)


def _unlocated(evidence: Evidence, reason: str, known: Result) -> Result:
    return unlocated(evidence.feeder, evidence.section, reason, known, readings=evidence.field_readings)


def _lacks(declined: dict[Method, str]) -> str:
    return " ".join(f"For {name}, {lack}." for name, lack in declined.items() if lack != _OTHER_KIND)


def _require_known_section(evidence: Evidence) -> None:
    sections = evidence.feeder.sections
    if evidence.section is not None and evidence.section not in sections:
        mend = f"Use one of: {', '.join(sections)}." if sections else "Give the segments a `section` in the settings."
        raise InputError("--section", f'the feeder has no section "{evidence.section}"', mend)


def _source(evidence: Evidence) -> str:
    return evidence.records[0].source if evidence.records else "the readings"
