"""Reads a row of periods as a sequence of states: healthy, broken, earthed, shorted, on two feet, or open."""

from dataclasses import replace
from typing import Any

import numpy as np

from relay.core.levels import levels_of
from relay.core.recorder import RESTRIKE_S
from relay.model.feeder import Feeder
from relay.model.shot import Shot
from relay.protection.comparison import Comparison
from relay.protection.elements.broken_conductor import broken
from relay.protection.elements.open_pole import open_at_start, wakes
from relay.protection.elements.phase_selection import TO_EARTH
from relay.protection.elements.switch_on_to_fault import classify_alone, classify_closing, likely_before
from relay.protection.periods.period import Period
from relay.protection.transitions import Transition, is_ring_down, transition
from relay.protection.verdict import Verdict, harmless
from relay.signals.sequences import IA, IN, VA, rotation

_END_MARGIN_CYCLES = 1 / 16  # a current that stops at its zero leaves its sine only gradually
_STEADY_CYCLES = 2.5  # a shorter state, such as two supplies in parallel, is no measure for the next
_GROSS_LOSS = 0.25  # of the load: in a part of a cycle, harmonics can feign a smaller one
_FALLING_S = 2.0  # a free fall from 20 m
_ALL_CLOSED = np.zeros(3, np.bool_)
_OWN_TRIP = "the fault seemed to lie behind the relay, but it ended when this breaker opened"


def find_shots(periods: list[Period], feeder: Feeder, rate_hz: float) -> list[Shot]:
    if not periods:
        return []
    sequence = _Sequence(periods[0], feeder, rate_hz)
    for place in range(1, len(periods)):
        sequence.take(periods[place], None if periods[place].is_last else periods[place + 1])
    return sequence.shots


class _Sequence:
    """At any time the feeder is faulted, or has a pole open, or is healthy. Phasors have their angles at that time."""

    def __init__(self, first: Period, feeder: Feeder, rate_hz: float) -> None:
        self.shots: list[Shot] = []
        self._feeder, self._levels, self._rate_hz = feeder, levels_of(feeder), rate_hz
        self._previous = first
        self._healthy = first.early  # what the phasors would be without a fault or an open pole
        self._lasting = first.early  # of the last period that was not brief
        self._stirred_at: int | None = None  # where the brief periods since that one began
        self._open = _ALL_CLOSED
        self._fault: Verdict | None = None  # of the last shot, while it stands
        self._fault_a = 0.0
        self._gone_out: Verdict | None = None  # a fault on an unearthed network, whose neutral may still swing
        self._gone_out_at = 0
        self._last_loss: Comparison | None = None  # the last shot, if it was a load lost from one phase of four wires
        self._begin(first)
        self._pass(first)

    def take(self, period: Period, following: Period | None) -> None:
        if period.follows_gap or period.is_spliced_to(self._healthy):  # an unknown time has passed
            turn = rotation(self._lasting, period.early, self._levels.live_v)
            self._healthy, self._lasting = self._healthy * turn, self._lasting * turn
        now = self._compare(period)
        closing = bool(self._open.any()) or wakes(period, self._healthy, self._feeder)
        if self._fault:
            self._after_fault(self._fault, now)
        elif _is_passing(now, following, closing):
            self._stirred_at = self._stirred_at or period.start
        else:
            if closing:
                self._after_opening(now)
            else:
                self._after_health(now, following)
            self._stirred_at = None
        self._pass(period)

    def _compare(self, period: Period) -> Comparison:
        return Comparison(period, self._healthy, self._feeder, self._fault_a, self._fault)

    def _begin(self, period: Period) -> None:
        opened = open_at_start(period, self._feeder)
        verdict = classify_alone(period.early, self._feeder, period.hints)
        if verdict.is_fault and not (opened.all() or period.is_brief or is_ring_down(verdict, period)):
            self._healthy = likely_before(period.early, self._levels)
            self._add(verdict, period)
        else:
            self._open, self._gone_out = opened, harmless() if verdict.is_earthed else None

    def _after_health(self, now: Comparison, following: Period | None) -> None:
        period, verdict, opened = now.period, now.first_verdict, now.opened
        if self._gone_out and verdict.is_earthed and self._absorbs(self._gone_out, verdict, period):
            return
        if verdict.is_fault and not self._is_borne_out(now, following):
            verdict = harmless("a change of supply")
        if verdict.is_fault:
            if not self._takes_as_fallen_end(verdict, period):
                self._add(verdict, period, evolved_from=self._stirred_at)
            return
        self._open = opened & (opened.all() or period.hints.breaker_opened)
        if now.is_noticeable:
            self._add(verdict, period, inception=self._stirred_at or period.start, tripped=bool(opened.all()))
            self._last_loss = None if now.may_have_parted is None else now

    def _takes_as_fallen_end(self, verdict: Verdict, period: Period) -> bool:
        """An earth fault on a phase that lost load as long ago as a wire takes to fall makes that loss a break."""
        loss = self._last_loss
        if loss is None or (phase := loss.may_have_parted) is None or loss.period.cycles < _STEADY_CYCLES:
            return False
        is_soon = period.start - loss.period.start < _FALLING_S * self._rate_hz and not period.follows_gap
        if not (is_soon and verdict.is_surely_forward and verdict.fault_type == TO_EARTH[phase]):
            return False
        self.shots.pop()
        self._add(broken(phase), loss.period)
        self._add(broken(phase, "source-side"), period, evolved_from=loss.period.start)
        return True

    def _is_borne_out(self, now: Comparison, following: Period | None) -> bool:
        """A change shows a fault only against a steady state, and a break only if it lasts."""
        previous, verdict = self._previous, now.first_verdict
        steady = previous.cycles >= _STEADY_CYCLES or previous.follows_gap or self._stirred_at is not None
        if verdict.state != "broken":
            return steady or verdict.kind == "reverse" or now.is_abnormal
        if now.period.is_brief and now.early_added_a < _GROSS_LOSS * np.abs(now.healthy[IA:IN]).max():
            return False
        lasts = (
            now.period.cycles >= _STEADY_CYCLES or not following or now.followed_by(following).later_verdict.is_fault
        )
        return steady and lasts

    def _absorbs(self, gone_out: Verdict, verdict: Verdict, period: Period) -> bool:
        """Whether a displaced neutral is the last fault's doing: it swings on, or the fault has struck again."""
        is_other = not gone_out.is_like(verdict)
        raised = abs(period.early[VA:IA].sum()) > abs(self._lasting[VA:IA].sum()) + self._levels.displacement_v
        holds = raised and period.cycles >= _STEADY_CYCLES and not (gone_out.is_earthed or period.neutral_may_fade)
        # Against the first cycles after a reclose, any current may seem to be a fault's.
        is_rough = any(
            one.from_dead and one.end - one.inception < _STEADY_CYCLES * period.cycle for one in self.shots[-1:]
        )
        is_borne_out = raised or not (is_rough and (period.neutral_may_fade or period.cycles < _STEADY_CYCLES))
        if holds or (is_other and verdict.is_surely_forward and not period.is_brief and is_borne_out):
            return False
        self._gone_out_at = period.stop
        if gone_out.is_earthed and (raised or (verdict.is_surely_forward and not is_other)):
            self._fault = gone_out
            self._amend(cleared=False, cleared_at=None)
        return True

    def _after_fault(self, fault: Verdict, now: Comparison) -> None:
        period, shot = now.period, self.shots[-1]
        step = transition(fault, shot, self._previous, now)
        if step is Transition.SETTLES and period.start - shot.end < period.cycle:
            self._amend(end=_end_of(period))
        elif step in (Transition.MATURES, Transition.EVOLVES):
            if period.follows_gap and not period.continues(self._previous):
                self._add(now.later_verdict, period)
                return
            if step is Transition.MATURES:
                self.shots.pop()
            inherited = {"from_dead": shot.from_dead, "began_unseen": shot.began_unseen}
            self._add(replace(now.later_verdict, broken=fault.broken), period, evolved_from=shot.origin, **inherited)
        elif step in (Transition.CLEARS, Transition.TRIPS):
            tripped = step is Transition.TRIPS
            self._amend(cleared=True, tripped=tripped, cleared_at=period.start)
            if tripped and self._was_ours(fault, now):
                self._amend(kind="forward", directed=False, reason=_OWN_TRIP)
            self._fault, self._open = None, now.opened & tripped
            if self._feeder.earthing in ("isolated", "resonant"):
                self._gone_out, self._gone_out_at = harmless() if tripped else fault, period.start

    def _was_ours(self, fault: Verdict, now: Comparison) -> bool:
        """On a radial feeder, a busbar that is whole again as soon as our breaker opens had no fault of its own."""
        voltages_v = np.abs(now.period.late[VA:IA] - now.period.late[VA:IA].mean())
        is_whole = voltages_v.min() > 0.8 * self._levels.voltage_v
        return fault.kind == "reverse" and is_whole and not self._feeder.far_source

    def _after_opening(self, now: Comparison) -> None:
        period, levels = now.period, self._levels
        grown_a = np.abs(period.early[IA:IN]) - 2 * np.abs(self._lasting[IA:IN])
        closed = (self._open | wakes(period, self._healthy, self._feeder)) & (grown_a > levels.current_a / 2)
        if not closed.any() and grown_a.max() < levels.load_step_a:
            self._open = self._open | now.opened
            return
        verdict = classify_closing(self._lasting, period.early, self._feeder, period.hints)
        if verdict.is_fault:
            self._healthy, self._open = likely_before(period.early, levels), _ALL_CLOSED
            self._add(verdict, period, from_dead=True)
        else:
            self._healthy, self._open, gone_out = period.early, self._open & ~closed, self._gone_out
            verdict = replace(verdict, reason=" with ".join(filter(None, ("energisation", verdict.reason))))
            self._add(verdict, period, from_dead=True, inception=self._stirred_at or period.start)
            self._gone_out = gone_out

    def _add(self, verdict: Verdict, period: Period, **fields: Any) -> None:
        doubts = {
            "the samples begin in the fault": period.follows_gap and fields.get("began_unseen", True),
            "the samples end less than a cycle into the fault": period.is_last and period.is_brief,
        }
        reasons = [*(doubt for doubt, holds in doubts.items() if holds and verdict.is_fault), verdict.reason]
        shot = Shot(
            kind=verdict.kind,
            fault_type=verdict.fault_type,
            inception=period.start,
            end=_end_of(period),
            cleared=False,
            tripped=False,
            from_dead=False,
            frequency_hz=self._rate_hz / period.cycle,
            reason="; ".join(filter(None, reasons)),
            began_unseen=period.follows_gap,
            directed=verdict.directed,
            state="open" if fields.get("tripped") else verdict.state,
            cause=verdict.cause,
            broken=verdict.broken,
            feet=verdict.feet,
            lost_voltage=period.lost_voltage,
        )
        self.shots.append(replace(shot, **fields))
        self._last_loss = None
        self._fault, self._gone_out = verdict if verdict.is_fault else None, None
        self._fault_a = self._compare(period).early_added_a if verdict.is_fault else 0.0

    def _amend(self, **fields: Any) -> None:
        self.shots[-1] = replace(self.shots[-1], **fields)

    def _pass(self, period: Period) -> None:
        """Carry the phasors to the end of the period."""
        self._previous = period
        if not self._fault and period.stop - self._gone_out_at > RESTRIKE_S * self._rate_hz:
            self._gone_out = None
        disturbed = self._fault or self._open.any() or self._gone_out or self._stirred_at
        self._healthy = self._compare(period).healthy_after if disturbed else period.late
        self._lasting = self._lasting * period.turn if self._stirred_at else period.late


def _is_passing(now: Comparison, following: Period | None, closing: bool) -> bool:
    """Whether a period is only the way from one state to the next."""
    if not now.period.is_brief:
        return following is not None and not closing and now.leads_into_fault(following)
    return now.period.follows_gap or (following is not None and (closing or not now.begins_fault(following)))


def _end_of(period: Period) -> int:
    margin = 0 if period.is_last else round(_END_MARGIN_CYCLES * period.cycle)
    return max(period.stop - margin, period.start + 1)
