"""The test sets on a dead cable, against the line equations and the lattice diagram."""

import cmath
import math

import numpy as np
import pytest

from relay.cli.wiring.simulated import simulate_ac, simulate_impulse
from relay.model.errors import InputError
from relay.model.settings.sim import Fault
from tests.feeders import conductor, dead_cable

SPEED_M_S, LENGTH_M = 168e6, 2600


def impedance_ohm(head, current="ia"):
    turns = np.exp(-2j * np.pi * 50 * np.arange(head.sample_count) / head.rate_hz)
    return (head.signals["va"] @ turns) / (head.signals[current] @ turns)


@pytest.mark.parametrize("ohm", [0.5, 10_000])
def test_the_ac_test_sees_the_fault_and_the_open_cable_beyond(ohm):
    settings = dead_cable(conductors={"cable": conductor(0.125, 0.122, 0.31, 0.125, 0.122, 0.31, None)})
    z, y = complex(0.125, 0.122), 2j * math.pi * 50 * 0.31e-6
    surge, per_km = cmath.sqrt(z / y), cmath.sqrt(z * y)
    at_fault, near = 1 / (1 / ohm + cmath.tanh(per_km * 1.7) / surge), cmath.tanh(per_km * 0.9)
    head = simulate_ac(settings, Fault(distance_km=0.9, resistance_ohm=ohm)).head
    assert set(head.signals) == {"va", "ia"}
    assert impedance_ohm(head) == pytest.approx(surge * (at_fault + surge * near) / (surge + at_fault * near), rel=1e-4)


def test_between_cores_the_current_returns_through_b():
    head = simulate_ac(dead_cable(), Fault(type="AB", distance_km=2, resistance_ohm=1)).head
    loop_ohm = 1 + 4 * complex(0.125, 0.122)
    assert (impedance_ohm(head), impedance_ohm(head, "ib")) == pytest.approx((loop_ohm, -loop_ohm), rel=2e-3)


@pytest.mark.parametrize("distance_m", [400, 1900])
def test_the_breakdown_echoes_after_twice_its_travel_time(distance_m):
    records = simulate_impulse(dead_cable(), Fault(distance_km=distance_m / 1e3))
    head, travel = records.head, distance_m / SPEED_M_S * records.head.rate_hz
    difference_v = head.signals["faulted"] - head.signals["healthy"]
    front = np.argmax(np.abs(difference_v))
    assert front - records.inception_s * head.rate_hz == pytest.approx(travel, abs=20)
    assert np.abs(difference_v[: front - 50]).max() < 0.01 * abs(difference_v[front])
    forward_v, backward_v = (head.signals["healthy"] + head.signals["faulted"]) / 2, -difference_v / 2
    window = forward_v[front - 20 : front + 150]
    matches = np.correlate(backward_v[front - 20 :], window)[round(travel) : round(2.3 * travel)]
    assert round(travel) + np.argmin(matches) == pytest.approx(2 * travel, rel=0.008)


def test_where_the_gap_holds_the_cores_agree_until_the_far_end_echoes():
    head = simulate_impulse(dead_cable(), None).head
    fired = np.argmax(np.abs(head.signals["faulted"]) > 1)
    parted = np.argmax(np.abs(head.signals["faulted"] - head.signals["healthy"]) > 3)
    assert (parted - fired) / head.rate_hz == pytest.approx(2 * LENGTH_M / SPEED_M_S, rel=0.01)


def test_field_shots_differ_in_their_delay_and_have_eight_bits():
    shots = [simulate_impulse(dead_cable(), Fault(), shot=shot, field_errors=True) for shot in (0, 1)]
    assert shots[0].inception_s != shots[1].inception_s
    assert all(len(set(shot.head.signals["faulted"])) <= 256 for shot in shots)


@pytest.mark.parametrize("fault", [Fault(type="ABC"), Fault(place="bus"), Fault(arc_v=100)])
@pytest.mark.parametrize("simulate", [simulate_ac, simulate_impulse])
def test_faults_that_no_test_set_measures_are_refused(simulate, fault):
    with pytest.raises(InputError):
        simulate(dead_cable(), fault)
