from typing import get_args

import numpy as np
import pytest

from relay.cli.wiring.simulated import simulate_fault
from relay.locate.analysis import analyse
from relay.model.evidence import Evidence
from relay.model.settings.sim import Fault, Switching
from relay.model.shot import FaultType
from tests.analyses import altered, fault, holds, located, on_segment, simulated_and_located, width_km
from tests.feeders import CLASS_HALF, EXACT, branched, feeder_of, network, segment, tie_line

EXACT_FEEDER = branched(accuracy=EXACT)
FIELD_FEEDER = branched(accuracy=CLASS_HALF)


def balance(settings, event, **more):
    return simulated_and_located(settings, event, method="power-balance", **more)


@pytest.mark.parametrize("kind", get_args(FaultType))
@pytest.mark.parametrize(("name", "distance_km"), [("Kiosk", 0.6), ("Harbour", 10.9), ("Farm", 7.7)])
def test_every_fault_type_on_every_branch(kind, name, distance_km):
    result = balance(EXACT_FEEDER, fault(kind, distance_km, 4.0, segment=name))
    assert (result.status, result.fault_type) == ("located", kind)
    assert on_segment(result, name).distance_km == pytest.approx(distance_km, abs=0.006)
    assert on_segment(result, name).resistance_ohm == pytest.approx(4.0, rel=0.01)


@pytest.mark.parametrize("rate_hz", [960, 1234.5, 12_800])
def test_any_rate_off_the_nominal_frequency(rate_hz):
    result = balance(EXACT_FEEDER, fault("BG", 3.3, 10), rate_hz=rate_hz, frequency_offset_hz=-0.7, harmonics_pct=3)
    assert result.distance_km == pytest.approx(3.3, abs=0.02)


def test_a_fault_of_two_cycles_with_a_full_offset():
    result = balance(EXACT_FEEDER, fault("AB", 2.0, 0.1, angle_deg=0, duration_s=0.026))
    assert result.distance_km == pytest.approx(2.0, abs=0.03)


def test_an_arc_lags_a_little_and_the_interval_allows_for_it():
    result = balance(FIELD_FEEDER, fault("CG", 3.9, 0.5, arc_v=600))
    assert (holds(result, 3.9), result.budget[0].cause) == (True, "the arc")


def test_one_impedance_fits_both_branches_until_the_section_is_known():
    record = simulate_fault(FIELD_FEEDER, fault("BC", 6.5, segment="Farm")).head
    assert {place.segment for place in located(FIELD_FEEDER, record).candidates} == {"Quarry", "Farm"}
    (place,) = located(FIELD_FEEDER, record, section="West").candidates
    assert (place.segment, place.section, place.past_point) == ("Farm", "West", "Tee")
    assert place.past_km == pytest.approx(6.5 - 4.5, abs=0.02)


def test_a_branch_too_short_for_the_impedance_is_no_candidate():
    assert [place.segment for place in balance(FIELD_FEEDER, fault("AB", 11.5)).candidates] == ["Harbour"]


def test_an_indicator_that_contradicts_the_waveforms_is_a_warning():
    result = balance(FIELD_FEEDER, fault("AB", 2.5), section="East")
    assert (result.section, holds(result, 2.5)) == ("North", True)
    assert "indicators say section East" in result.warnings[0]


def test_the_phase_tolerance_reads_as_reactance_in_proportion_to_the_resistance():
    settings = network(50, 20, "solid", [segment("End", "overhead", 20)], accuracy=EXACT | {"phase_deg": 1})
    result = balance(settings, fault("ABC", 10, 40))
    # Six channels share the positive sequence equally, and each leg of the star has half the resistance.
    angle_rad = np.radians(1) / np.sqrt(3) * np.sqrt(6) / 3
    assert width_km(result) == pytest.approx(4 * angle_rad * (20 + 10 * 0.27) / 0.41, rel=0.05)
    assert result.budget[0].cause == "transformer phase error"


def test_the_interval_reaches_further_into_cable_than_into_overhead_line():
    (place,) = balance(branched(), fault("AB", 9.48)).candidates
    low_km, high_km = place.interval_km
    assert high_km - 9.48 > 2 * (9.48 - low_km)


def test_a_fault_too_weak_to_place_is_unlocated_with_the_reason():
    result = balance(branched(), fault("AG", 6, 2000))
    assert (result.status, result.fault_type, result.distance_km) == ("unlocated", "AG", None)
    assert (result.interval_km, result.candidates) == ((0, 12), [])
    assert "almost anywhere" in result.warnings[0]


def test_loads_that_the_settings_leave_out_widen_the_interval():
    record = simulate_fault(FIELD_FEEDER, fault("AB", 4.0, 20)).head
    spans = [segment(s.to, s.conductor, s.length_km, origin=s.origin) for s in FIELD_FEEDER.segments]
    blind = located(network(60, 13.8, "resistance", spans, accuracy=CLASS_HALF), record)
    assert holds(blind, 4.0)
    assert width_km(blind) > width_km(located(FIELD_FEEDER, record))


def test_a_known_far_source_removes_the_error_of_its_infeed():
    source = {"r1_ohm": 6, "x1_ohm": 15, "r0_ohm": 12, "x0_ohm": 30}
    settings = tie_line(far_source=source, accuracy=EXACT)
    record = simulate_fault(settings, fault("AG", 50, 15)).head
    known, unknown = located(settings, record), located(tie_line(accuracy=EXACT), record)
    assert known.distance_km == pytest.approx(50, abs=0.05)
    assert known.resistance_ohm == pytest.approx(15, rel=0.01)
    assert unknown.resistance_ohm is None
    assert width_km(unknown) > width_km(known)


def test_a_fault_behind_the_relay_is_outside():
    assert balance(FIELD_FEEDER, Fault(type="BC", place="bus")).status == "outside"


def test_a_fault_beyond_a_feeder_that_is_set_too_short_gets_no_distance():
    record = simulate_fault(FIELD_FEEDER, fault("AB", 11)).head
    result = located(network(60, 13.8, "resistance", [segment("Kiosk", "cable", 1.5, None, 500)]), record)
    assert result.status == "unlocated"
    assert "off the feeder" in result.reason


def test_a_broken_conductor_is_named_and_patrolled_for_where_it_is():
    result = simulated_and_located(FIELD_FEEDER, Switching(kind="broken-conductor", phase="A", distance_km=1.0))
    assert (result.status, result.kind, result.open_phase) == ("located", "broken-conductor", "A")
    assert holds(result, 1.0)


def test_swapped_phases_withdraw_the_distance():
    record = simulate_fault(FIELD_FEEDER, fault("AG", 3)).head
    result = located(
        FIELD_FEEDER, altered(record, ia=lambda _: record.signals["ib"], ib=lambda _: record.signals["ia"])
    )
    assert (result.status, result.distance_km) == ("unlocated", None)
    assert any("swapped" in warning for warning in result.warnings)


def test_the_chart_crosses_zero_at_the_fault():
    record = simulate_fault(EXACT_FEEDER, fault("CA", 3.2)).head
    (chart,) = analyse(Evidence(feeder_of(EXACT_FEEDER), (record,))).charts()["power-balance"]
    curve = chart.curves[0]
    assert curve.x[np.abs(curve.y).argmin()] == pytest.approx(3.2, abs=0.005)
