"""Finds wiring mistakes in a stretch of normal load: swapped phases, a reversed transformer, a wrong ratio."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from relay.commissioning.load import measure_load, middle_size
from relay.commissioning.neutral_check import lacks_residual_voltage
from relay.core.levels import installed_current_a, levels_of, rated_current_a
from relay.core.prepare import decimated
from relay.core.residual import residual_current
from relay.model.arrays import Complexes
from relay.model.feeder import Feeder
from relay.model.record import CURRENTS, POWER_ROLES, VOLTAGES, Record
from relay.signals.sequences import IN, sequences

_UNBALANCE = 0.3  # the most that a mended set may keep
_TRANSMISSION_V = 60e3  # from here up, no load hangs between a phase and earth
_USUAL_LAG_DEG = 20
_SWAPS = ((1, 0, 2), (0, 2, 1), (2, 1, 0))
_SLIPS = {
    1000: "kilovolts were taken for volts, or the reverse",
    math.sqrt(3): "a phase voltage was taken for a line voltage, or the reverse",
}


@dataclass(frozen=True, slots=True)
class WiringFinding:
    message: str
    serious: bool  # no distance can be trusted until it is mended


def check_wiring(
    record: Record, feeder: Feeder, stop: int | None = None, *, with_residual: bool = True
) -> list[WiringFinding]:
    """Judge the last few cycles before the sample `stop`, which is the first inception if the record has one."""
    if not record.has(*POWER_ROLES[:IN]):
        return []
    load = measure_load(record, feeder, stop)
    record, factor = decimated(record)
    findings: list[WiringFinding] = []
    current_findings: list[WiringFinding] = []
    voltages, currents = load.voltages, load.currents
    if voltages is not None:
        voltages, findings = _mend_polarity(voltages, VOLTAGES)
        findings += _voltage_ratios(voltages, feeder)
    if currents is not None:
        if not load.residual_is_real:
            currents, current_findings = _mend_polarity(currents, CURRENTS)
            current_findings += _current_ratios(currents, load.noise_a, feeder)
        findings += current_findings + _current_size(currents, feeder)
    findings += _phase_order(voltages, currents, feeder)
    if stop is not None and not findings and lacks_residual_voltage(record, feeder, stop // factor):
        message = "The voltages have no residual part in an earth fault. Wire three transformers from phase to earth."
        findings.append(WiringFinding(message, serious=True))
    # A miswired phase current falsifies the sum that the residual channel is compared with.
    comparable = with_residual and not any(finding.serious for finding in current_findings)
    if comparable and (warning := residual_current(record, feeder.frequency_hz).warning):
        findings.append(WiringFinding(warning, serious=False))
    return findings


def _sizes(phases: Complexes) -> list[float]:
    return list(map(abs, phases.tolist()))


def _sequence_sizes(phases: Complexes) -> list[float]:
    return list(map(abs, sequences(phases, 0)))


def _unbalance(phases: Complexes) -> float:
    """Of the angles alone, whichever way the phases rotate."""
    zero, *rotating = _sequence_sizes(np.array([cmath.rect(1, cmath.phase(phase)) for phase in phases.tolist()]))
    return float(max(zero, min(rotating)) / max(*rotating, 1e-9))


def _is_complete(phases: Complexes) -> bool:
    return min(_sizes(phases)) > 0.05 * middle_size(phases)


def _mend_polarity(phases: Complexes, roles: tuple[str, ...]) -> tuple[Complexes, list[WiringFinding]]:
    _, positive, negative = _sequence_sizes(phases)
    line_values_whole = min(positive, negative) < 0.1 * max(positive, negative)  # as under a standing earth fault
    if _is_complete(phases) and not line_values_whole and _unbalance(phases) > 2 * _UNBALANCE:
        for role, signs in zip(roles, 1 - 2 * np.eye(3), strict=True):
            if _unbalance(phases * signs) < _UNBALANCE:
                message = f"{role} is reversed against the other two phases. Swap the two wires of its transformer."
                return phases * signs, [WiringFinding(message, serious=True)]
    return phases, []


def _odd_one(phases: Complexes) -> tuple[int, float]:
    """The phase whose size differs most from the others', and its size over their mean."""
    sizes, middle = _sizes(phases), middle_size(phases)
    odd = max(sizes, key=lambda size: abs(size - middle))
    return sizes.index(odd), 2 * odd / (sum(sizes) - odd or 1e-300)


def _voltage_ratios(voltages: Complexes, feeder: Feeder) -> list[WiringFinding]:
    zero_v, *rotating_v = _sequence_sizes(voltages)
    phase, ratio = _odd_one(voltages)
    findings = []
    size_v = middle_size(voltages)
    if min(rotating_v) < zero_v / 3:
        size_v = max(rotating_v)
        if zero_v > feeder.triggers.residual_voltage_pct / 100 * size_v:
            message = f"The neutral is displaced by {zero_v / size_v:.0%}: an earth fault may already be standing."
            findings.append(WiringFinding(message, serious=False))
    elif abs(ratio - 1) > 0.06 + 2 * feeder.accuracy.gain_pct / 100:
        message = f"{VOLTAGES[phase]} reads {ratio:.2f} times the other two phases. Check its fuse and its ratio."
        findings.append(WiringFinding(message, serious=True))
    elif _unbalance(voltages) > _UNBALANCE:
        message = "The voltages are not 120° apart. Check that each input has a phase of its own."
        findings.append(WiringFinding(message, serious=True))
    share = size_v / feeder.phase_voltage_v
    if abs(share - 1) > 0.15:
        slips = [slip for factor, slip in _SLIPS.items() if abs(abs(math.log(share)) - math.log(factor)) < 0.12]
        cause = slips[0] if slips else "these may be secondary values" if size_v < 130 else "a ratio may be wrong"
        message = (
            f"The voltage is {size_v * math.sqrt(3) / 1e3:.4g} kV between phases, but voltage_kv is "
            f"{feeder.voltage_v / 1e3:g}: {cause}. Check the voltage transformers' ratio and voltage_kv."
        )
        findings.append(WiringFinding(message, serious=not 0.7 < share < 1.4))
    return findings


def _current_ratios(currents: Complexes, noise_a: float, feeder: Feeder) -> list[WiringFinding]:
    """Three wires' currents add up to nothing, however unbalanced the load. With a fourth wire they need not."""
    phase, ratio = _odd_one(currents)
    size_a = middle_size(currents)
    three_wire = feeder.earthing != "solid" or feeder.voltage_v >= _TRANSMISSION_V
    least_share = (0.1 if feeder.earthing != "solid" else 0.2) + 3 * levels_of(feeder).mismatch if three_wire else 0.45
    least_a = noise_a + levels_of(feeder).current_a * (2 if feeder.earthing == "solid" else 0.2)
    if abs(currents.sum()) < least_share * size_a + least_a:
        return []
    if abs(ratio - 1) < least_share / 2:
        if _unbalance(currents) < 2 * _UNBALANCE:
            return []
        message = "The currents are not 120° apart. Check that each input has a phase of its own."
    else:
        doubt = "" if three_wire else ", unless the load is that unbalanced"
        message = f"{CURRENTS[phase]} reads {ratio:.2f} times the other two phases. Check its wires and ratio{doubt}."
    return [WiringFinding(message, serious=three_wire)]


def _current_size(currents: Complexes, feeder: Feeder) -> list[WiringFinding]:
    size_a, levels = middle_size(currents), levels_of(feeder)
    installed_a = 0.0 if feeder.far_source else installed_current_a(feeder)
    if installed_a and size_a > 2 * (installed_a + levels.charging_a):
        limit = f"the installed load draws {installed_a:.3g} A"
    elif size_a > 3 * rated_current_a(feeder):
        limit = f"the first segment can carry about {rated_current_a(feeder):.0f} A"
    else:
        return []
    return [WiringFinding(f"The load is {size_a:.4g} A, but {limit}. Check the current transformers' ratio.", False)]


def _rotation(phases: Complexes | None) -> int:
    """1 for A-B-C, −1 for A-C-B, and 0 if the phases do not tell."""
    if phases is None or not _is_complete(phases):
        return 0
    _, positive, negative = _sequence_sizes(phases)
    return 1 if positive > 2 * negative else -1 if negative > 2 * positive else 0


def _lag_deg(voltages: Complexes, currents: Complexes) -> float:
    return math.degrees(cmath.phase(np.vdot(currents, voltages)))


def _phase_order(voltages: Complexes | None, currents: Complexes | None, feeder: Feeder) -> list[WiringFinding]:
    voltage_order, current_order = _rotation(voltages), _rotation(currents)
    if min(voltage_order, current_order) >= 0:
        if voltages is None or currents is None or not voltage_order * current_order:
            return []
        return _power_flow(voltages, currents, feeder)
    if voltages is None or currents is None or voltage_order * current_order >= 0:
        what = " and ".join(name for name, order in (("voltages", voltage_order), ("currents", current_order)) if order)
        message = f"The {what} rotate A-C-B: two phases are swapped. Swap them back, at the inputs or in [channels]."
        return [WiringFinding(message, serious=True)]

    def distance_from_usual_deg(swap: tuple[int, ...]) -> float:
        order = list(swap)
        lag_deg = _lag_deg(voltages[order], currents) if voltage_order < 0 else _lag_deg(voltages, currents[order])
        return abs(lag_deg - _USUAL_LAG_DEG)

    what, roles = ("voltages", VOLTAGES) if voltage_order < 0 else ("currents", CURRENTS)
    swap = min(_SWAPS, key=distance_from_usual_deg)
    pair = " and ".join(role for place, role in enumerate(roles) if swap[place] != place)
    message = f"Two of the {what} are swapped: {pair}, if the feeder is supplying an ordinary load. Swap them back."
    return [WiringFinding(message, serious=True)]


def _power_flow(voltages: Complexes, currents: Complexes, feeder: Feeder) -> list[WiringFinding]:
    """A feeder with no source of its own takes power. Its own charging current may lead by a right angle."""
    levels = levels_of(feeder)
    lag_deg, size_a = _lag_deg(voltages, currents), sum(_sizes(currents)) / 3
    beyond_charging = size_a > 3 * levels.charging_a + 2 * levels.current_a
    if feeder.far_source or (-93 if beyond_charging else -105) < lag_deg < 95:
        return []
    message = (
        f"Power flows out of the feeder: the currents lag the voltages by {lag_deg % 360:.0f}°. Either all three "
        "current transformers are reversed, or each is on the wrong phase, or the settings lack a [far_source]."
    )
    return [WiringFinding(message, serious=True)]
