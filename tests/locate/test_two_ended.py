from dataclasses import replace

import msgspec
import numpy as np
import pytest

from relay.cli.wiring.simulated import simulate_fault
from relay.locate.analysis import measure_end
from relay.model.conductor import balanced
from relay.model.errors import InputError
from relay.model.phasors import EndPhasors
from relay.model.settings.sim import Fault, Switching
from tests.analyses import altered, fault, holds, located, outcome, width_km
from tests.feeders import CLASS_HALF, CONDUCTORS, EXACT, feeder_of, network, segment, tie_line

EXACT_LINE, FIELD_LINE = tie_line(accuracy=EXACT), tie_line(accuracy=CLASS_HALF)


def both_ends(settings, event, change_far=lambda record: record, **sim):
    ends = simulate_fault(settings, event, **sim)
    return located(settings, ends.head, remote=(change_far(ends.far),), method="two-ended")


@pytest.mark.parametrize(("kind", "ohm"), [("AG", 150), ("BC", 2), ("CAG", 40), ("ABC", 10)])
@pytest.mark.parametrize("distance_km", [0.3, 51.7, 87.5])
def test_ends_that_differ_in_rate_start_and_clock(kind, ohm, distance_km):
    result = both_ends(EXACT_LINE, fault(kind, distance_km, ohm), rate_hz=3840, far_rate_hz=5000)
    assert result.distance_km == pytest.approx(distance_km, abs=0.02)
    assert result.resistance_ohm == pytest.approx(ohm, rel=0.01)


def test_the_angle_is_the_far_ends_sampling_delay():
    def late(record):
        return replace(record, skew_s=dict.fromkeys(record.signals, 1e-3))

    results = [both_ends(EXACT_LINE, fault("AG", 30), change) for change in (lambda record: record, late)]
    on_time_deg, late_deg = (outcome(result, "two-ended").details["sync_angle_deg"] for result in results)
    assert late_deg - on_time_deg == pytest.approx(360 * 60 * 1e-3, abs=0.05)
    assert results[1].distance_km == pytest.approx(30, abs=0.02)


@pytest.mark.parametrize("distance_km", [4.0, 13.2, 27.0])
def test_a_mixed_line_with_a_tapped_load(distance_km):
    spans = [segment("A", "twin", 12, None, 8000), segment("B", "cable", 3), segment("C", "overhead", 16)]
    settings = network(50, 66, "solid", spans, far_source={}, accuracy=EXACT)
    assert both_ends(settings, fault("BG", distance_km, 20)).distance_km == pytest.approx(distance_km, abs=0.03)


def test_a_fault_on_a_lateral_is_not_put_confidently_at_its_tee():
    spans = [segment("Tee", "twin", 20), segment("Far", "twin", 30), segment("Spur", "twin", 10, origin="Tee")]
    settings = network(50, 132, "solid", spans, far_source={"at": "Far"}, accuracy=CLASS_HALF)
    ends = simulate_fault(settings, fault("AB", 26, segment="Spur"))
    result = located(settings, ends.head, remote=(ends.far,))
    assert (result.segment, holds(result, 26)) == ("Spur", True)


@pytest.mark.parametrize("place", ["beyond", "bus"])
def test_a_through_fault_is_outside(place):
    ends = simulate_fault(FIELD_LINE, Fault(type="AG", place=place, resistance_ohm=5), field_errors=True)
    result = located(FIELD_LINE, ends.head, remote=(ends.far,))
    assert (result.status, result.method) == ("outside", "two-ended")


@pytest.mark.parametrize("other", [fault("BC", 30), fault("BG", 30), fault("AG", 30, 100), fault("AG", 75)])
def test_records_of_different_events_are_refused(other):
    head, far = simulate_fault(FIELD_LINE, fault("AG", 30)).head, simulate_fault(FIELD_LINE, other).far
    with pytest.raises(InputError, match="not records of the same event"):
        located(FIELD_LINE, head, remote=(far,))


def test_a_far_record_of_plain_load_is_refused():
    head, far = simulate_fault(FIELD_LINE, fault("AG", 30)).head, simulate_fault(FIELD_LINE, None).far
    with pytest.raises(InputError, match="shows no disturbance"):
        located(FIELD_LINE, head, remote=(far,))


def test_a_fault_that_only_the_far_end_saw_is_not_called_harmless():
    head = simulate_fault(FIELD_LINE, Switching(kind="capacitor", size_kva=100_000)).head
    result = located(FIELD_LINE, head, remote=(simulate_fault(FIELD_LINE, fault("AG", 80)).far,))
    assert (result.status, result.fault_type) == ("unlocated", "AG")


def scaled_currents(factor):
    return lambda record: altered(record, **dict.fromkeys(("ia", "ib", "ic", "in"), lambda samples: factor * samples))


def test_a_wrong_ratio_at_the_far_end_warns_and_widens():
    sound = both_ends(FIELD_LINE, fault("AB", 40, 5))
    result = both_ends(FIELD_LINE, fault("AB", 40, 5), scaled_currents(1.25))
    assert any("went missing between the ends" in warning for warning in result.warnings)
    assert holds(result, 40)
    assert width_km(result) > 2 * width_km(sound)


def test_far_currents_that_point_the_other_way_are_turned_round():
    result = both_ends(FIELD_LINE, fault("AB", 40, 5), scaled_currents(-1))
    assert result.distance_km == pytest.approx(40, abs=0.1)
    assert any("turned round" in warning for warning in result.warnings)


def test_phasors_sent_as_json_serve_as_well_as_the_record():
    ends = simulate_fault(EXACT_LINE, fault("CG", 61, 30))
    message = msgspec.json.encode(measure_end((ends.far,), feeder_of(EXACT_LINE)))
    result = located(EXACT_LINE, ends.head, remote=msgspec.json.decode(message, type=EndPhasors))
    assert (result.method, result.distance_km) == ("two-ended", pytest.approx(61, abs=0.02))


def test_phasors_with_an_empty_list_of_noise_are_taken_as_clean():
    ends = simulate_fault(EXACT_LINE, fault("CG", 61, 30))
    phasors = msgspec.structs.replace(measure_end((ends.far,), feeder_of(EXACT_LINE)), noise=[])
    result = located(EXACT_LINE, ends.head, remote=phasors)
    assert (result.method, result.distance_km) == ("two-ended", pytest.approx(61, abs=0.02))


def long_line(**tables):
    """Its two short spans let plant stand on the line's side of either recorder."""
    spans = [segment("Near", "twin", 0.01), segment("Far", "twin", 299.98), segment("End", "twin", 0.01)]
    return network(60, 500, "solid", spans, far_source={}, accuracy=CLASS_HALF, **tables)


@pytest.mark.parametrize("points", [["Near"], ["Far"], ["Near", "Far"]], ids=" and ".join)
@pytest.mark.parametrize(("kind", "distance_km"), [("AG", 50), ("BC", 240)])
def test_reactors_that_the_settings_lack_may_stand_at_either_end(points, kind, distance_km):
    reactors = [{"at": at, "kvar": 150e3, "kw": 500, "connection": "star", "fixed": True} for at in points]
    ends = simulate_fault(long_line(loads=reactors), fault(kind, distance_km, 10))
    result = located(long_line(), ends.head, remote=(ends.far,), method="two-ended")
    assert any("went missing between the ends" in warning for warning in result.warnings)
    assert holds(result, distance_km)
    assert result.distance_km == pytest.approx(distance_km, abs=0.003 * 300)


def flat_tower(*orders):
    """`tie_line`, with the same sequence values, on towers whose outer wires are twice as far apart."""
    twin, step_ohm_km = CONDUCTORS["twin"], 2 * np.pi * 60 * 2e-4 * np.log(2)
    keys = {"r_ohm_km": "r{}_ohm_km", "x_ohm_km": "x{}_ohm_km", "c_uf_km": "c{}_uf_km"}
    flat = {key: balanced(twin[name.format(1)], twin[name.format(0)]) for key, name in keys.items()}
    flat["x_ohm_km"] += step_ohm_km / 3 * np.array([[0, 1, -2], [1, 0, 1], [-2, 1, 0]])
    spans = [segment(f"P{k}", "flat", 88 / len(orders)) | {"phases": order} for k, order in enumerate(orders)]
    conductors = {"flat": {key: matrix.tolist() for key, matrix in flat.items()}}
    return network(60, 230, "solid", spans, conductors=conductors, far_source={}, accuracy=EXACT)


@pytest.mark.parametrize(("kind", "distance_km"), [("CA", 29), ("AB", 58), ("BG", 29)])
def test_a_line_transposed_in_thirds_is_located_by_its_matrices_and_by_its_sequence_values(kind, distance_km):
    towers = flat_tower("ABC", "BCA", "CAB")
    ends = simulate_fault(towers, fault(kind, distance_km, 2))
    typed, rough = (
        located(settings, ends.head, remote=(ends.far,), method="two-ended")
        for settings in (towers, tie_line(accuracy=CLASS_HALF | {"model_pct": 0.05}))
    )
    assert typed.distance_km == pytest.approx(distance_km, abs=0.03)
    assert holds(rough, distance_km)


def test_it_is_declined_without_the_far_end():
    with pytest.raises(InputError, match="--remote"):
        located(FIELD_LINE, simulate_fault(FIELD_LINE, fault("AG", 30)).head, method="two-ended")


def test_the_answer_does_not_depend_on_which_end_is_the_head():
    ends = simulate_fault(FIELD_LINE, fault("AG", 30, 20), field_errors=True, seed=4)
    there, back = (
        located(FIELD_LINE, one, remote=(other,), method="two-ended")
        for one, other in ((ends.head, ends.far), (ends.far, ends.head))
    )
    np.testing.assert_allclose(there.interval_km, 88 - np.flip(back.interval_km), atol=0.05)


def test_noisy_converters_widen_the_patrol_and_do_not_strain_the_fit():
    noisy = {"field_errors": True, "noise_pct": 0.1}
    results = [both_ends(FIELD_LINE, fault("AG", 30, 100), seed=seed, **noisy) for seed in range(12)]
    assert sum(holds(result, 30) for result in results) >= 10
    assert [warning for result in results for warning in result.warnings] == []


def test_an_older_units_message_without_the_healthy_noise_is_understood():
    ends = simulate_fault(FIELD_LINE, fault("AG", 30, 20), field_errors=True)
    message = msgspec.to_builtins(measure_end([ends.far], feeder_of(FIELD_LINE)))
    assert all(sigma > 0 for sigma in message.pop("before_sigmas"))
    result = located(FIELD_LINE, ends.head, remote=msgspec.convert(message, EndPhasors), method="two-ended")
    assert (holds(result, 30), width_km(result) < 1) == (True, True)
