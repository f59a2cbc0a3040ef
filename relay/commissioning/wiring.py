"""Finds wiring mistakes in a stretch of normal load: swapped phases, a reversed transformer, a wrong ratio."""

import math
import re
from dataclasses import replace
from functools import lru_cache

from relay.commissioning.finding import WiringFinding
from relay.commissioning.load import measure_load, middle_size
from relay.commissioning.neutral_check import lacks_residual_voltage
from relay.commissioning.phase_order import (
    UNBALANCE,
    mend_open_connections,
    mend_polarity,
    phase_order,
    rotation,
    sequence_sizes,
    sizes_of,
    unbalance,
)
from relay.commissioning.power_flow import power_flow
from relay.core.levels import installed_current_a, levels_of, rated_current_a
from relay.core.prepare import decimated
from relay.model.arrays import Complexes
from relay.model.connections import mirrored_name
from relay.model.feeder import Feeder
from relay.model.plant import EARTH
from relay.model.record import CURRENTS, POWER_ROLES, VOLTAGES, Record
from relay.signals.residual import residual_current
from relay.signals.sequences import IN

_IDLE = 0.005  # of the largest phase current
_SLIPS = {
    1000: "kilovolts were taken for volts, or the reverse",
    math.sqrt(3): "a phase voltage was taken for a line voltage, or the reverse",
}


def check_wiring(
    record: Record, feeder: Feeder, stop: int | None = None, *, with_residual: bool = True
) -> list[WiringFinding]:
    """Judge the last few cycles before the sample `stop`, which is the first inception if the record has one."""
    if not record.has(*POWER_ROLES[:IN]):
        return []
    load = measure_load(record, feeder, stop)
    coarse, factor = decimated(record)
    voltages, currents, findings = mend_open_connections(load.voltages, load.currents, record.sensors)
    current_findings: list[WiringFinding] = []
    if voltages is not None:
        voltages, reversals = mend_polarity(voltages, VOLTAGES)
        findings += reversals + _voltage_ratios(voltages, feeder)
    if currents is not None:
        if not load.residual_is_real:
            if not _has_lone_generators(feeder):  # with them, one phase may export while the others import
                currents, current_findings = mend_polarity(currents, CURRENTS)
            current_findings += _current_ratios(currents, load.noise_a, feeder)
        findings += current_findings + _current_size(currents, feeder)
    if currents is not None and _is_mostly_unbalance(currents, feeder):
        currents = None
    findings += phase_order(voltages, currents)
    if voltages is not None and currents is not None and rotation(voltages) == rotation(currents) == 1:
        findings += power_flow(voltages, currents, feeder, record, stop)
    is_star = set(VOLTAGES) <= set(record.sensors)
    if is_star and stop is not None and not findings and lacks_residual_voltage(coarse, feeder, stop // factor):
        message = "The voltages have no residual part in an earth fault. Wire three transformers from phase to earth."
        findings.append(WiringFinding(message, serious=True))
    # A miswired phase current falsifies the sum that the residual channel is compared with.
    comparable = with_residual and set(CURRENTS) <= set(record.sensors)
    comparable = comparable and not any(finding.serious for finding in current_findings)
    if comparable and (warning := residual_current(coarse, feeder.frequency_hz).warning):
        findings.append(WiringFinding(warning, serious=False))
    return [_in_own_names(finding) for finding in findings] if record.mirrored else findings


def _is_mostly_unbalance(currents: Complexes, feeder: Feeder) -> bool:
    """Where generation cancels the load, what single-phase loads leave may turn either way. It shows in the neutral."""
    zero_a, positive_a, negative_a = sequence_sizes(currents)
    levels = levels_of(feeder)
    return levels.four_wire and levels.generation_a > 0 and positive_a < negative_a < 2 * zero_a


def _in_own_names(finding: WiringFinding) -> WiringFinding:
    return replace(finding, message=re.sub(r"\b[vi][abc]+\b", lambda role: mirrored_name(role[0]), finding.message))


@lru_cache(maxsize=8)
def _has_lone_generators(feeder: Feeder) -> bool:
    return any(len(one.phases) < 3 for segment in feeder.segments for one in segment.generators)


@lru_cache(maxsize=8)
def _lone_phases(feeder: Feeder) -> set[int]:
    """Those that a lateral or a load takes alone, and returns through the neutral."""
    legs = ({one.leg[0] for one in segment.loads if one.leg[1] == EARTH} for segment in feeder.segments)
    return {phase for own in legs if len(own) < 3 for phase in own}


def _odd_one(phases: Complexes) -> tuple[int, float]:
    """The phase whose size differs most from the others', and its size over their mean."""
    sizes, middle = sizes_of(phases), middle_size(phases)
    odd = max(sizes, key=lambda size: abs(size - middle))
    return sizes.index(odd), 2 * odd / (sum(sizes) - odd or 1e-300)


def _voltage_ratios(voltages: Complexes, feeder: Feeder) -> list[WiringFinding]:
    zero_v, *rotating_v = sequence_sizes(voltages)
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
    elif unbalance(voltages) > UNBALANCE:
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
    if lone_phases := _lone_phases(feeder):  # any unbalance may be true, but hardly no current at all
        sizes_a = sizes_of(currents)
        idle = [CURRENTS[phase] for phase in sorted(lone_phases) if sizes_a[phase] < _IDLE * max(sizes_a)]
        message = "{} reads 0.00 times the largest phase, although it has load. Check its wires."
        return [WiringFinding(message.format(role), serious=False) for role in idle]
    three_wire = not levels_of(feeder).four_wire
    least_share = (0.1 if feeder.earthing != "solid" else 0.2) + 3 * levels_of(feeder).mismatch if three_wire else 0.45
    least_a = noise_a + levels_of(feeder).current_a * (2 if feeder.earthing == "solid" else 0.2)
    if abs(currents.sum()) < least_share * size_a + least_a:
        return []
    if abs(ratio - 1) < least_share / 2:
        if unbalance(currents) < 2 * UNBALANCE:
            return []
        message = "The currents are not 120° apart. Check that each input has a phase of its own."
    else:
        doubt = "" if three_wire else ", unless the load is that unbalanced"
        message = f"{CURRENTS[phase]} reads {ratio:.2f} times the other two phases. Check its wires and ratio{doubt}."
    return [WiringFinding(message, serious=three_wire)]


def _current_size(currents: Complexes, feeder: Feeder) -> list[WiringFinding]:
    size_a, levels = middle_size(currents), levels_of(feeder)
    installed_a = 0.0 if feeder.far_source else installed_current_a(feeder)
    most_a = 2 * (max(installed_a, levels.generation_a) + levels.charging_a) if installed_a else 0.0
    would_burn = size_a > 3 * rated_current_a(feeder)
    if size_a <= most_a or not (installed_a or would_burn):
        return []
    limit = f"the first segment can carry about {rated_current_a(feeder):.0f} A"
    limit = f"the installed load draws {installed_a:.3g} A" if installed_a else limit
    message = f"The load is {size_a:.4g} A, but {limit}. Check the current transformers' ratio, and [ratios]."
    return [WiringFinding(message, serious=would_burn)]
