"""One period, compared with the state that the feeder would be in without a fault."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relay.core.levels import Levels, levels_of
from relay.core.triggers import largest_current_a
from relay.model.arrays import Complexes, Flags
from relay.model.feeder import Feeder
from relay.protection.classify import classify
from relay.protection.elements.broken_conductor import may_have_parted
from relay.protection.elements.open_pole import open_poles
from relay.protection.elements.switch_on_to_fault import is_abnormal
from relay.protection.periods.period import Period
from relay.protection.superimposed import Superimposed
from relay.protection.verdict import Verdict, harmless
from relay.signals.sequences import IA, VA, rotation

_LEAD_IN_CYCLES = 1.5
_RISEN_CYCLES = 4  # through a high resistance, a resonant neutral takes longer than this to rise


@dataclass(frozen=True, eq=False)
class Comparison:
    period: Period
    healthy: Complexes  # with angles at the period's start
    feeder: Feeder
    fault_a: float  # the current that the last fault added
    standing: Verdict | None = None

    @property
    def levels(self) -> Levels:
        return levels_of(self.feeder)

    @cached_property
    def healthy_after(self) -> Complexes:
        """The healthy state at the period's end, turned as far as the voltages turned meanwhile."""
        period = self.period
        return self.healthy * period.turn * rotation(period.early * period.turn, period.late, self.levels.live_v)

    @cached_property
    def early_added_a(self) -> float:
        return self._added_a(self.period.early - self.healthy)

    @cached_property
    def late_added_a(self) -> float:
        return self._added_a(self.period.late - self.healthy_after)

    @cached_property
    def first_verdict(self) -> Verdict:
        """For a period that follows health."""
        period = self.period
        if period.hints.breaker_opened and self.opened.any():
            return harmless("the breaker opened")
        verdict = classify(self.healthy, period.early, self.feeder, period.hints)
        if verdict.is_fault or period.cycles < _RISEN_CYCLES:
            return verdict
        later = classify(self.healthy_after, period.late, self.feeder, period.hints)
        return later if later.is_earthed else verdict

    @cached_property
    def later_verdict(self) -> Verdict:
        """For a period that follows a fault, whose first cycle may still hold some of that fault."""
        hints = replace(self.period.hints, first_cycle=None, standing=self.standing)
        return classify(self.healthy_after, self.period.late, self.feeder, hints)

    @cached_property
    def opened(self) -> Flags:
        return open_poles(self.period, self.healthy, self.fault_a, self.feeder)

    @property
    def is_noticeable(self) -> bool:
        levels, change = self.levels, np.abs(self.period.early - self.healthy)
        least_a = levels.current_a + levels.current_share / 2 * largest_current_a(self.healthy)
        return bool(change[IA:].max() > least_a or change[VA:IA].max() > levels.displacement_v / 5)

    @property
    def may_have_parted(self) -> int | None:
        return may_have_parted(Superimposed(self.healthy, self.period.early, self.feeder, self.period.hints))

    @property
    def is_abnormal(self) -> bool:
        return is_abnormal(self.period.early, self.feeder, self.period.hints)

    def followed_by(self, following: Period) -> "Comparison":
        return Comparison(following, self.healthy_after, self.feeder, self.fault_a)

    def leads_into_fault(self, following: Period) -> bool:
        """Whether a short period that is no short circuit itself is the first sign of one, as a filter spreads it."""
        if self.period.cycles > _LEAD_IN_CYCLES or self.first_verdict.kind in ("forward", "reverse"):
            return False
        after = self.followed_by(following)
        grows = after.early_added_a > 3 * self.early_added_a or self.first_verdict.state == "broken"
        return grows and after.later_verdict.kind in ("forward", "reverse")

    def begins_fault(self, following: Period) -> bool:
        """Whether a brief period is a flash or an earth fault's first charge, and not the way into the next state."""
        verdict = self.first_verdict
        to_earth = verdict.is_surely_forward and (verdict.fault_type or "")[1:] == "G"
        beyond_load = verdict.is_surely_forward and self.early_added_a > self.levels.load_step_a
        is_plain = verdict.is_earthed or to_earth or beyond_load
        if verdict.kind not in ("forward", "reverse") or not (is_plain or self.is_abnormal):
            return False
        after = self.followed_by(following)
        if after.later_verdict.kind in ("forward", "reverse"):
            return after.later_verdict.is_earthed
        return after.early_added_a < self.early_added_a / 3

    def _added_a(self, change: Complexes) -> float:
        return largest_current_a(change) if self.period.hints.instruments.phase_currents else abs(change[-1])
