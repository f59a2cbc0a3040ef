"""The kinds of event that are no plain short circuit, against hand calculation."""

import cmath
import math

import numpy as np
import pytest

from relay.cli.wiring.simulated import simulate_fault
from relay.model.errors import InputError
from relay.model.settings.sim import Fault, Switching
from tests.cli.wiring.test_simulated_live import bare_line, phasor
from tests.feeders import conductor, network, segment, town_cable

PHASE_V = 20e3 / math.sqrt(3)
SIM = {"short_circuit_mva": 200, "source_x_r": 5, "other_feeders_uf": 0, "loading_pct": 100}
SOURCE_OHM = cmath.rect(2, math.atan(5))
OWN_OHM_KM, MUTUAL_OHM_KM = (1.1 + 2.3j) / 3, (0.2 + 1.1j) / 3


def with_lateral(**tables):
    """No capacitance. Each of the two loads is 400 Ω in a phase of its star."""
    segments = [segment("Tee", "bare", 1), segment("End", "bare", 2, None, 1000)]
    segments += [segment("Pole", "bare", 0.5, origin="Tee"), segment("Farm", "bare", 0.5, None, 1000)]
    return network(50, 20, "solid", segments, conductors={"bare": conductor(0.3, 0.4, 0, 0.5, 1.5, 0, None)}, **tables)


def currents_a(head, from_s):
    return np.array([phasor(head, f"i{phase}", from_s) for phase in "abc"])


def test_an_evolving_fault_is_each_of_its_types_in_turn():
    place = {"distance_km": 6, "resistance_ohm": 3, "duration_s": 0.2}
    records = simulate_fault(bare_line(), Fault(becomes=("ABG", "ABC"), delay_s=0.2, **place), after_s=0.3, **SIM)
    for fault_type, begun_s in zip(("AG", "ABG", "ABC"), records.stages_s, strict=True):
        plain = simulate_fault(bare_line(), Fault(type=fault_type, **place), after_s=0.2, **SIM).head
        assert abs(currents_a(records.head, begun_s + 0.09)) == pytest.approx(abs(currents_a(plain, 0.19)), abs=2)
    assert records.cleared_s == pytest.approx(records.stages_s[2] + 0.2)
    assert np.abs(records.head.signals["ic"][-200:]).max() < 1e-3


@pytest.mark.parametrize("standing", [False, True])
def test_two_feet_drive_one_current_through_the_earth(standing):
    fault = Fault(kind="cross-country", distance_km=2, second_distance_km=9, duration_s=0.2, standing=standing)
    records = simulate_fault(bare_line("isolated"), fault, after_s=0.3, **SIM)
    loop_ohm = 2 * SOURCE_OHM + 11 * OWN_OHM_KM - 2 * 2 * MUTUAL_OHM_KM + 2
    expected_a = 20e3 / abs(loop_ohm)
    seen_a = currents_a(records.head, records.stages_s[1] + 0.09)
    assert abs(seen_a) == pytest.approx([expected_a, expected_a, 0], abs=1e-3 * expected_a)
    assert abs(phasor(records.head, "vb", 0)) == pytest.approx(20e3 if standing else PHASE_V, rel=0.01)
    assert not records.head.breaker_closed[-1]


@pytest.mark.parametrize("feet", [{}, {"place": "other-feeder", "type": "BG", "second_type": "AG"}])
def test_a_foot_on_another_feeder_shows_one_phase_here_and_outlasts_our_trip(feet):
    records = simulate_fault(
        bare_line("isolated"), Fault(kind="cross-country", duration_s=0.2, **feet), after_s=0.4, **SIM
    )
    expected_a = 20e3 / abs(2 * SOURCE_OHM + (5 + 2) * OWN_OHM_KM + 2)
    seen_a = currents_a(records.head, records.stages_s[1] + 0.09)
    assert abs(seen_a) == pytest.approx([expected_a, 0, 0], abs=1e-3 * expected_a)
    assert abs(phasor(records.head, "vb", records.cleared_s + 0.09)) < 0.01 * PHASE_V


@pytest.mark.parametrize(
    ("down", "expected_ohm"), [(None, math.inf), ("source-side", 300), ("load-side", 2 * (300 + 600))]
)
def test_a_broken_conductor_feeds_the_ground_directly_or_through_the_load(down, expected_ohm):
    """From the load's side, the end has half the voltage, behind two of the delta's 1200 Ω in parallel."""
    fallen = {"down": down, "resistance_ohm": 300} if down else {}
    broken = Switching(kind="broken-conductor", phase="B", segment="Farm", **fallen)
    records = simulate_fault(with_lateral(), broken, **SIM | {"power_factor": 1})
    before, after = (currents_a(records.head, from_s) for from_s in (0, records.stages_s[-1] + 0.04))
    assert abs(after.sum()) == pytest.approx(PHASE_V / expected_ohm, rel=0.01, abs=0.01)
    assert abs(after[1] - (down == "source-side") * after.sum()) == pytest.approx(abs(before[1]) / 2, rel=0.01)


@pytest.mark.parametrize("restrike_pct", [40, 70])
def test_an_intermittent_fault_strikes_whenever_its_voltage_has_recovered(restrike_pct):
    fault = Fault(kind="intermittent", restrike_pct=restrike_pct, resistance_ohm=10, duration_s=0.8)
    records = simulate_fault(town_cable(), fault, rate_hz=10_000, other_feeders_uf=4)
    signals, crest_v = records.head.signals, math.sqrt(2 / 3) * 22e3
    spikes = np.flatnonzero(np.abs(signals["in"]) > 100)
    strikes = spikes[np.diff(spikes, prepend=0) > 50]
    assert len(strikes) == records.strikes > 3
    assert strikes[-1] / 10_000 < records.cleared_s
    struck_v = [np.abs(signals["va"][strike - 10 : strike]).max() for strike in strikes[1:]]
    assert struck_v == pytest.approx([restrike_pct / 100 * crest_v] * len(struck_v), rel=0.08)
    assert records.head.breaker_closed.all()


def test_a_flash_burns_for_one_loop_of_current_against_its_arc():
    fault = Fault(kind="self-clearing", distance_km=0, resistance_ohm=0, arc_v=800, angle_deg=70)
    head = simulate_fault(bare_line(), fault, rate_hz=20_000, **SIM).head
    burning = np.flatnonzero(np.abs(head.signals["ia"]) > 500)
    assert 0.005 < np.ptp(burning) / 20_000 < 0.012
    assert head.signals["ia"][burning].min() > 0
    assert np.median(head.signals["va"][burning]) == pytest.approx(800, rel=0.05)
    assert head.breaker_closed.all()


@pytest.mark.parametrize(("fused", "left"), [(None, 1), ("Farm", 2)], ids=["the lateral", "the nearest fuse"])
def test_a_fuse_clears_in_a_loop_and_takes_its_load_with_it(fused, left):
    switches = [{"name": name, "at": name, "kind": "fuse"} for name in ("Pole", fused) if fused]
    settings = with_lateral(switches=switches, loads=[{"at": "Pole", "kw": 930, "kvar": 367.6}])
    head = simulate_fault(settings, Fault(kind="fuse-cleared", type="AB", segment="Farm"), after_s=0.2, **SIM).head
    assert 0.005 < (np.abs(head.signals["ia"]) > 500).sum() / head.rate_hz < 0.012
    assert abs(currents_a(head, 0.19)) == pytest.approx(abs(currents_a(head, 0)) * left / 3, rel=0.015)
    assert head.breaker_closed.all()


def test_no_fuse_is_assumed_on_a_feeder_that_lists_its_fuses():
    settings = with_lateral(switches=[{"name": "F1", "at": "Farm", "kind": "fuse"}])
    with pytest.raises(InputError, match='no fuse protects segment "Pole"'):
        simulate_fault(settings, Fault(kind="fuse-cleared", segment="Pole"))


@pytest.mark.parametrize("backfeed_pct", [0, 90])
def test_a_blown_vt_fuse_changes_one_voltage_and_nothing_else(backfeed_pct):
    head = simulate_fault(with_lateral(), Switching(kind="vt-fuse", phase="C", backfeed_pct=backfeed_pct), **SIM).head
    for role in "va", "vb", "vc", "ia", "ic":
        share = -backfeed_pct / 200 if role == "vc" else 1
        assert phasor(head, role, 0.14) == pytest.approx(share * phasor(head, role, 0), rel=1e-3, abs=0.01)


def test_a_fault_after_a_blown_vt_fuse_shows_on_the_sound_phases():
    plain, blind = (
        simulate_fault(with_lateral(), Fault(type="BC", **keys)).head.signals
        for keys in ({}, {"blown_vt": "A", "standing": True, "delay_s": 0.2})
    )
    assert np.abs(blind["va"]).max() < 1e-3
    assert np.abs(blind["vb"]) == pytest.approx(np.abs(plain["vb"]), abs=0.01 * PHASE_V)


@pytest.mark.parametrize(("across", "shares"), [("B", [0, math.sqrt(3), 0]), ("CA", [1, 0, 1])])
def test_a_single_phase_load_step(across, shares):
    head = simulate_fault(with_lateral(), Switching(kind="load-step", across=across, size_kva=200), **SIM).head
    assert abs(currents_a(head, 0.14) - currents_a(head, 0)) == pytest.approx(10 * np.array(shares), abs=0.35)
