"""Compiles or loads every kernel that an analysis can need, so that the first fault does not wait for them."""

import math

import numpy as np

from relay.locate.analysis import analyse
from relay.locate.case import Case
from relay.locate.methods import power_balance, transient, travelling_wave
from relay.model.conductor import ALL_PHASES, Conductor
from relay.model.evidence import Evidence
from relay.model.feeder import HEAD, Feeder, Segment
from relay.model.record import CURRENTS, VOLTAGES, Record
from relay.model.settings.network import Accuracy
from relay.model.settings.triggers import Triggers
from relay.model.shot import Shot
from relay.protection.measure import measure_shot
from relay.protection.scan import scan

_RATE_HZ = 4000
_VOLTAGE_V = 10e3
_INCEPTION = 320


def warm_up() -> None:
    """The core's come last: on a cold start, another process is compiling those meanwhile."""
    warm_up_methods()
    records = (_earth_fault(),)
    analyse(Evidence(_short_line(), records, remote=records))
    travelling_wave.warm_up()


def warm_up_methods() -> None:
    """Only the kernels that measure and locate a shot from one end."""
    record, evidence = _earth_fault(), Evidence(_short_line())
    shot = Shot(
        "forward", "AG", _INCEPTION, 2 * _INCEPTION, cleared=False, tripped=False, from_dead=False, frequency_hz=50
    )
    case = Case(evidence, record, measure_shot(record, shot))
    power_balance.locate(case)
    transient.locate(case)


def warm_up_scan() -> None:
    """Only the kernels that find the shots in a capture."""
    scan(_earth_fault(), _short_line())


def _short_line() -> Feeder:
    conductor = Conductor("any", ALL_PHASES, 3e-4 * np.eye(3), 1e-6 * np.eye(3), 1e-11 * np.eye(3))
    segment = Segment(0, -1, HEAD, "end", conductor, 0.0, 1e3, None, _VOLTAGE_V)
    return Feeder("warm-up", 50, _VOLTAGE_V, "solid", (segment,), None, Accuracy(), Triggers())


def _earth_fault() -> Record:
    """A resistive fault in the middle of a short line, which both ends see alike."""
    angles = 2 * math.pi * (np.arange(2 * _INCEPTION) * 50 / _RATE_HZ - np.arange(3)[:, None] / 3)
    voltages, currents = _VOLTAGE_V * math.sqrt(2 / 3) * np.sin(angles), np.zeros_like(angles)
    voltages[0, _INCEPTION:] = _VOLTAGE_V / 3 * np.sin(angles[0, _INCEPTION:] - 0.7)
    currents[0, _INCEPTION:] = voltages[0, _INCEPTION:] / 5
    return Record("warm-up", _RATE_HZ, dict(zip((*VOLTAGES, *CURRENTS), (*voltages, *currents), strict=True)))
