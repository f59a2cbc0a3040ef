"""Locating on all that a real feeder has. The line data and the instruments are exact, unless a test says otherwise."""

import functools
from dataclasses import replace

import pytest

from relay.cli.wiring.simulated import simulate_fault
from relay.model.connections import sensor_signal, with_phases
from tests.analyses import altered, fault, located, on_segment, patrol_holds, patrol_km
from tests.core.painted import cut
from tests.feeders import CLASS_HALF, EXACT, branched, feeder_of
from tests.real_feeders import rural

PLACES_KM = {"Mill": 1.1, "Cross": 3.7, "Farm": 6.6, "Vale": 5.9, "Town": 6.2, "Works": 7.4, "Ring": 4.9}
PLAIN = rural(accuracy=EXACT)


def recorded(settings, kind, place, ohm=2.0, **sim):
    return simulate_fault(settings, fault(kind, PLACES_KM[place], ohm, segment=place), after_s=0.1, **sim).head


on_plain = functools.cache(functools.partial(recorded, PLAIN))


def assert_found(settings, record, place, within_km=0.005, most_km=0.25):
    result = located(settings, record)
    assert (result.status, patrol_holds(result, place, PLACES_KM[place])) == ("located", True)
    likeliest = next(each for each in result.candidates if each.segment == place)
    assert likeliest.distance_km == pytest.approx(PLACES_KM[place], abs=within_km)
    assert patrol_km(result) < most_km
    return result


@pytest.mark.parametrize(
    ("kind", "place"),
    [("AG", "Mill"), ("BC", "Mill"), ("CAG", "Ring"), ("ABC", "Ring"), ("BG", "Farm"), ("CA", "Vale"), ("CG", "Vale")],
)
def test_untransposed_lines_and_laterals_with_loads_to_earth(kind, place):
    result = assert_found(PLAIN, on_plain(kind, place), place)
    assert (result.fault_type, on_segment(result, place).resistance_ohm) == (kind, pytest.approx(2, rel=0.01))


def test_the_loads_residual_current_does_not_move_a_fault_between_phases():
    """The fault's current returns in a phase, so a residual current that happens to be small says nothing of it."""
    legs = {"Town": "A", "Mill": "B", "Vale": "C"}
    loads = [{"at": at, "phases": phase, "kw": 500, "kvar": 167} for at, phase in legs.items()]
    result = located(rural(loads=loads), recorded(rural(loads=loads, accuracy=EXACT), "CA", "Vale", 20.0))
    assert (result.segment, result.distance_km) == ("Vale", pytest.approx(PLACES_KM["Vale"], abs=0.02))


def test_a_lateral_that_lacks_the_faulted_phase_is_not_patrolled():
    assert {each.segment for each in located(rural(), on_plain("BG", "Farm")).patrol} & {"Farm", "Vale"} == {"Farm"}


@pytest.mark.parametrize(("kind", "place"), [("AG", "Cross"), ("BC", "Town"), ("CAG", "Town"), ("ABC", "Cross")])
def test_beyond_a_regulator_with_unequal_taps(kind, place):
    """Between two phases, the taps make a residual current at the head that never went through the fault."""
    result = assert_found(PLAIN, on_plain(kind, place), place)
    assert on_segment(result, place).resistance_ohm == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("loading_pct", [25, 100])
def test_taps_and_a_switched_bank_stand_where_the_days_load_puts_them(loading_pct):
    taps = [{"at": "Boost", "phases": phase, "target_v": 7400, "band_v": 100} for phase in "ABC"]
    bank = {"at": "Town", "kvar": 900, "state": "switched"}
    settings = rural(regulators=taps, capacitors=[bank], accuracy=EXACT)
    assert_found(settings, recorded(settings, "BG", "Farm", loading_pct=loading_pct), "Farm", 0.03, 0.3)


def test_with_no_healthy_cycle_the_taps_may_have_made_up_for_a_low_busbar():
    """The plant is linear, so a record at 96 % of the voltage is that of a supply so low."""
    plant = rural(regulators=[{"at": "Boost", "tap_pct": 6.5}], accuracy=EXACT)
    record = recorded(plant, "BC", "Town", 5.0, before_s=0.1)
    low = altered(cut(record, 480, 720), **dict.fromkeys(record.signals, lambda x: 0.96 * x))
    settings = rural(regulators=[{"at": "Boost", "target_v": 7300, "band_v": 60}], accuracy=EXACT)
    result = located(settings, low)
    assert (result.status, patrol_holds(result, "Town", PLACES_KM["Town"])) == ("located", True)


def test_an_open_delta_stands_where_its_line_drop_compensation_puts_it():
    control = {"at": "Boost", "connection": "delta", "target_v": 12200, "band_v": 60}
    taps = [control | {"phases": "AB", "r_ohm": -1, "x_ohm": 15}, control | {"phases": "CB", "r_ohm": 12, "x_ohm": 8}]
    settings = rural(regulators=taps, accuracy=EXACT)
    assert_found(settings, recorded(settings, "AB", "Town"), "Town", 0.03, 0.3)


@pytest.mark.parametrize(
    ("vector_group", "kind"), [("YNyn0", "AG"), ("YNyn0", "BC"), ("YNyn0", "CAG"), ("Dyn1", "AG"), ("Dyn11", "ABC")]
)
def test_beyond_a_transformer(vector_group, kind):
    settings = rural(vector_group=vector_group, accuracy=EXACT)
    result = assert_found(settings, recorded(settings, kind, "Works"), "Works")
    assert on_segment(result, "Works").resistance_ohm == pytest.approx(2, rel=0.01)


def test_two_phases_beyond_a_delta_winding_are_patrolled_for_and_never_misplaced():
    """The head sees currents of 2 : 1 : 1, which is none of the ten types."""
    assert patrol_holds(located(PLAIN, on_plain("BC", "Works")), "Works", PLACES_KM["Works"])


@pytest.mark.parametrize(("kind", "place"), [("AG", "Cross"), ("CAG", "Town"), ("BC", "Ring"), ("CG", "Vale")])
def test_in_and_off_a_closed_loop(kind, place):
    settings = rural(looped=True, accuracy=EXACT)
    assert_found(settings, recorded(settings, kind, place), place)


@pytest.mark.parametrize("kw", [1000, 5000])
@pytest.mark.parametrize(("kind", "place"), [("AG", "Cross"), ("BC", "Ring"), ("CAG", "Town")])
def test_with_a_rotating_plant_that_exports_or_does_not(kw, kind, place):
    settings = rural(generators=[{"at": "Town", "kw": kw, "kind": "rotating"}], accuracy=EXACT)
    assert_found(settings, recorded(settings, kind, place, generation_pct=90), place, 0.01)


@pytest.mark.parametrize("plant", ["rotating", "inverter"])
def test_three_phases_near_a_plant_are_not_drawn_beyond_the_delta_winding(plant):
    settings = rural(generators=[{"at": "Town", "kw": 5000, "kind": plant}], accuracy=EXACT)
    assert_found(settings, recorded(settings, "ABC", "Cross", generation_pct=90), "Cross", 0.1, 2.5)


@pytest.mark.parametrize("kw", [1000, 5000])
@pytest.mark.parametrize(("kind", "place"), [("AG", "Cross"), ("BG", "Farm"), ("BC", "Town"), ("CAG", "Ring")])
def test_with_inverters_that_export_or_do_not(kw, kind, place):
    """How an inverter answers a sag is never known, so the doubt grows with its rating."""
    settings = rural(generators=[{"at": "Town", "kw": kw}], accuracy=EXACT)
    assert_found(settings, recorded(settings, kind, place, generation_pct=90), place, kw / 15e3, kw / 1500)


@pytest.mark.parametrize("plant", ["rotating", "inverter"])
@pytest.mark.parametrize(("kind", "place"), [("AG", "Town"), ("BG", "Farm"), ("BC", "Ring"), ("ABC", "Cross")])
def test_a_feeder_that_exports_from_a_plant_that_the_settings_lack(plant, kind, place):
    true = rural(generators=[{"at": "Town", "kw": 4000, "kind": plant}])
    assert_found(rural(accuracy=CLASS_HALF), recorded(true, kind, place, generation_pct=90), place, 0.5, 5)


def with_sensors(record, *sensors):
    signals = {sensor: sensor_signal(record, sensor) for sensor in sensors}
    return with_phases(replace(record, signals=signals, full_scale={}), 60)


@pytest.mark.parametrize("sensors", ["va vb vc ia ic in", "vab vbc vn ia ib ic"])
@pytest.mark.parametrize(("kind", "place"), [("BG", "Farm"), ("CAG", "Town")])
def test_other_sensors_that_see_everything(sensors, kind, place):
    assert_found(PLAIN, with_sensors(on_plain(kind, place), *sensors.split()), place)


@pytest.mark.parametrize("fault_type", ["AG", "BG", "CG"])
def test_ratio_errors_that_sum_to_more_than_an_earth_faults_current_cancel_in_its_change(fault_type):
    loads = [{"at": "Kiosk", "kw": 6000}]
    plant = branched(earthing="isolated", loads=loads, accuracy=EXACT)
    record = simulate_fault(plant, fault(fault_type, 7, 2.0, segment="Quarry"), other_feeders_uf=0).head
    record = with_sensors(record, "va", "vb", "vc", "ia", "ib", "ic")
    erring = altered(record, ia=lambda x: 1.009 * x, ib=lambda x: 0.991 * x)
    settings = branched(earthing="isolated", loads=loads, accuracy=EXACT | {"gain_pct": 1})
    exact, result = (located(settings, each, method="power-balance") for each in (record, erring))
    assert patrol_holds(result, "Quarry", 7)
    assert (result.distance_km, result.resistance_ohm) == pytest.approx(
        (exact.distance_km, exact.resistance_ohm), abs=0.05
    )


@pytest.mark.parametrize("sensors", ["va vb vc ia ic", "vab vbc ia ib ic", "vab vbc ia ic"])
def test_a_fault_between_phases_needs_no_zero_sequence(sensors):
    assert_found(PLAIN, with_sensors(on_plain("BC", "Mill"), *sensors.split()), "Mill")


def test_an_earth_fault_with_only_line_voltages_gets_a_longer_patrol():
    result = assert_found(PLAIN, with_sensors(on_plain("BG", "Farm"), "vab", "vbc", "ia", "ib", "ic"), "Farm", 0.02, 2)
    assert patrol_km(result) > 5 * patrol_km(located(PLAIN, on_plain("BG", "Farm")))


def test_an_earth_fault_with_two_current_transformers_gets_no_distance():
    result = located(PLAIN, with_sensors(on_plain("AG", "Cross"), "va", "vb", "vc", "ia", "ic"))
    assert (result.status, result.distance_km, patrol_holds(result, "Cross", 3.7)) == ("unlocated", None, True)


@pytest.mark.parametrize(
    ("kind", "place", "accuracy", "status"),
    [
        ("BG", "Farm", {}, "located"),
        ("CAG", "Town", {}, "located"),
        ("AG", "Cross", {"phase_deg": 10}, "located"),
        ("AG", "Cross", {"model_pct": 100}, "unlocated"),
    ],
)
def test_the_patrols_contract(kind, place, accuracy, status):
    settings = rural(accuracy=accuracy)
    result, segments = located(settings, on_plain(kind, place)), feeder_of(settings).by_name
    assert (result.status, patrol_holds(result, place, PLACES_KM[place])) == (status, True)
    for each in result.patrol:
        assert segments[each.segment].start_m / 1e3 <= each.from_km < each.to_km <= segments[each.segment].end_m / 1e3
        others = [other for other in result.patrol if other is not each and other.segment == each.segment]
        assert all(other.to_km <= each.from_km or each.to_km <= other.from_km for other in others)
    for listed in (result.patrol, result.candidates):
        chances = [each.probability for each in listed]
        assert chances == sorted(chances, reverse=True)
        assert not chances or 0.95 <= sum(chances) < 0.98
    assert all(patrol_holds(result, each.segment, each.distance_km) for each in result.candidates)
