"""Decides whether a record needs the settings' ratios, and doubts a scale that still does not fit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from relay.formats.vetting.cycles import Phases, lasting
from relay.model.arrays import Flags
from relay.model.recording import Side
from relay.model.settings.channels import Ratios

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


def judge_scale(
    voltages: Phases, currents: Phases, sides: Mapping[str, Sequence[Side | None]], rating: Rating
) -> Scale:
    """`sides` holds what the file says of its phase channels, for "voltage" and for "current"."""
    line_v = lasting(np.abs(voltages.between).max(axis=0) * voltages.is_sine)
    level_v = float(line_v.max(initial=0))
    # The cycles at the highest voltage are the healthy ones, if there are any.
    healthy = line_v >= 0.9 * level_v
    sizes_a = currents.largest
    top_a = float(lasting(sizes_a * currents.is_sine).max(initial=0))
    load_a = float(np.median(sizes_a[healthy][:3])) if level_v else 0.0
    has_fault = bool(top_a > _FAULT_RISE * load_a and level_v)

    ratios, table = rating.ratios, f"[{rating.table}]"
    may_scale = {quantity: "primary" not in own for quantity, own in sides.items()}
    is_marked = {quantity: "secondary" in own for quantity, own in sides.items()}
    share = level_v / rating.voltage_v
    is_dead = share < _COLLAPSED and not top_a and not _SECONDARY_V[0] < level_v < _SECONDARY_V[1]
    if not level_v or is_dead:  # nothing to judge by but the file's word
        voltage, current = (getattr(ratios, one) if is_marked[one] else None for one in ("voltage", "current"))
        return Scale(voltage or 1.0, current or 1.0)

    # A fault from the first sample to the last explains a low voltage, and one at the busbar explains any.
    is_sag = not has_fault and (share > _COLLAPSED or top_a > _MOST_SECONDARY_A)
    is_sag = is_sag and not (is_marked["voltage"] and level_v < 2 * _SECONDARY_V[1])
    fits = top_a < _MOST_SECONDARY_A and _IN_SERVICE[0] < share * (ratios.voltage or 0) < _IN_SERVICE[1]
    is_secondary = share < _IN_SERVICE[0] and may_scale["voltage"] and (fits or not is_sag)
    voltage = ratios.voltage if is_secondary and ratios.voltage else 1.0
    share, warning = share * voltage, ""
    if not _IN_SERVICE[0] < share < _IN_SERVICE[1]:
        cause = _voltage_cause(share, rating, voltage, may_scale["voltage"])
        if share > 1 or not (is_sag or (voltage != 1 and not has_fault and share > _COLLAPSED)):
            mend = f"Give the transformers' ratios as voltage and current in {table}, or correct voltage_kv."
            return Scale(doubt=(cause, mend if may_scale["voltage"] else "Correct the ratio or voltage_kv."))
        warning = f"{cause[0].upper()}{cause[1:]}. Unless a fault lasts throughout, check voltage_kv and {table}."

    short_circuit_a = _short_circuit_a(voltages, currents, healthy, load_a) if rating.is_only_source else math.inf
    least_a = max(_LEAST_SHORT_CIRCUIT_A, rating.installed_a)
    is_weak = short_circuit_a < least_a
    # A header that marks primary voltages as secondary says nothing about its currents either.
    is_told = is_marked["current"] and not is_marked["voltage"] and top_a < _MOST_SECONDARY_A
    current = 1.0
    if may_scale["current"] and (is_secondary or is_weak or is_told):
        if not ratios.current:
            cause = f"its currents reach {top_a:.3g} A and seem to be secondary values, but it gives no ratio"
            return Scale(doubt=(cause, f"Give the ratio as current in {table}: 1 if they are primary amperes."))
        current = ratios.current
    check = f"Check the unit, and the current transformers' ratio in the record or in {table}."
    if top_a * current > _MOST_A:
        return Scale(doubt=(f"its currents reach {top_a * current / 1e3:.3g} kA, which no network gives", check))
    if short_circuit_a * current < least_a:
        cause = f"{top_a * current:.3g} A pull its voltage down, as they would on no source that can carry this feeder"
        return Scale(doubt=(cause, check))
    is_idle = load_a < min(_RATED_SECONDARY_A, _IDLE * rating.installed_a) and top_a < _MOST_SECONDARY_A
    if may_scale["current"] and current == 1 and is_idle and currents.is_sine[healthy][:3].all():
        warning = (
            warning
            or f"The load is only {load_a:.2g} A. If the currents are secondary values, no answer holds. {check}"
        )
    return Scale(voltage, current, warning)


def _voltage_cause(share: float, rating: Rating, ratio: float, may_scale: bool) -> str:
    cause = f"the voltage is at most {share * rating.voltage_v / 1e3:.4g} kV between phases"
    cause += f" with the ratio of {ratio:g}" * (ratio != 1) + f", but voltage_kv is {rating.voltage_v / 1e3:g}"
    if _IN_SERVICE[0] < share * 1e3 < _IN_SERVICE[1]:
        return f'{cause}: these may be secondary values, or kilovolts with no unit, which "VA (kV)" would give'
    is_secondary = may_scale and ratio == 1 and share < _COLLAPSED
    return cause + ": these seem to be secondary values, and the record gives no ratio" * is_secondary


def _short_circuit_a(voltages: Phases, currents: Phases, healthy: Flags, load_a: float) -> float:
    """What the source could give, or more, by how far a fault ahead pulled the voltage down. Infinite without one."""
    loops_v, loops_a = voltages.between, currents.between
    sag = np.abs(loops_v) / np.abs(loops_v[:, healthy]).max()
    lag_rad = np.angle(loops_v * loops_a.conj())
    is_ahead = (sag < _SAG) & (np.abs(loops_a) > 2 * _FAULT_RISE * load_a) & (lag_rad > 0) & (lag_rad < math.pi / 2)
    is_ahead &= currents.is_sine & voltages.is_sine
    if is_ahead.any(axis=0).sum() < 2:
        return math.inf
    return float((np.abs(loops_a)[is_ahead] / (1 - sag[is_ahead])).max()) / math.sqrt(3)
