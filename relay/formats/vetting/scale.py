"""Decides whether a record needs the settings' ratios, and doubts a scale that still does not fit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from relay.formats.vetting.cycles import Phases, lasting
from relay.model.arrays import Flags
from relay.model.recording import Side
from relay.model.settings.channels import Ratios

Sides = Sequence[Side | None]

_IN_SERVICE = (0.7, 1.4)  # of the nominal voltage; a slip of √3 lies beyond either
_COLLAPSED = 0.03
_SECONDARY_V = (90, 130)  # between phases
_MOST_SECONDARY_A = 200  # forty times 5 A
_RATED_SECONDARY_A = 5
_MOST_A = 150e3  # beyond any switchgear
_LEAST_SHORT_CIRCUIT_A = 100  # what a transformer of 100 kVA gives at 10 kV
_IDLE = 0.02  # of the installed load
_FAULT_RISE = 4  # a load of constant power draws more in a sag, but not so much more
_SAG = 0.85


@dataclass(frozen=True, slots=True)
class Rating:
    """What the settings say of the place where a record was taken."""

    voltage_v: float  # between phases
    ratios: Ratios
    table: str = "ratios"  # what the settings call them
    installed_a: float = 0.0
    is_only_source: bool = True  # so it must be strong enough for the load


@dataclass(frozen=True, slots=True)
class Scale:
    voltage: float = 1.0
    current: float = 1.0
    warning: str = ""
    doubt: tuple[str, str] | None = None  # a cause and its mend: no answer can be trusted


@dataclass(frozen=True, slots=True)
class _Levels:
    """What a record shows, in its own numbers."""

    line_v: float  # the highest that lasts
    healthy: Flags  # the cycles at that voltage: those before the fault, if there are any
    load_a: float  # in the first of them
    top_a: float
    draws_power: bool  # that load is a sine, and more than a charging current

    @property
    def has_fault(self) -> bool:
        """One that begins within the record, so that the healthy cycles really are so."""
        return self.top_a > _FAULT_RISE * self.load_a


def judge_scale(voltages: Phases, currents: Phases, sides: Mapping[str, Sides], rating: Rating) -> Scale:
    """`sides` holds what the file says of its phase channels, for "voltage" and for "current"."""
    levels, ratios = _levels_of(voltages, currents), rating.ratios
    is_marked = {quantity: "secondary" in own for quantity, own in sides.items()}
    is_dead = levels.line_v < _COLLAPSED * rating.voltage_v and not levels.top_a
    if not levels.line_v or (is_dead and not _SECONDARY_V[0] < levels.line_v < _SECONDARY_V[1]):
        # There is nothing to judge by but the file's word.
        voltage, current = ratios.voltage or 1.0, ratios.current or 1.0
        return Scale(voltage if is_marked["voltage"] else 1.0, current if is_marked["current"] else 1.0)
    scale = _voltage_scale(levels, sides["voltage"], rating)
    if scale.doubt:
        return scale
    # A header that marks primary voltages as secondary says nothing about its currents either.
    is_told = is_marked["current"] and not is_marked["voltage"] and levels.top_a < _MOST_SECONDARY_A
    short_circuit_a = _short_circuit_a(voltages, currents, levels) if rating.is_only_source else math.inf
    return _with_current(scale, levels, short_circuit_a, sides["current"], rating, is_told=is_told)


def _levels_of(voltages: Phases, currents: Phases) -> _Levels:
    line_v = lasting(np.abs(voltages.between).max(axis=0) * voltages.is_sine)
    healthy = line_v >= 0.9 * line_v.max(initial=0)
    first = np.flatnonzero(healthy)[:3]
    power_va = complex(np.vdot(currents.phasors[:, first], voltages.phasors[:, first]))
    return _Levels(
        line_v=float(line_v.max(initial=0)),
        healthy=healthy,
        load_a=float(np.median(currents.largest[first])) if len(first) else 0.0,
        top_a=float(lasting(currents.largest * currents.is_sine).max(initial=0)),
        draws_power=bool(currents.is_sine[first].all()) and power_va.real > abs(power_va) / 2,
    )


def _is_in_service(share: float) -> bool:
    return _IN_SERVICE[0] < share < _IN_SERVICE[1]


def _voltage_scale(levels: _Levels, sides: Sides, rating: Rating) -> Scale:
    share, ratio, may_scale = levels.line_v / rating.voltage_v, rating.ratios.voltage, "primary" not in sides
    # A fault from the first sample to the last explains a low voltage, and one at the busbar explains nearly any.
    is_bolted = levels.top_a > max(_MOST_SECONDARY_A, _FAULT_RISE * rating.installed_a) and not _is_in_service(
        1e3 * share
    )
    is_marked = "secondary" in sides and levels.line_v < 2 * _SECONDARY_V[1]
    is_sag = not levels.has_fault and (share > _COLLAPSED or is_bolted) and not is_marked
    fits = levels.top_a < _MOST_SECONDARY_A and _is_in_service(share * (ratio or 0))
    is_secondary = share < _IN_SERVICE[0] and may_scale and (fits or not is_sag)
    factor = ratio if is_secondary and ratio else 1.0
    if _is_in_service(share := share * factor):
        return Scale(factor)
    cause, table = _voltage_cause(share, rating, factor, may_scale), f"[{rating.table}]"
    if share < 1 and (is_sag or (factor != 1 and not levels.has_fault and share > _COLLAPSED)):
        return Scale(factor, warning=f"T{cause[1:]}. Unless a fault lasts throughout, check voltage_kv and {table}.")
    mend = f"Give the transformers' ratios as voltage and current in {table}, or correct voltage_kv."
    return Scale(doubt=(cause, mend if may_scale else "Correct the record's ratio, or voltage_kv."))


def _with_current(
    scale: Scale, levels: _Levels, short_circuit_a: float, sides: Sides, rating: Rating, *, is_told: bool
) -> Scale:
    ratio, table, top_a = rating.ratios.current, f"[{rating.table}]", levels.top_a
    least_a = max(_LEAST_SHORT_CIRCUIT_A, rating.installed_a)
    # A feeder with its loads switched off draws little, but then that is a charging current.
    is_idle = levels.load_a < min(_RATED_SECONDARY_A, _IDLE * rating.installed_a) and top_a < _MOST_SECONDARY_A
    is_small = short_circuit_a < least_a or (is_idle and levels.draws_power)
    factor = 1.0
    if "primary" not in sides and (scale.voltage != 1 or is_small or is_told):
        if not ratio:
            cause = f"its currents reach {top_a:.3g} A and seem to be secondary values, but it gives no ratio"
            return Scale(doubt=(cause, f"Give the ratio as current in {table}: 1 if they are primary amperes."))
        factor = ratio
    check = f"Check the unit, and the current transformers' ratio in the record or in {table}."
    if top_a * factor > _MOST_A:
        return Scale(doubt=(f"its currents reach {top_a * factor / 1e3:,.0f} kA, which no network gives", check))
    if short_circuit_a * factor < least_a:
        cause = f"{top_a * factor:.3g} A pull its voltage down, as they would on no source that can carry this feeder"
        return Scale(doubt=(cause, check))
    return replace(scale, current=factor)


def _voltage_cause(share: float, rating: Rating, ratio: float, may_scale: bool) -> str:
    cause = f"the voltage is at most {share * rating.voltage_v / 1e3:.4g} kV between phases"
    cause += f" with the ratio of {ratio:g}" * (ratio != 1) + f", but voltage_kv is {rating.voltage_v / 1e3:g}"
    if _is_in_service(1e3 * share):
        return f'{cause}: these may be secondary values, or kilovolts with no unit, which "VA (kV)" would give'
    is_secondary = may_scale and ratio == 1 and share < _COLLAPSED
    return cause + ": these seem to be secondary values, and the record gives no ratio" * is_secondary


def _short_circuit_a(voltages: Phases, currents: Phases, levels: _Levels) -> float:
    """What the source could give, or more, by how far a fault ahead pulled the voltage down. Infinite without one."""
    loops_v, loops_a = voltages.between, currents.between
    sag = np.abs(loops_v) / np.abs(loops_v[:, levels.healthy]).max()
    lag_rad = np.angle(loops_v * loops_a.conj())
    is_ahead = (
        (sag < _SAG) & (np.abs(loops_a) > 2 * _FAULT_RISE * levels.load_a) & (lag_rad > 0) & (lag_rad < math.pi / 2)
    )
    is_ahead &= currents.is_sine & voltages.is_sine
    if is_ahead.any(axis=0).sum() < 2:
        return math.inf
    return float((np.abs(loops_a)[is_ahead] / (1 - sag[is_ahead])).max()) / math.sqrt(3)
