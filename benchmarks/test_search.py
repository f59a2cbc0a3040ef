"""The trapezoid search on the paper's 5 km cable at its 0.5 m step, beside the same balance in vectorised NumPy."""

import math

import numpy as np

from relay.locate.methods.balance.reactive_search import SPAN, search

OMEGA = 2 * math.pi * 50
SERIES, SHUNT = 3.2568e-5 + 1j * OMEGA * 1.228e-7, 8.1325e-12 + 1j * OMEGA * 3.296e-10
LENGTH_M, STEP_M, FAULT_M, FAULT_OHM, VOLTAGE = 5000.0, 0.5, 1500.0, 10.0, 500.0 + 0j
GAMMA, SURGE_OHM = np.sqrt(SERIES * SHUNT), np.sqrt(SERIES / SHUNT)
POINTS = round(LENGTH_M / STEP_M) + 1


def head_current():
    at_fault_ohm = 1 / (1 / FAULT_OHM + np.tanh(GAMMA * (LENGTH_M - FAULT_M)) / SURGE_OHM)
    tangent = np.tanh(GAMMA * FAULT_M)
    return complex(VOLTAGE * (SURGE_OHM + at_fault_ohm * tangent) / (SURGE_OHM * (at_fault_ohm + SURGE_OHM * tangent)))


def test_trapezoid_search(race):
    current = head_current()
    open_s = np.tanh(GAMMA * LENGTH_M) / SURGE_OHM
    cable = np.array([[(LENGTH_M, SERIES, SHUNT, open_s, VOLTAGE, current, current - open_s * VOLTAGE)]], SPAN)

    def ours():
        return search(cable, POINTS - 1)[0]

    def in_numpy():
        at_m = np.arange(POINTS) * STEP_M
        cosh, sinh = np.cosh(GAMMA * at_m), np.sinh(GAMMA * at_m)
        squared_v = np.abs(VOLTAGE * cosh - SURGE_OHM * current * sinh) ** 2
        used = SERIES.imag * np.abs(current * cosh - VOLTAGE / SURGE_OHM * sinh) ** 2 - SHUNT.imag * squared_v
        passed = STEP_M * (np.cumsum(used) - (used + used[0]) / 2)
        beyond = -squared_v * (np.tanh(GAMMA * (LENGTH_M - at_m)) / SURGE_OHM).imag
        return (VOLTAGE * current.conjugate()).imag - passed - beyond

    found, expected = race("trapezoid search, 5 km at 0.5 m", ours, in_numpy, peer_name="vectorised NumPy", faster=30)
    np.testing.assert_allclose(found, expected, atol=1e-6)
    assert np.abs(found).argmin() * STEP_M == FAULT_M
