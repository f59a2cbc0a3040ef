"""Open-pole detection: which of the breaker's poles carry no current."""

import numpy as np

from relay.core.levels import installed_current_a, levels_of
from relay.core.recorder import OPEN_SHARE
from relay.core.triggers import largest_current_a
from relay.model.arrays import Complexes, Flags
from relay.model.feeder import Feeder
from relay.protection.periods.period import Period
from relay.protection.superimposed import Superimposed
from relay.protection.verdict import Verdict, harmless
from relay.signals.sequences import IA, IN, VA

_SUBSIDENCE = 0.002  # of a fault's current: what its transformers may still show after it
_LIGHTEST_LOAD = 0.05  # of the installed load


def fallen_phases(c: Superimposed) -> list[bool]:
    before, during = np.abs(c.currents_before).tolist(), np.abs(c.currents_during).tolist()
    return [now < OPEN_SHARE * load and load > c.levels.current_a for load, now in zip(before, during, strict=True)]


def interruption(c: Superimposed) -> Verdict | None:
    if not all(fallen_phases(c)):
        return None
    if c.dip > 1 - 2 * OPEN_SHARE and not c.hints.breaker_opened:
        reason = "voltage and current both vanished, as they also do when the supply is lost"
        return Verdict("reverse", "shorted", "ABC", reason)
    return harmless("the feeder was switched off")


def open_poles(period: Period, healthy: Complexes, fault_a: float, feeder: Feeder) -> Flags:
    """As far as the currents, the voltages and the contact can tell. `fault_a` is what the last fault added."""
    levels, load_a, currents_a = levels_of(feeder), np.abs(healthy[IA:IN]), np.abs(period.late[IA:IN])
    idle = currents_a < levels.current_a + _SUBSIDENCE * fault_a
    if period.breaker_closed is False:
        return np.asarray(idle | (currents_a < 2 * OPEN_SHARE * load_a))
    fallen = (currents_a < OPEN_SHARE * load_a) & (load_a > levels.current_a / 2)
    if fault_a and not load_a.any() and period.hints.instruments.phase_currents:  # the load was never seen
        fallen |= idle.all()
    dead = np.abs(period.late[VA:IA]) < levels.live_v
    return np.asarray(fallen | (idle & dead & (idle.all() or feeder.earthing == "solid")) & _can_tell(period, dead))


def open_at_start(period: Period, feeder: Feeder) -> Flags:
    """In a period with nothing before it. Only lines between two sources trip single poles."""
    levels, currents_a = levels_of(feeder), np.abs(period.early[IA:IN])
    idle = currents_a < levels.current_a + period.hints.noise_a
    dead = np.abs(period.early[VA:IA]) < levels.live_v
    if idle.all() and (dead.all() or period.breaker_closed is False):
        return idle
    apart = currents_a < OPEN_SHARE * sorted(currents_a)[1] - levels.current_a / 2
    return np.asarray((apart | (idle & dead)) & (feeder.far_source is not None))


def wakes(period: Period, before: Complexes, feeder: Feeder) -> bool:
    """Current begins in every phase of a feeder that had none: with no contact, that is all a closing shows."""
    if period.breaker_closed is not None or period.follows_gap:
        return False
    before_a = largest_current_a(before)
    none_before = before_a < most_idle_a(feeder) + period.hints.noise_a
    return bool(none_before and np.abs(period.early[IA:IN]).min() > 4 * before_a + _least_live_a(feeder))


def most_idle_a(feeder: Feeder) -> float:
    """A feeder that carries less in every phase is switched off."""
    return min(levels_of(feeder).current_a, _least_live_a(feeder))


def _least_live_a(feeder: Feeder) -> float:
    return (levels_of(feeder).charging_a + _LIGHTEST_LOAD * installed_current_a(feeder)) / 3


def _can_tell(period: Period, dead: Flags) -> bool:
    """Without the phase currents, one dead voltage is as likely an earth fault."""
    return period.hints.instruments.phase_currents or bool(dead.all())
