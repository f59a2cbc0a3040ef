"""The paper's cable, solved here in closed form with all 5 km of it present."""

import numpy as np
import pytest

from relay.cli.wiring.simulated import simulate_ac
from relay.model.errors import InputError
from relay.model.record import Record
from tests.analyses import altered, fault, holds, located
from tests.feeders import CONDUCTORS, EXACT, dead_cable, network, segment

OMEGA = 2 * np.pi * 50
SERIES_OHM_KM, SHUNT_S_KM = 3.2568e-2 + 1j * OMEGA * 1.228e-4, 8.1325e-9 + 1j * OMEGA * 3.296e-7
GAMMA, SURGE_OHM = np.sqrt(SERIES_OHM_KM * SHUNT_S_KM), np.sqrt(SERIES_OHM_KM / SHUNT_S_KM)
CABLE = {"r1_ohm_km": 3.2568e-2, "x1_ohm_km": OMEGA * 1.228e-4, "c1_uf_km": 0.3296, "g_us_km": 8.1325e-3}
CABLE |= {"r0_ohm_km": 3.2568e-2, "x0_ohm_km": OMEGA * 1.228e-4, "c0_uf_km": 0.3296}


def paper_cable(**tables):
    return network(50, 10, "solid", [segment("End", "paper", 5)], conductors={"paper": CABLE}, **tables)


def record_of(admittance_s, frequency_hz=50):
    turning = 500 * np.exp(1j * (2 * np.pi * frequency_hz * np.arange(400) / 4000 + 0.4))
    return Record("test", 4000, {"va": turning.real, "ia": (admittance_s * turning).real})


def open_cable_s(length_km):
    return np.tanh(GAMMA * length_km) / SURGE_OHM


def faulted_cable_s(distance_km, resistance_ohm):
    at_fault_s, tangent = 1 / resistance_ohm + open_cable_s(5 - distance_km), np.tanh(GAMMA * distance_km)
    return (at_fault_s + tangent / SURGE_OHM) / (1 + at_fault_s * SURGE_OHM * tangent)


@pytest.mark.parametrize("distance_km", [1.5, 3.0])
@pytest.mark.parametrize("resistance_ohm", [10, 100, 1000, 10_000])
def test_the_papers_eight_cases(distance_km, resistance_ohm):
    result = located(paper_cable(accuracy=EXACT), record_of(faulted_cable_s(distance_km, resistance_ohm)), test="ac")
    assert (result.status, result.fault_type, result.method) == ("located", "AG", "power-balance")
    assert result.distance_km == pytest.approx(distance_km, abs=0.0005)
    assert result.resistance_ohm == pytest.approx(resistance_ohm, rel=1e-4)


def test_real_instruments_cannot_place_the_papers_high_resistances():
    result = located(paper_cable(), record_of(faulted_cable_s(1.5, 1000)), test="ac")
    assert (result.status, result.interval_km) == ("unlocated", (0, 5))
    assert {cause.cause for cause in result.budget[:2]} == {"transformer phase error", "capacitance"}


@pytest.mark.parametrize("kind", ["AG", "AB"])
def test_a_cable_whose_earth_path_differs_from_its_cores(kind):
    settings = dead_cable(accuracy=EXACT)
    result = located(settings, simulate_ac(settings, fault(kind, 1.7, 3)).head, test="ac")
    assert (result.fault_type, holds(result, 1.7)) == (kind, True)
    assert result.distance_km == pytest.approx(1.7, abs=0.002)
    assert result.resistance_ohm == pytest.approx(3, rel=0.002)


@pytest.mark.parametrize("c0_uf_km", [0.31, 0.15])
@pytest.mark.parametrize("resistance_ohm", [100, 10_000])
def test_idle_cores_that_carry_no_current_leave_one_line_of_self_impedance(c0_uf_km, resistance_ohm):
    series, shunt = (0.82 + 0.36j + 2 * (0.125 + 0.122j)) / 3, 3j * OMEGA * 1e-6 / (1 / c0_uf_km + 2 / 0.31)
    gamma, surge_ohm = np.sqrt(series * shunt), np.sqrt(series / shunt)
    at_fault_s, tangent = 1 / resistance_ohm + np.tanh(gamma * 1.6) / surge_ohm, np.tanh(gamma * 1.0)
    record = record_of((at_fault_s + tangent / surge_ohm) / (1 + at_fault_s * surge_ohm * tangent))
    settings = dead_cable(conductors={"cable": CONDUCTORS["cable"] | {"c0_uf_km": c0_uf_km}}, accuracy=EXACT)
    assert located(settings, record, test="ac").distance_km == pytest.approx(1.0, abs=0.0005)


def test_a_sound_core_has_no_fault():
    assert located(paper_cable(), record_of(open_cable_s(5)), test="ac").status == "no-fault"


def test_a_broken_core_is_an_open_circuit_that_is_not_located():
    result = located(paper_cable(), record_of(open_cable_s(2)), test="ac")
    assert (result.status, result.distance_km) == ("unlocated", None)
    assert "40% of its capacitance" in result.reason
    assert "open circuit" in result.reason


def test_a_reversed_clamp_is_named():
    result = located(paper_cable(), altered(record_of(faulted_cable_s(2, 1)), ia=np.negative), test="ac")
    assert (result.status, "reversed" in result.reason) == ("unlocated", True)


def test_a_test_set_that_is_switched_off_gives_no_distance():
    noise = np.random.default_rng(0).normal(size=(2, 400))
    assert (
        located(paper_cable(), Record("off", 4000, {"va": noise[0], "ia": noise[1]}), test="ac").status == "unlocated"
    )


def test_another_frequency_is_refused():
    with pytest.raises(InputError, match=r"measured frequency is 60\.0 Hz"):
        located(paper_cable(), record_of(faulted_cable_s(2, 1), 60), test="ac")


def test_idle_cores_float_across_belted_and_screened_cable():
    belted = CONDUCTORS["cable"] | {"c0_uf_km": 0.15}
    spans = [segment("Joint", "belted", 1.0), segment("End", "cable", 1.5)]
    settings = network(50, 11, "solid", spans, conductors=CONDUCTORS | {"belted": belted}, accuracy=EXACT)
    result = located(settings, simulate_ac(settings, fault("AG", 1.4, 100)).head, test="ac")
    assert result.distance_km == pytest.approx(1.4, abs=0.01)
