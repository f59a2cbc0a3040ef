"""Reads a test with a steady sine on a dead cable, and tells a fault from a sound or a broken core."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from relay.circuit.patterns import patterns_of
from relay.circuit.sensitivities import answer_slopes
from relay.locate.case import Case
from relay.locate.estimator.uncertain import Uncertain
from relay.locate.evidence.head import Head
from relay.locate.evidence.healthy import Healthy
from relay.locate.evidence.recorder import Recorder
from relay.locate.evidence.scene import Scene
from relay.locate.finding import Finding, NotApplicableError
from relay.model.arrays import Complexes
from relay.model.feeder import Feeder
from relay.model.record import CURRENTS, POWER_ROLES, Record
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
    head: Head
    sound: Healthy
    fault_type: FaultType
    warnings: tuple[str, ...]


def read_test(case: Case) -> DeadCableTest | Finding:
    """The test to search, or the finding that there is nothing to search for."""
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
    head = _test_set(case.feeder, cores, roles, fit.phasors, fit.noise)
    sound = Healthy(Scene(patterns_of(case.feeder), frequency_hz, [head], dead=True), case.evidence.learnt)
    name = {"ba": "ab", "cb": "bc", "ac": "ca"}.get(cores, cores).upper().ljust(2, "G")
    return _without_shunt_fault(sound, head) or DeadCableTest(head, sound, cast(FaultType, name), tuple(warnings))


def _test_set(feeder: Feeder, cores: str, roles: tuple[str, ...], phasors: Complexes, noise: Complexes) -> Head:
    """An idle core is known to carry no current, and an earthed one to have no voltage."""
    placed = np.eye(len(POWER_ROLES))[[POWER_ROLES.index(role) for role in roles]]
    sensors = (*(f"v{core}" for core in cores), *CURRENTS)
    return Head(feeder, Recorder(sensors, feeder.accuracy, None, phasors @ placed, noise @ placed), dead=True)


def _cores_under_test(record: Record) -> str:
    """The driven core's letter, and then that of the core which is earthed at the head, if there is one."""

    def size(role: str) -> float:
        return float(np.std(np.nan_to_num(record.signals[role])))

    driven = max((c for c in "abc" if record.has(f"v{c}", f"i{c}")), key=lambda c: size(f"v{c}"), default="")
    others = (core for core in "abc" if driven and core != driven and record.has(f"i{core}"))
    earthed = max(others, key=lambda core: size(f"i{core}"), default="")
    return driven + earthed if earthed and size(f"i{earthed}") > _RETURNED_SHARE * size(f"i{driven}") else driven


def _without_shunt_fault(sound: Healthy, head: Head) -> Finding | None:
    """A core that takes only charging current is sound if it takes all of it, and broken if it takes less."""
    reading, admittance_s = sound.reading(faulted=True), -sound.circuit.terminals
    idle = head.recorder.voltages.unseen
    # The idle cores float at the voltage that leaves them without current.
    floating = np.eye(3) - idle @ np.linalg.pinv(idle.T @ admittance_s @ idle) @ idle.T @ admittance_s
    voltage, driven = reading.drives.through(floating), int(np.abs(head.recorder.during[:3]).argmax())
    by_plant = answer_slopes(sound.circuit, voltage.value) @ sound.amounts.slopes
    excess = reading.seen + voltage.through(-admittance_s) + Uncertain(np.zeros(3, np.complex128), by_plant)
    volts = voltage.value[driven]
    sound_s, excess_s, slopes_s = (
        admittance_s[driven] @ voltage.value / volts,
        excess.value[driven] / volts,
        excess.slopes[driven] / volts,
    )
    plain_s, plain_susceptance_s = (
        4 * np.linalg.norm(part) + 1e-4 * abs(sound_s) for part in (slopes_s.real, slopes_s.imag)
    )
    if excess_s.real < -abs(sound_s) / 2:
        return Finding("unlocated", reason="The cable seems to deliver power: the current channel is reversed.")
    if (sound_s + excess_s).imag < -abs(sound_s) / 10 or excess_s.real > plain_s:
        return None
    if excess_s.imag < -plain_susceptance_s:
        share = max(1 + excess_s.imag / sound_s.imag, 0.0)
        return Finding("unlocated", reason=f"The core has {share:.0%} of its capacitance. {OPEN_CIRCUIT}")
    return Finding("no-fault", reason="The core takes only its charging current.")
