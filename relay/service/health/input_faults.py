"""Finds dead and stuck inputs and lost voltage fuses, from what a healthy feeder could never show."""

from collections.abc import Iterator, Mapping

from relay.model.record import CURRENTS, POWER_ROLES, VOLTAGES

# An earth fault that depresses one phase raises another above this band; a lost fuse leaves the others within it.
_NORMAL_VOLTAGE = (0.85, 1.15)
_LOST_VOLTAGE = 0.6  # the other phases feed a blown one through the burden, up to about a half
_NO_VOLTAGE = 0.05
_SURE_CURRENT = 1e-3  # of full scale: well above the converter's noise
_DEAD_CURRENT = 0.05  # of the other phases
_STUCK_LEVEL = 0.02  # of full scale: far beyond an offset
_FLAT = 1e-3  # of that level


def input_faults(
    phasors: Mapping[str, complex], last_scan: Mapping[str, float], full_scale: Mapping[str, float], nominal_v: float
) -> dict[str, str]:
    """A sentence for each suspect role. A fault looks the same for a moment, so only what lasts counts."""
    rms = {role: abs(phasor) for role, phasor in phasors.items() if role in POWER_ROLES and role in last_scan}
    loaded = [role for role in CURRENTS if rms[role] > _SURE_CURRENT * full_scale[role]]
    faults = dict(_lost_voltages(rms, nominal_v, is_loaded=len(loaded) > 1))
    for role in CURRENTS:
        others = [other for other in loaded if other != role]
        if len(others) == 2 and _is_missed(role, others, phasors):
            faults[role] = (
                f"Input {role} is dead while the other phases carry current: check its transformer and wiring."
            )
    for role in rms:
        level = abs(last_scan[role])
        if level > _STUCK_LEVEL * full_scale[role] and rms[role] < _FLAT * level:
            faults[role] = f"Input {role} is stuck at one value: check the converter and its wiring."
    return faults


def lost_voltage_alarm(role: str) -> str:
    return f"Voltage {role} is lost while another phase is normal: check its fuse."


def has_sound_voltages(phasors: Mapping[str, complex], nominal_v: float) -> bool:
    return all(_NORMAL_VOLTAGE[0] < abs(phasors[role]) / nominal_v < _NORMAL_VOLTAGE[1] for role in VOLTAGES)


def _lost_voltages(rms: Mapping[str, float], nominal_v: float, is_loaded: bool) -> Iterator[tuple[str, str]]:
    shares = {role: rms[role] / nominal_v for role in VOLTAGES}
    lost = [role for role, share in shares.items() if share < _LOST_VOLTAGE]
    normal = [role for role, share in shares.items() if _NORMAL_VOLTAGE[0] < share < _NORMAL_VOLTAGE[1]]
    if normal and len(lost) + len(normal) == len(VOLTAGES):
        for role in lost:
            yield role, lost_voltage_alarm(role)
    elif is_loaded and max(shares.values()) < _NO_VOLTAGE:
        yield "voltages", "All three voltages are lost while current flows: check their fuses."


def _is_missed(role: str, others: list[str], phasors: Mapping[str, complex]) -> bool:
    """A load between two phases leaves the third idle too, but then those two currents cancel."""
    first, second = (phasors[other] for other in others)
    least_a = min(abs(first), abs(second))
    return abs(phasors[role]) < _DEAD_CURRENT * least_a and abs(first + second) > least_a / 2
