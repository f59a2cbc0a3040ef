"""Reads a row of stretches as a story: faults, their evolution and their end, dead times and reclosures."""

import cmath
import math
from dataclasses import replace
from typing import Any

import numpy as np

from relay.core.classify import NO_DIRECTION, Verdict, classify
from relay.core.levels import installed_current_a, levels_of
from relay.core.prepare import Signals
from relay.core.recorder import OPEN_SHARE, RESTRIKE_S
from relay.core.sequences import IA, IN, VA, rotation
from relay.core.stretch import Stretch
from relay.core.triggers import LIVE_SHARE
from relay.core.unseen import classify_alone, classify_closing, is_abnormal, likely_before
from relay.model.arrays import Complexes, Flags
from relay.model.feeder import Feeder
from relay.model.shot import Shot

_END_MARGIN_CYCLES = 1 / 16  # a current that stops at its zero leaves its sine only gradually
_OPENING_CYCLES = 1.5  # the poles of a breaker part one by one, and the states between are no new faults
_SETTLING_CYCLES = 2.5
_LEFT_OVER = 0.35  # of the current that a fault added
_BREAKDOWN = 2.0  # a fault whose current grows by this much has become another


def _end_of(stretch: Stretch) -> int:
    return max(stretch.stop - (0 if stretch.is_last else round(_END_MARGIN_CYCLES * stretch.cycle)), stretch.start + 1)


def _fades(stretch: Stretch) -> bool:
    early_v, late_v = (abs(state[VA:IA].sum()) for state in (stretch.early, stretch.late))
    return bool(late_v < 0.98 * early_v or stretch.cycles <= 1.5)


def _is_swing(verdict: Verdict, stretch: Stretch) -> bool:
    """After an earth fault goes out, the neutral swings on and fades, with no fault current to drive it."""
    return verdict.displaced and not _is_surely_forward(verdict) and _fades(stretch)


def _is_surely_forward(verdict: Verdict) -> bool:
    return verdict.kind == "forward" and verdict.reason != NO_DIRECTION


class Story:
    """Takes the stretches in order. The shots' places are those of `signals`."""

    def __init__(self, feeder: Feeder, signals: Signals) -> None:
        self.shots: list[Shot] = []
        self._feeder, self._levels, self._signals = feeder, levels_of(feeder), signals
        self._previous: Stretch | None = None
        self._healthy = np.zeros(IN + 1, np.complex128)  # the state without a fault, with angles at the next stretch
        self._settled = self._healthy  # the last state that lasted, likewise
        self._open = np.zeros(3, np.bool_)  # which poles
        self._fault: Verdict | None = None  # of the last shot, while its fault stands
        self._fault_a = 0.0
        self._stirred_at: int | None = None  # where the brief stretches just before this one began
        self._struck: tuple[Verdict, int] | None = None  # the last shot's earth fault, and when it was last seen

    def take(self, stretch: Stretch, following: Stretch | None) -> None:
        if self._previous is None:
            self._begin(stretch)
        else:
            if stretch.follows_gap:
                self._healthy = self._healthy * rotation(self._previous.late, stretch.early, self._live_v)
            passing = stretch.is_brief and following is not None and not following.follows_gap
            if self._fault:
                if self._is_settling(self._fault, stretch):
                    self._amend(end=_end_of(stretch))
                elif stretch.cycles > (_OPENING_CYCLES if following else 0.75):
                    self._follow_fault(self._fault, stretch)
            elif self._open.any() or (self._wakes(stretch) and not stretch.follows_gap):
                self._follow_open(stretch, passing)
            else:
                self._follow_health(stretch, following if passing else None)
        self._finish(stretch)

    @property
    def _live_v(self) -> float:
        return LIVE_SHARE * self._levels.voltage_v

    def _begin(self, stretch: Stretch) -> None:
        self._healthy = stretch.early
        currents = np.abs(stretch.early[IA:IN])
        idle = currents < max(self._levels.current_a, OPEN_SHARE * np.median(currents))
        if idle.all() and self._contact_is_open(stretch):
            self._open = idle
            return
        verdict = classify_alone(stretch.early, self._feeder, stretch.hints)
        if verdict.is_fault and not stretch.is_brief and not _is_swing(verdict, stretch):
            self._healthy = likely_before(stretch.early, self._levels)
            self._add(verdict, stretch)
        else:
            self._struck = (verdict, stretch.start) if verdict.displaced else None
            dead = np.abs(stretch.early[VA:IA]) < self._live_v
            self._open = idle & (dead | (currents < OPEN_SHARE * np.median(currents) - self._levels.current_a / 2))

    def _wakes(self, stretch: Stretch) -> bool:
        """Current begins in every phase of a feeder that had none: with no contact, that is all a closing shows."""
        before_a, levels = np.abs(self._healthy[IA:IN]).max(), self._levels
        expected_a = levels.charging_s * levels.voltage_v + 0.05 * installed_current_a(self._feeder)
        closed = self._signals.breaker_closed
        stayed_closed = closed is not None and closed[: stretch.stop].all()
        none_before = before_a < min(levels.current_a + 0.002 * self._fault_a, expected_a / 3)
        return bool(
            none_before and not stayed_closed and np.abs(stretch.early[IA:IN]).min() > 4 * before_a + expected_a / 3
        )

    def _contact_is_open(self, stretch: Stretch) -> bool:
        closed = self._signals.breaker_closed
        return closed is not None and not closed[(stretch.start + stretch.stop) // 2]

    def _follow_health(self, stretch: Stretch, following: Stretch | None) -> None:
        """`following` is given for a brief stretch, which counts only as a burst that leaves no fault behind it."""
        verdict = self._judge(stretch)
        if following:
            healthy_then = self._healthy * np.exp(2j * np.pi * stretch.cycles)
            lasting = classify(healthy_then, following.early, self._feeder, following.hints)
            burst = verdict.is_fault and (verdict.displaced or is_abnormal(stretch.early, self._feeder, stretch.hints))
            over = np.abs(following.early - healthy_then)[IA:IN].max() < self._added_a(stretch) / 3
            if not burst or not (_is_swing(lasting, following) or (over and not lasting.is_fault)):
                self._stirred_at = self._stirred_at or stretch.start
                return
        opened = self._opened(stretch)
        if opened.any() and stretch.hints.breaker_opened:
            verdict = Verdict("no-fault", reason="the breaker opened")
        if self._is_restrike(verdict, stretch):
            self._restrike(verdict)
        elif verdict.is_fault or self._is_noticeable(stretch):
            self._add(verdict, stretch)
            if self._stirred_at:
                self._amend(**{"evolved_from" if verdict.is_fault else "inception": self._stirred_at})
            if opened.all() and not verdict.is_fault:
                self._amend(tripped=True)
        self._stirred_at = None
        if not verdict.is_fault:
            self._open = opened & (opened.all() or stretch.hints.breaker_opened)

    def _follow_fault(self, fault: Verdict, stretch: Stretch) -> None:
        opened = self._opened(stretch)
        if (opened.all() if fault.displaced else opened.any()) and fault.kind == "forward":
            self._open = opened
            self._clear(stretch, tripped=True)
            return
        verdict = self._judge_evolved(stretch)
        load_lost = verdict.kind == "open-circuit" and fault.kind != "open-circuit"
        if verdict.displaced:
            left_over = _is_swing(verdict, stretch) or not (fault.displaced or _is_surely_forward(verdict))
            left_over = left_over or (not fault.displaced and _fades(stretch))
        else:  # generators swing, and loads have dropped out
            added_a = np.abs(stretch.late - self._healthy_after(stretch))[IA:IN].max()
            left_over = not fault.displaced and added_a < _LEFT_OVER * self._fault_a
            if (
                not verdict.is_fault
                and fault.kind == "forward"
                and not fault.displaced
                and added_a > 0.7 * self._fault_a
            ):
                return  # its current still flows
        if not verdict.is_fault or load_lost or left_over:
            self._open = opened & opened.all()
            self._clear(stretch, tripped=bool(opened.all()))
        elif not stretch.follows_gap and self._has_evolved(fault, verdict, stretch):
            last = self.shots[-1]
            self._add(verdict, stretch, from_dead=last.from_dead)
            began = last.inception if last.evolved_from is None else last.evolved_from
            self._amend(evolved_from=began, began_unseen=last.began_unseen)

    def _follow_open(self, stretch: Stretch, passing: bool) -> None:
        if passing:  # the poles close one by one
            self._stirred_at = self._stirred_at or stretch.start
            return
        dead, stirred_at, self._stirred_at = self._settled, self._stirred_at, None
        currents, earlier = np.abs(stretch.early[IA:IN]), np.abs(dead[IA:IN])
        closed = (self._open | self._wakes(stretch)) & (currents > 2 * earlier + self._levels.current_a / 2)
        if not closed.any() and (currents < 2 * earlier + self._levels.load_step_a).all():
            self._open |= self._opened(stretch)
            return
        verdict = classify_closing(dead, stretch.early, self._feeder, stretch.hints)
        if not verdict.is_fault:
            verdict = Verdict("no-fault", reason=" with ".join(filter(None, ("energisation", verdict.reason))))
        self._healthy = likely_before(stretch.early, self._levels) if verdict.is_fault else stretch.early
        self._open = (self._open & ~closed) if not verdict.is_fault and not closed.all() else np.zeros(3, np.bool_)
        self._add(verdict, stretch, from_dead=True)
        if stirred_at and not verdict.is_fault:
            self._amend(inception=stirred_at)

    def _judge(self, stretch: Stretch) -> Verdict:
        verdict = classify(self._healthy, stretch.early, self._feeder, stretch.hints)
        if verdict.is_fault or stretch.cycles < 4:
            return verdict
        # Through a high resistance, a resonant neutral takes many cycles to rise.
        later = classify(self._healthy_after(stretch), stretch.late, self._feeder, stretch.hints)
        return later if later.displaced else verdict

    def _judge_evolved(self, stretch: Stretch) -> Verdict:
        """By the last cycles, because the first may still hold the state before; and so may the cycle before those."""
        hints = replace(stretch.hints, first_cycle=None)
        return classify(self._healthy_after(stretch), stretch.late, self._feeder, hints)

    def _healthy_after(self, stretch: Stretch) -> Complexes:
        """The healthy state, turned as far as the voltages turned during the stretch."""
        turn = cmath.exp(2j * math.pi * stretch.cycles)
        return self._healthy * turn * rotation(stretch.early * turn, stretch.late, self._live_v)

    def _opened(self, stretch: Stretch) -> Flags:
        """Which poles are open, as far as the currents and the contact can tell."""
        load, currents = np.abs(self._healthy[IA:IN]), np.abs(stretch.late[IA:IN])
        idle = currents < self._levels.current_a + 0.002 * self._fault_a
        dead = np.abs(stretch.late[VA:IA]) < self._live_v
        if self._contact_is_open(stretch):
            return np.asarray(idle | (currents < 2 * OPEN_SHARE * load))
        fallen = (currents < OPEN_SHARE * load) & (load > self._levels.current_a)
        if self._fault and not load.any():  # the load was never seen
            fallen |= idle.all()
        return np.asarray(fallen | (idle & dead & (idle.all() | (self._feeder.earthing == "solid"))))

    def _is_noticeable(self, stretch: Stretch) -> bool:
        change = np.abs(stretch.early - self._healthy)
        least_a = self._levels.current_a + self._levels.current_share / 2 * np.abs(self._healthy[IA:IN]).max()
        return bool(change[IA:].max() > least_a or change[VA:IA].max() > self._levels.displacement_v / 5)

    def _is_settling(self, fault: Verdict, stretch: Stretch) -> bool:
        """While an arc forms or a series capacitor is bypassed, a fault changes without becoming another."""
        last = self.shots[-1]
        adjoins = not stretch.follows_gap and stretch.start - last.end < stretch.cycle / 8
        if not adjoins or stretch.start - last.inception > _SETTLING_CYCLES * stretch.cycle:
            return False
        if stretch.cycles < 0.5 or (stretch.cycles > _SETTLING_CYCLES and not fault.displaced):
            return False
        if self._opened(stretch).any():
            return False
        verdict = self._judge_evolved(stretch)
        alike = 1 / _BREAKDOWN < self._added_a(stretch) / max(self._fault_a, 1e-9) < _BREAKDOWN
        return (
            (alike or fault.displaced)
            and not _is_swing(verdict, stretch)
            and (verdict.kind, verdict.fault_type) == (fault.kind, fault.fault_type)
        )

    def _has_evolved(self, fault: Verdict, verdict: Verdict, stretch: Stretch) -> bool:
        changed = (fault.kind, fault.fault_type) != (verdict.kind, verdict.fault_type)
        if verdict.displaced and (fault.displaced or fault.kind == "open-circuit"):
            # Restrikes, and a network that beats, blur the type of anything short.
            if not _is_surely_forward(verdict) or stretch.cycles < 3:
                return False
        elif (
            verdict.kind == "forward"
            and self.shots[-1].end - self.shots[-1].inception < _OPENING_CYCLES * stretch.cycle
        ):
            return True  # the lasting state deserves a shot of its own
        return changed or (verdict.kind == "forward" and self._added_a(stretch) > _BREAKDOWN * self._fault_a)

    def _is_restrike(self, verdict: Verdict, stretch: Stretch) -> bool:
        if self._struck is None or not verdict.displaced:
            return False
        struck, seen_at = self._struck
        again = bool(self.shots) and (struck.kind, struck.fault_type) == (verdict.kind, verdict.fault_type)
        same = again or not _is_surely_forward(verdict)
        return same and stretch.start - seen_at < RESTRIKE_S * self._signals.rate_hz

    def _restrike(self, verdict: Verdict) -> None:
        if self.shots and self._struck and self._struck[0].displaced and _is_surely_forward(verdict):
            self._fault = self._struck[0]
            self._amend(cleared=False, reason="the earth fault is intermittent")

    def _added_a(self, stretch: Stretch) -> float:
        return float(np.abs(stretch.early - self._healthy)[IA:IN].max())

    def _add(self, verdict: Verdict, stretch: Stretch, from_dead: bool = False) -> None:
        unseen = "the samples begin in the fault" if stretch.follows_gap and verdict.is_fault else ""
        shot = Shot(
            kind=verdict.kind,
            fault_type=verdict.fault_type,
            inception=stretch.start,
            end=_end_of(stretch),
            cleared=False,
            tripped=False,
            from_dead=from_dead,
            frequency_hz=self._signals.rate_hz / stretch.cycle,
            reason="; ".join(filter(None, (unseen, verdict.reason))),
            began_unseen=stretch.follows_gap,
        )
        self.shots.append(shot)
        self._fault, self._struck = verdict if verdict.is_fault else None, None
        self._fault_a = self._added_a(stretch) if verdict.is_fault else 0.0

    def _amend(self, **changes: Any) -> None:
        self.shots[-1] = replace(self.shots[-1], **changes)

    def _clear(self, stretch: Stretch, tripped: bool) -> None:
        if self._fault and not tripped and self._feeder.earthing in ("isolated", "resonant"):
            self._struck = self._fault, stretch.start
        self._fault = None
        self._amend(cleared=True, tripped=tripped)

    def _finish(self, stretch: Stretch) -> None:
        """Carry the healthy state to the end of the stretch."""
        self._previous = stretch
        self._settled = self._settled * cmath.exp(2j * math.pi * stretch.cycles) if self._stirred_at else stretch.late
        if self._struck and stretch.stop - self._struck[1] > RESTRIKE_S * self._signals.rate_hz and not self._fault:
            self._struck = None
        if self._fault or self._open.any() or self._struck or (stretch.is_brief and not stretch.follows_gap):
            self._healthy = self._healthy_after(stretch)
        else:
            self._healthy = stretch.late
