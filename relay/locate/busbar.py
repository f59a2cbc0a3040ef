"""Compares the feeders of one busbar: which has the fault, and where a cross-country fault's other foot stands."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import structs

from relay.locate.unplaced import unlocated
from relay.model.arrays import Floats
from relay.model.comparison import Comparison
from relay.model.feeder import Feeder
from relay.model.record import CURRENTS, RESIDUAL, VOLTAGES, Record
from relay.model.result import RelayAnswer, Result, SecondFoot
from relay.model.shot import Shot

_HEALTHY_CYCLES, _FAULT_CYCLES = 2, 5
_ANGLE_ERROR = 0.1  # radians between a residual current and its voltage: twice what a class 1 core has at low current
_ABOVE_NOISE = 5
_ABOVE_THE_OTHERS = 3


@dataclass(frozen=True, slots=True, eq=False)
class FeederView:
    """One feeder's record of a disturbance."""

    feeder: Feeder
    record: Record
    faults: Sequence[Shot]

    @property
    def claims(self) -> bool:
        return any(fault.kind != "reverse" and fault.directed for fault in self.faults)

    @property
    def is_suspect(self) -> bool:
        return any(fault.kind != "reverse" for fault in self.faults)


def compare(views: Sequence[FeederView]) -> Comparison:
    """A feeder that is sure of its direction is believed. Failing any, the residual currents may name one."""
    names = _names(views)
    if faulted := _names([each for each in views if each.claims]):
        return Comparison(names, faulted)
    if len(names) > 1 and (odd := _odd_one_out(views)):
        return Comparison(names, [odd], is_by_residuals=True)
    return Comparison(names, suspects=_names([each for each in views if each.is_suspect]))


def with_comparison(result: Result, feeder: Feeder, comparison: Comparison | None) -> Result:
    """The result of one of a station's feeders, with what the others add to it."""
    if comparison is None:
        return structs.replace(result, feeder=feeder.name)
    if feeder.name not in comparison.faulted:
        return structs.replace(_of_no_feeder(result, comparison), feeders_compared=comparison.feeders)
    if comparison.is_by_residuals and result.status != "located":
        reason = "Only this feeder's residual current feeds the earth fault, but it is too small to give a distance."
        known = unlocated(feeder, result.section, reason, Result("unlocated", result.fault_type))
        doubts = [each for each in result.warnings if each != result.reason and "whether the earth fault" not in each]
        kept = {name: getattr(result, name) for name in ("kind", "shots", "methods", "strikes", "fault_time")}
        result = structs.replace(known, warnings=[reason, *doubts], **kept)
    rivals = [name for name in comparison.faulted if name != feeder.name]
    if rivals and result.kind != "cross-country":
        warning = f"{', '.join(rivals)} shows a fault at the same time. If it has none, check its currents' polarity."
        result = structs.replace(result, warnings=[*result.warnings, warning])
    second = comparison.other_foot if comparison.other_foot and _lacks_a_foot(result) else result.second
    return structs.replace(result, feeder=feeder.name, feeders_compared=comparison.feeders, second=second)


def other_foot(result: Result, others: Sequence[Result]) -> SecondFoot | None:
    """Among other feeders' results of the same moment: the only one that is on the phase of this one's other foot."""
    if not (_lacks_a_foot(result) and result.second):
        return None
    fitting = [
        other
        for other in others
        if other.feeder not in (None, result.feeder) and other.status in ("located", "unlocated")
        if other.fault_type == result.second.fault_type
    ]
    if len(fitting) != 1:
        return None
    (foot,) = fitting
    interval_km = foot.interval_km if foot.status == "located" else None
    return SecondFoot(foot.fault_type, False, foot.distance_km, interval_km, foot.segment, foot.patrol, foot.feeder)


def relay_answer(records: Sequence[Record]) -> RelayAnswer | None:
    """Of the first record whose relay gives a distance, or else of the first whose relay says anything."""
    reports = [record.relay_report for record in records if record.relay_report]
    report = min(reports, key=lambda each: each.distance is None, default=None)
    return RelayAnswer(report.event, report.distance, report.line_length) if report else None


def _lacks_a_foot(result: Result) -> bool:
    return result.second is not None and not result.second.on_this_feeder


def _names(views: Sequence[FeederView]) -> list[str]:
    return list(dict.fromkeys(each.feeder.name for each in views))


def _of_no_feeder(result: Result, comparison: Comparison) -> Result:
    if result.status == "no-fault":
        return result
    if comparison.suspects:
        reason = f"The currents leave it open whether the fault is on {' or '.join(comparison.suspects)}, or elsewhere."
    elif result.status == "outside":
        return structs.replace(
            result, reason="It is on the busbar, in the supply, or on a feeder that was not compared."
        )
    else:
        reason = result.reason or "No feeder's currents show a fault ahead."
    doubts = [each for each in result.warnings if each not in (result.reason, reason)]
    shots = [structs.replace(shot, status="unlocated", distance_km=None, interval_km=None) for shot in result.shots]
    kept = {name: getattr(result, name) for name in ("fault_type", "kind", "strikes", "fault_time")}
    return Result("unlocated", reason=reason, warnings=[reason, *doubts], shots=shots, **kept)


def _odd_one_out(views: Sequence[FeederView]) -> str | None:
    """Every healthy feeder is a capacitance with losses, and the faulted one carries the fault's current as well."""
    found = [(_unexplained_a(each), each) for each in views if each.faults]
    ranked = sorted(((*fit, each) for fit, each in found if fit), key=lambda row: -row[0])
    if not ranked or any(fit is None for fit, each in found if each.is_suspect):
        return None
    most_a, feeds, first = ranked[0]
    others_a = [size_a for size_a, _, each in ranked if each.feeder is not first.feeder]
    stands_out = bool(others_a) and most_a > _ABOVE_THE_OTHERS * others_a[0]
    return first.feeder.name if feeds and stands_out and first.is_suspect else None


def _unexplained_a(witness: FeederView) -> tuple[float, bool] | None:
    """The residual current that no healthy feeder could draw nor its transformer feign, and whether it is a fault's.

    It is fitted as a charge, q = C·u + G·∫u, so that the lines' own ringing counts for little.
    """
    record, fault = witness.record, witness.faults[0]
    cycle = record.rate_hz / fault.frequency_hz
    inception = fault.origin - round(cycle / 4)  # a fault of high resistance is noticed late
    first, last = inception - round(_HEALTHY_CYCLES * cycle), inception + round(_FAULT_CYCLES * cycle)
    last = min(last, record.sample_count)  # a healthy feeder stays passive, whatever becomes of the fault
    if fault.state != "earthed" or first < 0 or last - inception < cycle or not record.has(*VOLTAGES, *CURRENTS):
        return None
    residual = record.signals.get(RESIDUAL, sum(record.signals[role] for role in CURRENTS))
    both = np.column_stack([sum(record.signals[role] for role in VOLTAGES), residual])[first:last]
    if not np.isfinite(both).all():
        return None
    step_rad, healthy = 2 * math.pi / cycle, inception - first
    angles = step_rad * np.arange(len(both))
    steady = np.column_stack([np.cos(angles), np.sin(angles), np.ones_like(angles)])
    change = both - steady @ np.linalg.lstsq(steady[:healthy], both[:healthy], rcond=None)[0]
    volts, amperes = change[healthy:].T
    charge, flux = _integral(amperes, step_rad), _integral(volts, step_rad)
    size_a = min(_left_over(charge, terms) for terms in ((volts, flux), (volts,), (flux,), ()))
    noise_a = float(change[:healthy, 1].std()) * max(1.0, step_rad * math.sqrt(len(volts)))  # it adds up as a walk
    beyond_a = size_a - _ANGLE_ERROR * float(charge.std())
    return beyond_a, beyond_a > _ABOVE_NOISE * noise_a and float(volts @ amperes) < 0  # no healthy one sends energy out


def _integral(values: Floats, step_rad: float) -> Floats:
    """Over the angle of the power frequency, so that a sine keeps its size."""
    summed: Floats = (np.cumsum(values) - values / 2) * step_rad
    return summed


def _left_over(charge: Floats, terms: Sequence[Floats]) -> float:
    """Infinite if a term would have to be negative."""
    basis = np.column_stack([np.ones_like(charge), *terms])
    weights = np.linalg.lstsq(basis, charge, rcond=None)[0]
    return float((charge - basis @ weights).std()) if (weights[1:] >= 0).all() else math.inf
