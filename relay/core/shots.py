"""Reads a row of stretches as a story: faults, their evolution and their end, dead times and reclosures."""

from dataclasses import replace
from typing import Any

import numpy as np

from relay.core.classify import Verdict, classify
from relay.core.levels import levels_of
from relay.core.prepare import Signals
from relay.core.recorder import OPEN_SHARE, RESTRIKE_S
from relay.core.sequences import IA, IN, VA, rotation
from relay.core.stretch import Stretch
from relay.core.triggers import LIVE_SHARE
from relay.core.unseen import classify_alone, is_abnormal, likely_before
from relay.model.arrays import Flags
from relay.model.feeder import Feeder
from relay.model.shot import Shot

_END_MARGIN_CYCLES = 1 / 16  # a current that stops at its zero leaves its sine only gradually
_OPENING_CYCLES = 1.5  # the poles of a breaker part one by one, and the states between are no new faults
_SETTLING_CYCLES = 2.5
_BREAKDOWN = 2.0  # a fault whose current grows by this much has become another


def _end_of(stretch: Stretch) -> int:
    return max(stretch.stop - (0 if stretch.is_last else round(_END_MARGIN_CYCLES * stretch.cycle)), stretch.start + 1)


class Story:
    """Takes the stretches in order. The shots' places are those of `signals`."""

    def __init__(self, feeder: Feeder, signals: Signals) -> None:
        self.shots: list[Shot] = []
        self._feeder, self._levels, self._signals = feeder, levels_of(feeder), signals
        self._previous: Stretch | None = None
        self._healthy = np.zeros(IN + 1, np.complex128)  # the state without a fault, with angles at the next stretch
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
            elif self._open.any():
                if not passing:
                    self._follow_open(stretch)
            else:
                self._follow_health(stretch, following if passing else None)
        self._finish(stretch)

    @property
    def _live_v(self) -> float:
        return LIVE_SHARE * self._levels.voltage_v

    def _begin(self, stretch: Stretch) -> None:
        verdict = classify_alone(stretch.early, self._feeder, stretch.hints)
        if verdict.is_fault and not stretch.is_brief:
            self._healthy = likely_before(stretch.early, self._levels)
            self._add(verdict, stretch)
            return
        self._healthy = stretch.early
        currents = np.abs(stretch.early[IA:IN])
        dead = np.abs(stretch.early[VA:IA]) < self._live_v
        no_current = currents < max(self._levels.current_a, OPEN_SHARE * np.median(currents))
        closed = self._signals.breaker_closed
        if closed is not None and not closed[stretch.start]:
            self._open = no_current
        elif closed is None and no_current.all():  # a live feeder draws its charging current at the least
            charging_a = self._levels.charging_s * self._levels.voltage_v
            self._open = dead | (currents < charging_a / 4) | (charging_a > 4 * self._levels.current_a)
        else:
            self._open = no_current & (dead | (no_current.sum() == 1))

    def _follow_health(self, stretch: Stretch, following: Stretch | None) -> None:
        """`following` is given for a brief stretch, which counts only as a burst that leaves no fault behind it."""
        verdict = self._judge(stretch)
        if following:
            healthy_then = self._healthy * np.exp(2j * np.pi * stretch.cycles)
            lasting = classify(healthy_then, following.early, self._feeder, following.hints)
            burst = verdict.is_fault and (verdict.displaced or is_abnormal(stretch.early, self._feeder))
            if not burst or (lasting.is_fault and not (lasting.displaced and lasting.kind == "reverse")):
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
            self._open = opened

    def _follow_fault(self, fault: Verdict, stretch: Stretch) -> None:
        opened = self._opened(stretch)
        if opened.any() and fault.kind == "forward":
            self._open = opened
            self._clear(stretch, tripped=True)
            return
        verdict = self._judge(stretch)
        # After an earth fault goes out, the neutral swings on as it would for a fault elsewhere.
        swinging = fault.displaced and fault.kind == "forward" and verdict.displaced and verdict.kind == "reverse"
        load_lost = verdict.kind == "open-circuit" and fault.kind != "open-circuit"
        if not verdict.is_fault or swinging or load_lost:
            self._open = opened
            self._clear(stretch, tripped=bool(opened.all()))
        elif not stretch.follows_gap and self._has_evolved(fault, verdict, stretch):
            last = self.shots[-1]
            self._add(verdict, stretch, from_dead=last.from_dead)
            began = last.inception if last.evolved_from is None else last.evolved_from
            self._amend(evolved_from=began, began_unseen=last.began_unseen)

    def _follow_open(self, stretch: Stretch) -> None:
        currents = np.abs(stretch.early[IA:IN])
        earlier = np.abs(self._previous.late[IA:IN] if self._previous else 0)
        closed = self._open & (currents > 2 * earlier + self._levels.current_a)
        if not closed.any() and (currents < 2 * earlier + self._levels.load_step_a).all():
            self._open |= self._opened(stretch)
            return
        verdict = classify_alone(stretch.early, self._feeder, stretch.hints)
        if not verdict.is_fault:
            verdict = Verdict("no-fault", reason=" with ".join(filter(None, ("energisation", verdict.reason))))
        self._healthy = likely_before(stretch.early, self._levels) if verdict.is_fault else stretch.early
        self._open = (self._open & ~closed) if not verdict.is_fault and not closed.all() else np.zeros(3, np.bool_)
        self._add(verdict, stretch, from_dead=True)

    def _judge(self, stretch: Stretch) -> Verdict:
        verdict = classify(self._healthy, stretch.early, self._feeder, stretch.hints)
        if verdict.is_fault or stretch.cycles < 4:
            return verdict
        # Through a high resistance, a resonant neutral takes many cycles to rise.
        healthy_then = self._healthy * rotation(stretch.early, stretch.late, self._live_v)
        later = classify(healthy_then, stretch.late, self._feeder, stretch.hints)
        return later if later.displaced else verdict

    def _opened(self, stretch: Stretch) -> Flags:
        """Which poles are open, as far as the currents and the contact can tell."""
        load, currents = np.abs(self._healthy[IA:IN]), np.abs(stretch.late[IA:IN])
        idle = currents < self._levels.current_a + 0.002 * self._fault_a
        dead = np.abs(stretch.late[VA:IA]) < self._live_v
        closed = self._signals.breaker_closed
        if closed is not None and not closed[stretch.stop - 1] and closed[: stretch.stop].any():
            return np.asarray(idle | (currents < 2 * OPEN_SHARE * load))
        fallen = (currents < OPEN_SHARE * load) & (load > self._levels.current_a)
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
        if not 0.5 < stretch.cycles < _SETTLING_CYCLES or self._opened(stretch).any():
            return False
        verdict = self._judge(stretch)
        alike = 1 / _BREAKDOWN < self._added_a(stretch) / max(self._fault_a, 1e-9) < _BREAKDOWN
        return alike and (verdict.kind, verdict.fault_type) == (fault.kind, fault.fault_type)

    def _has_evolved(self, fault: Verdict, verdict: Verdict, stretch: Stretch) -> bool:
        if fault.displaced and verdict.displaced and fault.kind == verdict.kind and stretch.cycles < 3:
            return False  # restrikes
        changed = (fault.kind, fault.fault_type) != (verdict.kind, verdict.fault_type)
        if fault.displaced and verdict.displaced and verdict.kind == "reverse":
            return False
        return changed or (verdict.kind == "forward" and self._added_a(stretch) > _BREAKDOWN * self._fault_a)

    def _is_restrike(self, verdict: Verdict, stretch: Stretch) -> bool:
        if self._struck is None or not verdict.displaced:
            return False
        struck, seen_at = self._struck
        same = verdict.kind == "reverse" or (struck.kind, struck.fault_type) == (verdict.kind, verdict.fault_type)
        return same and stretch.start - seen_at < RESTRIKE_S * self._signals.rate_hz

    def _restrike(self, verdict: Verdict) -> None:
        if self._struck and verdict.kind == self._struck[0].kind:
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
        if self._fault and self._fault.displaced and not tripped and self._feeder.earthing in ("isolated", "resonant"):
            self._struck = self._fault, stretch.start
        self._fault = None
        self._amend(cleared=True, tripped=tripped)

    def _finish(self, stretch: Stretch) -> None:
        """Carry the healthy state to the end of the stretch."""
        self._previous = stretch
        if self._fault or self._open.any() or self._struck or (stretch.is_brief and not stretch.follows_gap):
            advanced = np.exp(2j * np.pi * stretch.cycles)
            self._healthy = self._healthy * advanced * rotation(stretch.early * advanced, stretch.late, self._live_v)
        else:
            self._healthy = stretch.late
