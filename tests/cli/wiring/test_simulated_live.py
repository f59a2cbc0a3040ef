"""Events on the live feeder, against symmetrical components and other closed forms."""

import cmath
import math

import numpy as np
import pytest

from relay.cli.wiring.simulated import simulate_fault
from relay.cli.wiring.simulated.conductors import true_conductors
from relay.model.errors import InputError
from relay.model.settings.sim import Fault, SimTable, Switching
from tests.feeders import branched, conductor, feeder_of, network, segment, tie_line, town_cable

TURN = cmath.rect(1, 2 * math.pi / 3)
TYPES = ("AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC")


def phasor(record, role, from_s, frequency_hz=50):
    """RMS, over the 0.1 s from then."""
    index = round(from_s * record.rate_hz) + np.arange(round(0.1 * record.rate_hz))
    return math.sqrt(2) * np.mean(
        record.signals[role][index] * np.exp(-2j * np.pi * frequency_hz * index / record.rate_hz)
    )


def bare_line(earthing="solid", voltage_kv=20):
    """No capacitance and no load, so that hand calculation is exact."""
    conductors = {"bare": conductor(0.3, 0.4, 0, 0.5, 1.5, 0, None)}
    return network(50, voltage_kv, earthing, [segment("End", "bare", 10)], conductors=conductors)


def textbook_currents_a(fault_type, emf_v, z1, z0, ohm):
    """Of the phases in order, from the one that the fault treats differently."""
    if fault_type == "ABC":
        i1, i2, i0 = emf_v / (z1 + ohm / 2), 0, 0
    elif len(fault_type) == 3:
        earth = z0 + 3 * ohm
        i1 = emf_v / (z1 + z1 * earth / (z1 + earth))
        i2, i0 = -i1 * earth / (z1 + earth), -i1 * z1 / (z1 + earth)
    elif "G" in fault_type:
        i1 = i2 = i0 = emf_v / (2 * z1 + z0 + 3 * ohm)
    else:
        i1 = emf_v / (2 * z1 + ohm)
        i2, i0 = -i1, 0
    return np.array([i0 + i1 * TURN**-k + i2 * TURN**k for k in range(3)])


@pytest.mark.parametrize("fault_type", TYPES)
def test_each_type_draws_its_textbook_currents(fault_type):
    fault = Fault(type=fault_type, distance_km=6, resistance_ohm=3, trips=False)
    sim = {"short_circuit_mva": 200, "source_x_r": 5, "neutral_ohm": 4, "other_feeders_uf": 0}
    head = simulate_fault(bare_line("resistance"), fault, after_s=0.3, **sim).head
    letters = fault_type.removesuffix("G")
    first = "ABC".index(letters[0]) + (2 if len(letters) == 2 else 0)
    phases = ["abc"[(first + k) % 3] for k in range(3)]
    source = cmath.rect(2, math.atan(5))
    emf_v = phasor(head, f"v{phases[0]}", 0)
    expected = textbook_currents_a(fault_type, emf_v, source + 1.8 + 2.4j, source + 12 + 3 + 9j, 3)
    assert abs(emf_v) == pytest.approx(20e3 / math.sqrt(3), rel=1e-4)
    assert [phasor(head, f"i{p}", 0.3) for p in phases] == pytest.approx(expected, abs=2e-4 * abs(expected).max())
    assert phasor(head, "in", 0.3) == pytest.approx(expected.sum(), abs=0.2)


@pytest.mark.parametrize(
    ("earthing", "coil_share", "loss_share"),
    [("isolated", 0, 0), ("resonant", 1.2, 0.05)],
    ids=["isolated", "resonant"],
)
def test_the_residual_current_is_that_of_the_rest_of_the_network(earthing, coil_share, loss_share):
    sim = {"other_feeders_uf": 4, "detuning_pct": 20, "damping_pct": 5}
    head = simulate_fault(town_cable(earthing=earthing), Fault(resistance_ohm=100), after_s=0.45, **sim).head
    others, whole = (2 * math.pi * 50 * farad for farad in (4e-6, 4e-6 + 7 * 0.31e-6))
    expected_siemens = complex(0.01 * others + loss_share * whole, others - coil_share * whole)
    residual_v = sum(phasor(head, role, 0.44) for role in ("va", "vb", "vc"))
    assert -phasor(head, "in", 0.44) / residual_v == pytest.approx(expected_siemens, rel=0.01)


@pytest.mark.parametrize("settings", [branched(), town_cable(), tie_line()], ids=["branched", "resonant", "tie"])
def test_load_is_periodic_from_the_first_sample(settings):
    frequency_hz = settings.frequency_hz + 0.5
    sim = {"frequency_offset_hz": 0.5, "harmonics_pct": 3, "unbalance_pct": 30}
    head = simulate_fault(settings, None, rate_hz=80 * frequency_hz, **sim).head
    for role in "va", "ib":
        assert head.signals[role][-80:] == pytest.approx(
            head.signals[role][(head.sample_count - 80) % 80 :][:80], abs=2e-4 * head.signals[role].max()
        )
    assert np.abs(head.signals["in"]).max() < 1e-3


def test_loads_draw_their_share_at_their_power_factor():
    settings = network(
        50, 20, "solid", [segment("End", "overhead", 0.01, load_kva=1000)], sim={"short_circuit_mva": 1e5}
    )
    head = simulate_fault(settings, None, loading_pct=40, power_factor=0.8).head
    assert 3 * phasor(head, "va", 0) * phasor(head, "ia", 0).conjugate() == pytest.approx(320e3 + 240e3j, rel=1e-3)


@pytest.mark.parametrize("angle_deg", [0, 90, -135])
def test_the_fault_begins_at_its_angle(angle_deg):
    head = simulate_fault(bare_line(), Fault(type="BC", angle_deg=angle_deg), rate_hz=40_000).head
    across_v = phasor(head, "vb", 0) - phasor(head, "vc", 0)  # five whole cycles before the inception
    assert across_v / abs(across_v) == pytest.approx(cmath.rect(1, math.radians(angle_deg - 90)), abs=0.02)


def fault_spells_s(head):
    flowing = np.convolve(np.abs(head.signals["ib"]) > 500, np.ones(40))[: head.sample_count] > 0
    return np.flatnonzero(np.diff(flowing.astype(int)) > 0) / head.rate_hz


@pytest.mark.parametrize(("permanent", "shots_s"), [(False, [0.1]), (True, [0.1, 0.38, 0.76])])
def test_the_recloser_ends_in_success_or_lock_out(permanent, shots_s):
    fault = Fault(type="BC", permanent=permanent)
    head = simulate_fault(branched(), fault, reclose=True, dead_times_s=(0.2, 0.3)).head
    assert fault_spells_s(head) == pytest.approx(shots_s, abs=0.004)
    assert head.breaker_closed[-1] != permanent
    load_a = np.abs(head.signals["ib"][:200]).max()
    assert np.abs(head.signals["ib"][-200:]).max() == pytest.approx(0 if permanent else load_a, abs=0.02 * load_a)


def test_an_earth_fault_on_a_resonant_network_stands_unless_told_to_trip():
    standing, tripped = (simulate_fault(town_cable(), Fault(trips=trips)) for trips in (None, True))
    assert standing.head.breaker_closed.all()
    assert standing.far_voltages_v["B"] == pytest.approx(22e3, rel=0.02)
    assert (standing.cleared_s, tripped.cleared_s) == (None, pytest.approx(0.18))


@pytest.mark.parametrize("earthing", ["solid", "resistance", "isolated", "resonant"])
@pytest.mark.parametrize(
    ("fault", "lit"),
    [
        (Fault(distance_km=1), {"North"}),
        (Fault(distance_km=7, resistance_ohm=100, angle_deg=0), {"North", "East"}),
        (Fault(type="CA", segment="Farm"), {"North", "West"}),
        (Fault(place="other-feeder"), set()),
        (Fault(type="ABC", place="bus"), set()),
    ],
)
def test_indicators_light_between_the_head_and_the_fault(earthing, fault, lit):
    records = simulate_fault(branched(earthing=earthing), fault, before_s=0.02, after_s=0.02)
    assert records.fault_passed == {section: section in lit for section in ("North", "East", "West")}


@pytest.mark.parametrize(("place", "passes_through"), [("feeder", False), ("beyond", True), ("other-feeder", True)])
def test_the_two_ends_balance_unless_the_fault_is_between_them(place, passes_through):
    records = simulate_fault(tie_line(), Fault(type="ABC", place=place, trips=False), before_s=0, after_s=0.3)
    head_a, far_a = (phasor(end, "ia", 0.2, 60) for end in (records.head, records.far))
    assert abs(head_a) > 1000
    assert (abs(head_a + far_a) < 0.02 * abs(head_a)) == passes_through
    assert (records.distance_km is None) == passes_through


def test_the_far_recorder_has_its_own_rate_start_and_clock():
    records = simulate_fault(tie_line(), Fault(), far_rate_hz=1920)
    assert records.far.rate_hz == 1920
    assert abs((records.far.start - records.head.start).total_seconds()) > 1
    assert 0.102 < np.argmax(np.abs(records.far.signals["in"]) > 50) / 1920 < 0.125


def test_switchings_leave_their_marks():
    def change(role, **switching):
        head = simulate_fault(branched(), Switching(**switching), after_s=0.2).head
        return head, phasor(head, role, 0, 60), phasor(head, role, 0.2, 60)

    rated_a = 600 / (math.sqrt(3) * 13.8)
    _, before, after = change("ia", kind="load-step", size_kva=600)
    assert abs(after - before) == pytest.approx(rated_a, rel=0.05)
    head, before, after = change("ia", kind="capacitor", size_kva=600)
    assert (after - before) / phasor(head, "va", 0, 60) * 13.8e3 / math.sqrt(3) == pytest.approx(1j * rated_a, rel=0.05)
    _, before, after = change("ib", kind="broken-conductor", phase="B", distance_km=0)
    assert abs(after) < 1e-3 < 10 < abs(before)
    head, before, _ = change("ia", kind="energise")
    assert (abs(before), head.breaker_closed[0], head.breaker_closed[-1]) == (0, False, True)


def test_inrush_is_rich_in_the_second_harmonic_and_decays():
    head = simulate_fault(branched(), Switching(kind="inrush", size_kva=1000), after_s=0.3, loading_pct=0).head
    rated_crest_a = math.sqrt(2 / 3) * 1000 / 13.8
    assert 3 < np.abs(head.signals["ia"]).max() / rated_crest_a < 12
    assert abs(phasor(head, "ia", 0.1, 120)) > 0.2 * abs(phasor(head, "ia", 0.1, 60))
    assert abs(phasor(head, "ia", 0.3, 120)) < 0.6 * abs(phasor(head, "ia", 0.1, 120))


@pytest.mark.parametrize(("settings", "speed_m_us"), [(tie_line(), 297), (town_cable(), 168)], ids=["line", "cable"])
def test_a_front_and_its_echo_travel_at_the_given_speed(settings, speed_m_us):
    distance_km = 0.3 * feeder_of(settings).length_m / 1e3
    fault, rate_hz = Fault(type="AB", distance_km=distance_km, resistance_ohm=0), 2e6
    head = simulate_fault(settings, fault, rate_hz=rate_hz, before_s=0, after_s=4e-4).head
    steps_a, travel = np.diff(head.signals["ia"]), distance_km * 1e3 / speed_m_us * rate_hz / 1e6
    first = np.argmax(steps_a[: round(2 * travel)])
    echo = round(2 * travel) + np.argmax(steps_a[round(2 * travel) : round(4 * travel)])
    assert (first, echo - first) == (pytest.approx(travel + 1, abs=1.5), pytest.approx(2 * travel, abs=1.5))


def test_field_errors_do_not_part_the_fronts_of_the_phases():
    head = simulate_fault(tie_line(), Fault(type="AB"), rate_hz=1e6, before_s=0, after_s=2e-4, field_errors=True).head
    assert np.argmax(np.diff(head.signals["ia"])) == np.argmin(np.diff(head.signals["ib"]))


def test_field_errors_stay_within_the_accuracy_and_follow_the_seed():
    def head(**sim):
        return simulate_fault(branched(), None, frequency_offset_hz=0, unbalance_pct=0, after_s=0, **sim).head

    exact, drawn = head(), [head(field_errors=True, seed=seed) for seed in range(12)]
    ratios = np.array([phasor(one, role, 0, 60) / phasor(exact, role, 0, 60) for one in drawn for role in ("va", "vc")])
    assert 0.007 < np.abs(np.abs(ratios) - 1).max() < 0.0101
    assert 0.45 < np.abs(np.angle(ratios, deg=True)).max() < 0.675
    assert np.array_equal(head(field_errors=True, seed=3).signals["ia"], drawn[3].signals["ia"])


def test_line_errors_fill_their_limits():
    feeder = feeder_of(tie_line())
    given = feeder.segments[0].conductor
    drawn = [true_conductors(feeder, SimTable(line_errors=True, seed=seed))[0] for seed in range(100)]
    for name, limit in {"r1_ohm_m": 0.05, "l1_h_m": 0.05, "l0_h_m": 0.15, "c0_f_m": 0.1, "wave_m_s": 0.01}.items():
        assert 0.9 * limit < max(abs(getattr(one, name) / getattr(given, name) - 1) for one in drawn) <= limit


def test_a_kind_of_conductor_has_the_same_errors_on_any_phases():
    laid = [segment("Tee", "overhead", 1), segment("Farm", "overhead", 1) | {"phases": "AC"}]
    feeder = feeder_of(network(50, 20, "solid", [*laid, segment("Mill", "cable", 1, origin="Tee")]))
    drawn = true_conductors(feeder, SimTable(line_errors=True))
    three, two, other = (one.l1_h_m / given.conductor.l1_h_m for one, given in zip(drawn, feeder.segments, strict=True))
    assert three == pytest.approx(two) != pytest.approx(other)
    assert not drawn[1].l_h_m[1].any()


def test_a_line_in_hundreds_of_short_pieces_is_the_same_line():
    def head(pieces):
        cable = [segment(f"P{number}", "cable", 1.2 / pieces) for number in range(pieces)]
        fault = Fault(type="BCG", distance_km=1.001)
        return simulate_fault(network(50, 20, "resistance", cable), fault, before_s=0.01, after_s=0.03).head

    whole, pieces = head(1), head(400)
    for role in "va", "ib", "in":
        assert pieces.signals[role] == pytest.approx(whole.signals[role], abs=0.005 * whole.signals[role].max())


@pytest.mark.parametrize(
    "plant",
    [{"generators": [{"at": "End", "kw": 500, "phases": "B"}]}, {"loads": [{"at": "End", "kw": -300, "phases": "B"}]}],
    ids=["inverter", "negative load"],
)
def test_generation_on_one_phase_exports_before_a_fault_and_after_the_reclose(plant):
    settings = network(50, 20, "solid", [segment("End", "overhead", 1)], sim={"loading_pct": 100}, **plant)
    records = simulate_fault(settings, Fault(), reclose=True, after_s=0.2, dead_times_s=(0.1,))
    for from_s in 0, 0.38:
        power_va = phasor(records.head, "vb", from_s) * phasor(records.head, "ib", from_s).conjugate()
        assert power_va.real == pytest.approx(-300e3, rel=0.005)


def test_clipping_and_saturation_reach_the_record():
    exact, clipped, saturated = (
        simulate_fault(branched(), Fault(type="AB"), **sim).head
        for sim in ({}, {"clip_a": 900}, {"ct_saturation_a": 900})
    )
    assert (clipped.signals["ia"].max(), clipped.full_scale["ia"]) == (900, 900)
    assert np.abs(saturated.signals["ia"]).sum() < 0.7 * np.abs(exact.signals["ia"]).sum()


@pytest.mark.parametrize("earthing", ["solid", "resistance", "isolated", "resonant"])
@pytest.mark.parametrize("voltage_kv", [0.4, 765])
def test_the_defaults_suit_any_voltage(voltage_kv, earthing):
    fault = Fault(type="CAG", distance_km=0, resistance_ohm=0, angle_deg=0)
    head = simulate_fault(bare_line(earthing, voltage_kv), fault, before_s=0.1, after_s=0.05, field_errors=True).head
    assert abs(phasor(head, "va", 0)) == pytest.approx(voltage_kv * 1e3 / math.sqrt(3), rel=0.15)
    assert 10e3 < np.abs(head.signals["ia"]).max() < head.full_scale["ia"]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (Fault(distance_km=12.1), "not on the feeder"),
        (Fault(distance_km=9, segment="Farm"), "4.5 to 8.5 km"),
        (Fault(segment="Moon"), "no segment leads"),
        (Fault(place="beyond"), "no far source"),
        (Fault(place="bus", segment="Farm"), "on no segment"),
    ],
)
def test_impossible_places_are_refused(fault, cause):
    with pytest.raises(InputError, match=cause):
        simulate_fault(branched(), fault)
