import msgspec
import numpy as np
import pytest

from relay.cli.wiring.simulated import simulate_fault
from relay.model.errors import InputError
from relay.model.settings.sim import Fault
from tests.analyses import altered, fault, holds, located, on_segment, outcome, simulated_and_located
from tests.feeders import CLASS_HALF, CONDUCTORS, EXACT, branched, network, segment, tie_line, town_cable

EXACT_CABLE = town_cable(accuracy=EXACT)


def identified(settings, event, **sim):
    return simulated_and_located(settings, event, method="transient", **{"rate_hz": 10_000} | sim)


@pytest.mark.parametrize("earthing", ["resonant", "isolated", "resistance", "solid"])
@pytest.mark.parametrize(("kind", "angle_deg"), [("AG", 90), ("BG", 0), ("CG", 215)])
def test_any_neutral_phase_and_inception_angle(earthing, kind, angle_deg):
    settings = msgspec.structs.replace(EXACT_CABLE, earthing=earthing)
    result = identified(settings, fault(kind, 4.4, 100, angle_deg=angle_deg))
    assert result.fault_type == kind
    assert result.distance_km == pytest.approx(4.4, abs=0.01)
    assert result.resistance_ohm == pytest.approx(100, rel=0.001)


def test_the_capacitance_either_side_is_reported():
    details = outcome(identified(EXACT_CABLE, fault("AG", 2.0, 50)), "transient").details
    assert details["capacitance_before_uf"] == pytest.approx(2.0 * 0.31, rel=0.01)
    assert details["capacitance_beyond_uf"] == pytest.approx(5.0 * 0.31, rel=0.01)


def test_the_capacitance_is_identified_and_not_copied_from_the_settings():
    record = simulate_fault(EXACT_CABLE, fault("AG", 2.0, 50), rate_hz=10_000).head
    too_high = CONDUCTORS | {"cable": CONDUCTORS["cable"] | {"c0_uf_km": 0.34}}
    result = located(town_cable(conductors=too_high, accuracy=EXACT | {"c_pct": 10}), record, method="transient")
    details = outcome(result, "transient").details
    assert details["capacitance_before_uf"] + details["capacitance_beyond_uf"] == pytest.approx(7 * 0.31, rel=0.02)


@pytest.mark.parametrize(("name", "distance_km"), [("Tee", 3.1), ("Harbour", 10.4), ("Farm", 7.0)])
def test_a_mixed_line_with_a_lateral(name, distance_km):
    settings = msgspec.structs.replace(branched(accuracy=EXACT), earthing="isolated")
    result = identified(settings, fault("BG", distance_km, 30, segment=name))
    assert on_segment(result, name).distance_km == pytest.approx(distance_km, abs=0.02)


@pytest.mark.parametrize("earthing", ["resonant", "isolated"])
def test_an_earth_fault_on_another_feeder_is_outside(earthing):
    settings = msgspec.structs.replace(town_cable(), earthing=earthing)
    event = Fault(type="CG", place="other-feeder", resistance_ohm=20)
    assert identified(settings, event, field_errors=True).status == "outside"


@pytest.mark.parametrize("seed", range(6))
def test_real_instruments_place_a_low_resistance_and_not_a_high_one(seed):
    settings, errors = town_cable(accuracy=CLASS_HALF), {"field_errors": True, "line_errors": True, "seed": seed}
    low, high = (identified(settings, fault("AG", 4.4, ohm), **errors) for ohm in (2, 500))
    assert low.distance_km == pytest.approx(4.4, abs=0.3)
    assert (high.status, high.interval_km) == ("unlocated", (0, 7))


@pytest.mark.parametrize(
    ("settings", "event", "sim", "lack"),
    [
        (EXACT_CABLE, fault("AB", 3), {}, "one phase to earth"),
        (EXACT_CABLE, fault("AG", 3), {"rate_hz": 1000}, "2000 samples a second"),
        (tie_line(), fault("AG", 30), {}, "no far source"),
        (branched(), fault("AG", 3), {"clip_a": 400}, "clipped"),
    ],
)
def test_it_declines_and_says_what_it_lacks(settings, event, sim, lack):
    with pytest.raises(InputError, match=lack):
        identified(settings, event, **sim)


def test_it_declines_a_record_with_a_sample_missing_in_its_window():
    found = simulate_fault(EXACT_CABLE, fault("AG", 3, 20), rate_hz=10_000)
    lost = np.arange(found.head.sample_count) == round((found.inception_s + 0.01) * 10_000)
    result = located(EXACT_CABLE, altered(found.head, va=lambda samples: np.where(lost, np.nan, samples)))
    assert "every sample" in outcome(result, "transient").reason
    assert result.distance_km == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize("distance_km", [5.0, 11.0, 17.0, 23.0, 29.0])
def test_a_mirror_image_on_a_loaded_lone_line_does_not_win(distance_km):
    spans = [segment(f"P{k}", *(("overhead", 5.2) if k % 2 else ("cable", 0.7)), None, 12) for k in range(12)]
    settings = network(50, 6, "isolated", spans, accuracy=EXACT)
    record = simulate_fault(settings, fault("AG", distance_km, 50), rate_hz=5000, other_feeders_uf=0).head
    for method in (None, "transient"):
        assert located(settings, record, method=method).distance_km == pytest.approx(distance_km, abs=0.03)
    assert any(holds(place, distance_km) for place in located(settings, record, method="power-balance").candidates)
