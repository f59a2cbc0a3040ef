"""One stretch, read against the state that the feeder would be in without a fault."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relay.core.levels import Levels, installed_current_a, levels_of
from relay.core.recorder import OPEN_SHARE
from relay.core.triggers import largest_current_a
from relay.model.arrays import Complexes, Flags
from relay.model.feeder import Feeder
from relay.protection.classify import Verdict, classify
from relay.protection.stretch import Stretch
from relay.protection.unseen import is_abnormal
from relay.signals.sequences import IA, IN, VA, between_phases, rotation

_SUBSIDENCE = 0.002  # of a fault's current: what its transformers may still show after it


@dataclass(frozen=True, eq=False)
class Reading:
    stretch: Stretch
    healthy: Complexes  # with angles at the stretch's start
    feeder: Feeder
    fault_a: float  # the current that the last fault added

    @property
    def levels(self) -> Levels:
        return levels_of(self.feeder)

    @cached_property
    def healthy_after(self) -> Complexes:
        """The healthy state at the stretch's end, turned as far as the voltages turned meanwhile."""
        stretch = self.stretch
        return self.healthy * stretch.turn * rotation(stretch.early * stretch.turn, stretch.late, self.levels.live_v)

    @cached_property
    def early_added_a(self) -> float:
        return largest_current_a(self.stretch.early - self.healthy)

    @cached_property
    def late_added_a(self) -> float:
        return largest_current_a(self.stretch.late - self.healthy_after)

    @cached_property
    def first_verdict(self) -> Verdict:
        """For a stretch that follows health."""
        stretch = self.stretch
        if stretch.hints.breaker_opened and self.opened.any():
            return Verdict("no-fault", reason="the breaker opened")
        verdict = classify(self.healthy, stretch.early, self.feeder, stretch.hints)
        if verdict.is_fault or stretch.cycles < 4:
            return verdict
        # Through a high resistance, a resonant neutral takes many cycles to rise.
        later = classify(self.healthy_after, stretch.late, self.feeder, stretch.hints)
        return later if later.displaced else verdict

    @cached_property
    def later_verdict(self) -> Verdict:
        """For a stretch that follows a fault, whose first cycle may still hold some of that fault."""
        hints = replace(self.stretch.hints, first_cycle=None)
        return classify(self.healthy_after, self.stretch.late, self.feeder, hints)

    @cached_property
    def opened(self) -> Flags:
        """Which poles are open, as far as the currents, the voltages and the contact can tell."""
        load_a, currents_a = np.abs(self.healthy[IA:IN]), np.abs(self.stretch.late[IA:IN])
        idle = currents_a < self.levels.current_a + _SUBSIDENCE * self.fault_a
        if self.stretch.breaker_closed is False:
            return np.asarray(idle | (currents_a < 2 * OPEN_SHARE * load_a))
        fallen = (currents_a < OPEN_SHARE * load_a) & (load_a > self.levels.current_a / 2)
        if self.fault_a and not load_a.any():  # the load was never seen
            fallen |= idle.all()
        dead = np.abs(self.stretch.late[VA:IA]) < self.levels.live_v
        return np.asarray(fallen | (idle & dead & (idle.all() or self.feeder.earthing == "solid")))

    @cached_property
    def wakes(self) -> bool:
        """Current begins in every phase of a feeder that had none: with no contact, that is all a closing shows."""
        if self.stretch.breaker_closed is not None or self.stretch.follows_gap:
            return False
        levels, before_a = self.levels, largest_current_a(self.healthy)
        least_a = (levels.charging_a + 0.05 * installed_current_a(self.feeder)) / 3
        none_before = before_a < min(levels.current_a, least_a) + self.stretch.hints.noise_a
        return bool(none_before and np.abs(self.stretch.early[IA:IN]).min() > 4 * before_a + least_a)

    @property
    def is_noticeable(self) -> bool:
        levels, change = self.levels, np.abs(self.stretch.early - self.healthy)
        least_a = levels.current_a + levels.current_share / 2 * largest_current_a(self.healthy)
        return bool(change[IA:].max() > least_a or change[VA:IA].max() > levels.displacement_v / 5)

    def begins_fault(self, following: Stretch) -> bool:
        """Whether a brief stretch is a burst or an earth fault's first charge, and not the way into the next state."""
        verdict, stretch = self.first_verdict, self.stretch
        if not verdict.is_fault or not (verdict.displaced or is_abnormal(stretch.early, self.feeder, stretch.hints)):
            return False
        after = Reading(following, self.healthy_after, self.feeder, self.fault_a)
        if after.later_verdict.is_fault:
            return after.later_verdict.displaced
        return after.early_added_a < self.early_added_a / 3


def is_swing(verdict: Verdict, stretch: Stretch) -> bool:
    """After an earth fault goes out, the neutral swings on and fades, with no fault current to drive it."""
    return verdict.displaced and not verdict.is_surely_forward and stretch.neutral_may_fade


def is_spliced(healthy: Complexes, stretch: Stretch) -> bool:
    """The line voltages jumped in angle and kept their size, as where a test set joins two records."""
    lines = zip(*(between_phases(state[VA:IA]).tolist() for state in (healthy, stretch.early)), strict=True)
    return all(abs(now - was) > 0.3 * abs(was) and abs(abs(now) - abs(was)) < 0.02 * abs(was) for was, now in lines)


def open_at_start(stretch: Stretch, feeder: Feeder) -> Flags:
    """Which poles are open in a stretch with nothing before it. Only lines between two sources trip single poles."""
    levels, currents_a = levels_of(feeder), np.abs(stretch.early[IA:IN])
    idle = currents_a < levels.current_a + stretch.hints.noise_a
    dead = np.abs(stretch.early[VA:IA]) < levels.live_v
    if idle.all() and (dead.all() or stretch.breaker_closed is False):
        return idle
    apart = currents_a < OPEN_SHARE * sorted(currents_a)[1] - levels.current_a / 2
    return np.asarray((apart | (idle & dead)) & (feeder.far_source is not None))
