"""Supervision of the instrument circuits (60): a real change shows in the voltages and in the currents."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relay.core.levels import Levels
from relay.model.arrays import Complexes
from relay.protection.periods.period import Period
from relay.protection.superimposed import SAG, Superimposed
from relay.protection.verdict import Verdict, harmless
from relay.signals.sequences import BALANCED, IA, IN, VA, sequences

LOST_SHARE = 0.7  # the burdens between phases feed a lost phase with up to half its voltage
STIFFEST_A = 100e3  # no busbar has a higher short-circuit current

_ANSWER = 0.2  # loads change their current by at least this share of the change of their voltage
_WHOLE = 0.1  # how far the sound phases may stand from a balanced set at the nominal voltage


def lost_voltage(c: Superimposed) -> Verdict | None:
    if not c.instruments.phase_currents or c.voltage_change < SAG:
        return None
    if c.current_change_a > c.levels.current_a + _ANSWER * c.voltage_change * c.load_a:
        return None
    before, during = np.abs(c.voltages_before), np.abs(c.voltages_during)
    untouched = np.abs(c.voltages_during - c.voltages_before) < SAG / 3 * c.levels.voltage_v
    leaves_residual = untouched.any() and abs(c.du[0]) > abs(c.du[2]) / 2  # a fault between two phases leaves none
    fuse = (untouched | (during < LOST_SHARE * before)).all() and (leaves_residual or (during < SAG * before).all())
    if c.voltage_change * c.load_a > 2 * c.levels.current_a or (fuse and c.load_a > c.levels.current_a):
        reason = "a voltage was lost while the currents stayed as they were: a voltage transformer's fuse"
        return harmless(reason, "vt-fuse") if c.dip > SAG / 2 else harmless("the voltage changed, and no current did")
    if fuse or c.feeder.far_source:
        reason = "the voltage changed while the feeder carried no current"
        return harmless(reason, "vt-fuse" if fuse and leaves_residual else "switching")
    return None


def injected_current(c: Superimposed) -> Verdict | None:
    """On a feeder with no load, a current that no source could supply without a change of voltage is a test set's."""
    if c.load_a > c.levels.current_a + c.noise_a or c.current_change_a < c.levels.load_step_a / 4:
        return None
    moved = np.abs(c.voltages_during - c.voltages_before).max() / c.levels.voltage_v
    if moved < c.current_change_a / STIFFEST_A and not c.is_balanced and not c.feeder.far_source:
        return harmless("a current appeared that moved no voltage, as from a test set")
    return None


def with_stand_ins(periods: list[Period], levels: Levels) -> list[Period]:
    """From the moment that one fuse is seen to have blown, the other elements work on the sound phases."""
    losses: list[int | None] = []
    lost: int | None = None
    for place, period in enumerate(periods):
        hints = period.hints
        may_be_fault = hints.ends_in_trip and not hints.instruments.zero_current  # on the phase with no transformer
        if not period.is_brief and hints.instruments.phase_currents and not may_be_fault:
            is_back = np.abs(period.late[VA:IA]).min() > (1 - _WHOLE) * levels.voltage_v
            if lost is None or is_back:
                beside = [each.late for each in periods[max(place - 2, 0) : place + 3] if not each.is_brief]
                lost = lost_phase(period.late, levels, beside)
        losses.append(lost)
    for place in reversed(range(len(periods) - 1)):  # a fault hides a fuse that blew with it, until it is over
        later = losses[place + 1]
        if later is not None and abs(periods[place].late[VA + later]) < LOST_SHARE * levels.voltage_v:
            losses[place] = later
    return [
        _with_stand_in(*each, levels) for each in zip(periods, losses, [None, *losses], [None, *periods], strict=False)
    ]


def _with_stand_in(period: Period, lost: int | None, known: int | None, last: Period | None, levels: Levels) -> Period:
    if lost is None:
        return period
    # Where the fuse blows and nothing else happens, that change must still show.
    beside = [last.late] if last else []
    blows = known != lost and not period.follows_gap and lost_phase(period.late, levels, beside) == lost
    early = period.early if blows else mended(period.early, lost, levels.voltage_v)
    hints = replace(period.hints, first_cycle=None, voltages_clipped=False)
    return replace(
        period, early=early, late=mended(period.late, lost, levels.voltage_v), hints=hints, lost_voltage=lost
    )


def lost_phase(state: Complexes, levels: Levels, beside: Sequence[Complexes] = ()) -> int | None:
    """The phase whose voltage alone is missing, while the currents do not know of it.

    Where the load is unbalanced in itself, that shows only against a state `beside` this one that has the voltage.
    """
    voltages = state[VA:IA] / BALANCED
    phase = int(np.abs(voltages).argmin())
    one, other = np.delete(voltages, phase).tolist()
    whole = abs(one - other) < _WHOLE * abs(one) and abs(abs(one) / levels.voltage_v - 1) < 1.5 * _WHOLE
    if not whole or abs(voltages[phase]) > LOST_SHARE * abs(one):
        return None
    (_, positive_v, negative_v), (_, positive_a, negative_a) = sequences(state, VA), sequences(state, IA)
    answer_a = 0.6 * abs(positive_a * negative_v / positive_v)  # any load takes the whole of that, and motors more
    is_unaware = abs(negative_a) < answer_a + levels.current_a / 3
    return phase if is_unaware or any(_has_same_currents(state, each, phase, levels) for each in beside) else None


def _has_same_currents(state: Complexes, whole: Complexes, phase: int, levels: Levels) -> bool:
    if np.abs(whole[VA:IA]).min() < (1 - _WHOLE) * levels.voltage_v:
        return False
    sound = VA + (phase + 1) % 3
    change = np.abs(state - whole * np.exp(1j * np.angle(state[sound] / whole[sound])))
    expected_a = change[VA + phase] / levels.voltage_v * np.abs(whole[IA:IN]).max()
    is_loaded = abs(state[IA + phase]) > 2 * levels.current_a  # an open pole loses its voltage in earnest
    return bool(is_loaded and change[IA:IN].max() < _ANSWER * expected_a)


def mended(state: Complexes, phase: int, nominal_v: float) -> Complexes:
    """With a stand-in for a lost voltage, good for naming a fault.

    Where neither the sound line voltage nor the currents show a fault between phases, the line voltages are taken to
    be whole. Otherwise the neutral is taken to rest.
    """
    following, last = VA + (phase + 1) % 3, VA + (phase + 2) % 3
    result = state.copy()
    _, positive_a, negative_a = sequences(state, IA)
    between_phases = abs(negative_a) > max(abs(state[IN]), abs(positive_a) / 2)
    if abs(abs(state[following] - state[last]) / (np.sqrt(3) * nominal_v) - 1) < _WHOLE and not between_phases:
        result[VA + phase] = -BALANCED[1] * state[following] - BALANCED[2] * state[last]
    else:
        result[VA + phase] = -state[following] - state[last]
    return result
