"""Reads a row of stretches as a story: faults, their evolution and their end, dead times and reclosures."""

from dataclasses import replace
from typing import Any

import numpy as np

from relay.core.levels import levels_of
from relay.core.recorder import RESTRIKE_S
from relay.model.feeder import Feeder
from relay.model.shot import Shot
from relay.protection.classify import Verdict
from relay.protection.reading import Reading, is_spliced, is_swing, open_at_start
from relay.protection.sequel import Sequel, sequel_of
from relay.protection.stretch import Stretch
from relay.protection.unseen import classify_alone, classify_closing, likely_before
from relay.signals.sequences import IA, IN, VA, rotation

_END_MARGIN_CYCLES = 1 / 16  # a current that stops at its zero leaves its sine only gradually
_ALL_CLOSED = np.zeros(3, np.bool_)


def find_shots(stretches: list[Stretch], feeder: Feeder, rate_hz: float) -> list[Shot]:
    if not stretches:
        return []
    story = _Story(stretches[0], feeder, rate_hz)
    for place in range(1, len(stretches)):
        following = None if stretches[place].is_last else stretches[place + 1]
        story.take(stretches[place], following)
    return story.shots


class _Story:
    """At any time the feeder is faulted, or has a pole open, or is healthy. States have their angles at that time."""

    def __init__(self, first: Stretch, feeder: Feeder, rate_hz: float) -> None:
        self.shots: list[Shot] = []
        self._feeder, self._levels, self._rate_hz = feeder, levels_of(feeder), rate_hz
        self._previous = first
        self._healthy = first.early  # what the state would be without a fault or an open pole
        self._lasting = first.early  # the last state that was not brief
        self._stirred_at: int | None = None  # where the brief stretches since that state began
        self._open = _ALL_CLOSED
        self._fault: Verdict | None = None  # of the last shot, while it stands
        self._fault_a = 0.0
        self._gone_out: Verdict | None = None  # a fault on an unearthed network that may yet strike again
        self._gone_out_at = 0
        self._begin(first)
        self._pass(first)

    def take(self, stretch: Stretch, following: Stretch | None) -> None:
        if stretch.follows_gap or is_spliced(self._healthy, stretch):  # an unknown time has passed
            turn = rotation(self._lasting, stretch.early, self._levels.live_v)
            self._healthy, self._lasting = self._healthy * turn, self._lasting * turn
        reading = self._read(stretch)
        closing = bool(self._open.any()) or reading.wakes
        if self._fault:
            self._after_fault(self._fault, reading)
        elif stretch.is_brief and (stretch.follows_gap or (following and not _counts(reading, following, closing))):
            self._stirred_at = self._stirred_at or stretch.start
        else:
            (self._after_opening if closing else self._after_health)(reading)
            self._stirred_at = None
        self._pass(stretch)

    def _read(self, stretch: Stretch) -> Reading:
        return Reading(stretch, self._healthy, self._feeder, self._fault_a)

    def _begin(self, stretch: Stretch) -> None:
        opened = open_at_start(stretch, self._feeder)
        verdict = classify_alone(stretch.early, self._feeder, stretch.hints)
        if verdict.is_fault and not (opened.all() or stretch.is_brief or is_swing(verdict, stretch)):
            self._healthy = likely_before(stretch.early, self._levels)
            self._add(verdict, stretch)
        else:
            self._open, self._gone_out = opened, Verdict("no-fault") if verdict.displaced else None

    def _after_health(self, reading: Reading) -> None:
        stretch, verdict, opened = reading.stretch, reading.first_verdict, reading.opened
        if self._gone_out and verdict.displaced and self._absorbs(self._gone_out, verdict, stretch):
            return
        if verdict.is_fault:
            self._add(verdict, stretch, evolved_from=self._stirred_at)
            return
        self._open = opened & (opened.all() or stretch.hints.breaker_opened)
        if reading.is_noticeable:
            self._add(verdict, stretch, inception=self._stirred_at or stretch.start, tripped=bool(opened.all()))

    def _absorbs(self, gone_out: Verdict, verdict: Verdict, stretch: Stretch) -> bool:
        """Whether a displaced neutral is the last fault's doing: it swings on, or the fault has struck again."""
        is_other = (gone_out.kind, gone_out.fault_type) != (verdict.kind, verdict.fault_type)
        if is_other and verdict.is_surely_forward and not stretch.is_brief:
            return False
        self._gone_out_at = stretch.stop
        raised = abs(stretch.early[VA:IA].sum()) > abs(self._lasting[VA:IA].sum()) + self._levels.displacement_v
        if gone_out.displaced and (raised or (verdict.is_surely_forward and not is_other)):
            self._fault = gone_out
            self._amend(cleared=False, reason="the earth fault is intermittent")
        return True

    def _after_fault(self, fault: Verdict, reading: Reading) -> None:
        stretch, shot = reading.stretch, self.shots[-1]
        sequel = sequel_of(fault, shot, self._previous, reading)
        if sequel is Sequel.SETTLES:
            self._amend(end=_end_of(stretch))
        elif sequel in (Sequel.MATURES, Sequel.EVOLVES) and stretch.follows_gap:
            self._add(reading.later_verdict, stretch)
        elif sequel in (Sequel.MATURES, Sequel.EVOLVES):
            if sequel is Sequel.MATURES:
                self.shots.pop()
            began = shot.inception if shot.evolved_from is None else shot.evolved_from
            inherited = {"from_dead": shot.from_dead, "began_unseen": shot.began_unseen}
            self._add(reading.later_verdict, stretch, evolved_from=began, **inherited)
        elif sequel is not Sequel.STANDS:
            self._amend(cleared=True, tripped=sequel is Sequel.TRIPS)
            self._fault, self._open = None, reading.opened & (sequel is Sequel.TRIPS)
            if sequel is Sequel.CLEARS and self._feeder.earthing in ("isolated", "resonant"):
                self._gone_out, self._gone_out_at = fault, stretch.start

    def _after_opening(self, reading: Reading) -> None:
        stretch, levels = reading.stretch, self._levels
        grown_a = np.abs(stretch.early[IA:IN]) - 2 * np.abs(self._lasting[IA:IN])
        closed = (self._open | reading.wakes) & (grown_a > levels.current_a / 2)
        if not closed.any() and grown_a.max() < levels.load_step_a:
            self._open = self._open | reading.opened
            return
        verdict = classify_closing(self._lasting, stretch.early, self._feeder, stretch.hints)
        if verdict.is_fault:
            self._healthy, self._open = likely_before(stretch.early, levels), _ALL_CLOSED
            self._add(verdict, stretch, from_dead=True)
        else:
            self._healthy, self._open = stretch.early, self._open & ~closed
            verdict = Verdict("no-fault", reason=" with ".join(filter(None, ("energisation", verdict.reason))))
            self._add(verdict, stretch, from_dead=True, inception=self._stirred_at or stretch.start)

    def _add(self, verdict: Verdict, stretch: Stretch, **fields: Any) -> None:
        doubts = {
            "the samples begin in the fault": stretch.follows_gap,
            "the samples end less than a cycle into the fault": stretch.is_last and stretch.is_brief,
        }
        reasons = [*(doubt for doubt, holds in doubts.items() if holds and verdict.is_fault), verdict.reason]
        shot = Shot(
            kind=verdict.kind,
            fault_type=verdict.fault_type,
            inception=stretch.start,
            end=_end_of(stretch),
            cleared=False,
            tripped=False,
            from_dead=False,
            frequency_hz=self._rate_hz / stretch.cycle,
            reason="; ".join(filter(None, reasons)),
            began_unseen=stretch.follows_gap,
            directed=verdict.directed,
        )
        self.shots.append(replace(shot, **fields))
        self._fault, self._gone_out = verdict if verdict.is_fault else None, None
        self._fault_a = self._read(stretch).early_added_a if verdict.is_fault else 0.0

    def _amend(self, **fields: Any) -> None:
        self.shots[-1] = replace(self.shots[-1], **fields)

    def _pass(self, stretch: Stretch) -> None:
        """Carry the states to the end of the stretch."""
        self._previous = stretch
        if not self._fault and stretch.stop - self._gone_out_at > RESTRIKE_S * self._rate_hz:
            self._gone_out = None
        disturbed = self._fault or self._open.any() or self._gone_out or self._stirred_at
        self._healthy = self._read(stretch).healthy_after if disturbed else stretch.late
        self._lasting = self._lasting * stretch.turn if self._stirred_at else stretch.late


def _counts(brief: Reading, following: Stretch, closing: bool) -> bool:
    return not closing and brief.begins_fault(following)


def _end_of(stretch: Stretch) -> int:
    margin = 0 if stretch.is_last else round(_END_MARGIN_CYCLES * stretch.cycle)
    return max(stretch.stop - margin, stretch.start + 1)
