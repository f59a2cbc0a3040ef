"""The trapezoid search against Im(U·I_f*) from the telegrapher's equations, solved by a matrix exponential."""

import numpy as np
import pytest
from scipy.linalg import expm

from relay.locate.methods.balance.reactive_search import SPAN, search

SERIES, SHUNT, LOAD_S, LENGTH_M = 1.2e-4 + 3.8e-4j, 9e-8j, 0.011 - 0.004j, 30e3
BEFORE = np.array([11.5e3, 40 - 95j])  # not what the load draws, so the far end feeds in too


def along(start, distance_m):
    return expm(-distance_m * np.array([[0, SERIES], [SHUNT, 0]])) @ start


def power_into_a_fault_var(change, at_m):
    healthy_v, healthy_a = along([1, LOAD_S], at_m - LENGTH_M)
    added_v, added_a = along(change, at_m)
    return ((along(BEFORE, at_m)[0] + added_v) * np.conj(added_a - healthy_a / healthy_v * added_v)).imag


@pytest.mark.parametrize("steps", [100, 127, 128, 1000])
@pytest.mark.parametrize("change", [(-2500 - 900j, 610 - 480j), (0, 0)], ids=["fault", "no change"])
def test_what_is_left_is_what_a_fault_there_would_take(change, steps):
    healthy_v, healthy_a = along([1, LOAD_S], -LENGTH_M)
    beyond_s = healthy_a / healthy_v
    span = (LENGTH_M, SERIES, SHUNT, beyond_s, *(BEFORE + change), change[1] - beyond_s * change[0])
    (left_var,) = search(np.array([[span]], SPAN), steps)
    expected_var = [power_into_a_fault_var(change, at_m) for at_m in np.linspace(0, LENGTH_M, steps + 1)]
    # The rule errs by h²/12 times the change in the integrand's slope, and that slope is at most 4·|z·y·U·I|.
    steepest = 4 * abs(SERIES * SHUNT * np.prod(BEFORE + change))
    assert left_var == pytest.approx(expected_var, abs=(LENGTH_M / steps) ** 2 / 12 * 2 * steepest)
