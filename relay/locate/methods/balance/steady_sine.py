"""Reads a test with a steady sine on a dead cable, and tells a fault from a sound or a broken core."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from relay.locate.case import Case
from relay.locate.finding import Finding, NotApplicableError
from relay.locate.line.fault_loop import FaultLoop, dead_cable_loop
from relay.locate.line.trials import spreads
from relay.model.record import Record
from relay.model.shot import FaultType
from relay.protection.measure import UnmeasurableError, measure_steady
from relay.signals.frequency import measure_frequency

OPEN_CIRCUIT = (
    "This is an open circuit, which power balance cannot locate. Use a pulse echo set (TDR) on the dead line."
)
# A second core belongs to the test if it returns a fair share of the current.
_RETURNED_SHARE = 0.05


@dataclass(frozen=True, slots=True, eq=False)
class DeadCableTest:
    loop: FaultLoop
    fault_type: FaultType
    warnings: tuple[str, ...]


def read_test(case: Case) -> DeadCableTest | Finding:
    """The loop to search, or the finding that there is nothing to search for."""
    record = case.record
    cores = _cores_under_test(record) if record else ""
    if record is None or not cores:
        raise NotApplicableError("it needs the voltage and the current of the driven core, such as VA and IA")
    roles = (f"v{cores[0]}", *(f"i{core}" for core in cores))
    try:
        frequency_hz, fit, warnings = measure_steady(
            record, roles, measure_frequency(record) or case.feeder.frequency_hz
        )
    except UnmeasurableError as error:
        return Finding("unlocated", reason=str(error))
    if abs(fit.phasors[0]) <= 10 * np.linalg.norm(fit.noise[:, 0]):
        reason = f"{roles[0].upper()} holds no steady sine near {case.feeder.frequency_hz:g} Hz."
        return Finding("unlocated", reason=reason)
    if abs(fit.phasors[1]) < abs(fit.phasors[-1]) / 2:
        return Finding("unlocated", reason=f"More returns in {roles[2].upper()} than {roles[1].upper()} delivers.")
    loop = dead_cable_loop(case.feeder, frequency_hz, roles, fit.phasors, fit.noise)
    name = {"ba": "ab", "cb": "bc", "ac": "ca"}.get(cores, cores).upper().ljust(2, "G")
    return _without_shunt_fault(loop) or DeadCableTest(loop, cast(FaultType, name), tuple(warnings))


def _cores_under_test(record: Record) -> str:
    """The driven core's letter, and then that of the core which is earthed at the head, if there is one."""

    def size(role: str) -> float:
        return float(np.std(np.nan_to_num(record.signals[role])))

    driven = max((c for c in "abc" if record.has(f"v{c}", f"i{c}")), key=lambda c: size(f"v{c}"), default="")
    others = (core for core in "abc" if driven and core != driven and record.has(f"i{core}"))
    earthed = max(others, key=lambda core: size(f"i{core}"), default="")
    return driven + earthed if earthed and size(f"i{earthed}") > _RETURNED_SHARE * size(f"i{driven}") else driven


def _without_shunt_fault(loop: FaultLoop) -> Finding | None:
    """A core that takes only charging current is sound if it takes all of it, and broken if it takes less."""
    (reading,) = loop.readings
    voltage, unexplained, _ = loop.change.at(0, 0.0)
    sound = loop.change.network.head_admittance * voltage
    sound_s, excess_s = (current @ reading.current / (voltage @ reading.voltage) for current in (sound, unexplained))
    plain_s, plain_susceptance_s = (4 * sigma_s + 1e-4 * abs(sound_s[0]) for sigma_s in spreads(excess_s))
    if excess_s[0].real < 0 and abs(excess_s[0].real) > abs(sound_s[0]) / 2:
        return Finding("unlocated", reason="The cable seems to deliver power: the current channel is reversed.")
    if (sound_s[0] + excess_s[0]).imag < -abs(sound_s[0]) / 10 or excess_s[0].real > plain_s:
        return None
    if excess_s[0].imag < -plain_susceptance_s:
        share = max(1 + excess_s[0].imag / sound_s[0].imag, 0.0)
        return Finding("unlocated", reason=f"The core has {share:.0%} of its capacitance. {OPEN_CIRCUIT}")
    return Finding("no-fault", reason="The core takes only its charging current.")
