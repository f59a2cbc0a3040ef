from dataclasses import replace

import msgspec
import numpy as np
import pytest

from relay.cli.wiring.simulated import simulate_fault
from relay.locate.analysis import METHODS
from relay.model.errors import InputError
from relay.model.record import CURRENTS, VOLTAGES, Record
from relay.model.settings.sim import Switching
from relay.protection.lookout import Lookout, look
from tests.analyses import altered, fault, holds, located, outcome, simulated_and_located, width_km
from tests.feeders import CLASS_HALF, branched, feeder_of, tie_line

FEEDER = branched(accuracy=CLASS_HALF)


@pytest.fixture(scope="module")
def earth_fault():
    return simulate_fault(FEEDER, fault("AG", 3.0, 5)).head


def cut(record, samples):
    signals = {role: values[samples] for role, values in record.signals.items()}
    return replace(record, signals=signals, breaker_closed=record.breaker_closed[samples])


def test_every_method_reports_what_it_found_or_lacked(earth_fault):
    result = located(FEEDER, earth_fault)
    assert [entry.method for entry in result.methods] == list(METHODS)
    assert [entry.method for entry in result.methods if entry.applied] == ["power-balance", "transient"]
    assert "--remote" in outcome(result, "two-ended").reason
    assert holds(outcome(result, "transient"), 3.0)


def test_two_methods_on_one_record_barely_shrink_the_interval(earth_fault):
    result = located(FEEDER, earth_fault)
    narrowest_km = min(width_km(entry) for entry in result.methods if entry.applied)
    assert 0.9 * narrowest_km < width_km(result) <= narrowest_km + 0.001


def test_reclose_shots_are_located_one_by_one_and_combined():
    result = simulated_and_located(FEEDER, fault("BC", 3.7, 2, permanent=True), reclose=True)
    assert [(shot.status, shot.tripped) for shot in result.shots] == [("located", True)] * 3
    assert [shot.distance_km for shot in result.shots] == pytest.approx([3.7] * 3, abs=0.03)
    assert (holds(result, 3.7), result.warnings) == (True, [])


@pytest.mark.parametrize("kind", ["load-step", "capacitor", "inrush", "energise"])
def test_switching_is_no_fault(kind):
    result = simulated_and_located(FEEDER, Switching(kind=kind))
    assert (result.status, result.distance_km, result.interval_km) == ("no-fault", None, None)


def test_a_record_that_begins_in_the_fault_still_holds_the_truth(earth_fault):
    result = located(FEEDER, cut(earth_fault, slice(440, None)))
    assert result.status in ("located", "unlocated")
    assert holds(result, 3.0)


def test_a_record_that_ends_too_soon_gives_no_distance(earth_fault):
    assert located(FEEDER, cut(earth_fault, slice(430))).distance_km is None


def test_a_gap_through_the_inception_gives_no_wrong_distance(earth_fault):
    def gap(samples):
        return np.where(np.abs(np.arange(len(samples)) - 420) < 60, np.nan, samples)

    result = located(FEEDER, altered(earth_fault, **dict.fromkeys(earth_fault.signals, gap)))
    assert holds(result, 3.0)
    assert all(shot.window_s is None or shot.window_s[0] >= 480 / 4000 for shot in result.shots)


def test_a_dead_record_is_no_fault():
    record = Record("dead", 4000, dict.fromkeys((*VOLTAGES, *CURRENTS), np.zeros(800)))
    assert located(FEEDER, record).status == "no-fault"


def test_the_measured_frequency_must_be_the_settings(earth_fault):
    with pytest.raises(InputError, match=r"measured frequency is 60\.0 Hz, but the settings say 50"):
        located(msgspec.structs.replace(FEEDER, frequency_hz=50), earth_fault)


def test_a_record_shorter_than_a_cycle_is_refused_for_that_and_not_for_its_frequency(earth_fault):
    with pytest.raises(InputError, match="less than one cycle"):
        located(FEEDER, cut(earth_fault, slice(40)))


def test_an_unknown_section_lists_the_known_ones(earth_fault):
    with pytest.raises(InputError, match="North, East, West"):
        located(FEEDER, earth_fault, section="South")


@pytest.mark.parametrize(("method", "lack"), [("travelling-wave", "500 kHz"), ("section-fit", "far end's voltage")])
def test_a_forced_method_says_what_it_lacks(earth_fault, method, lack):
    with pytest.raises(InputError, match=lack):
        located(FEEDER, earth_fault, method=method)


def test_a_fault_after_a_fuse_has_blown_is_located_on_the_sound_phases():
    record = simulate_fault(FEEDER, fault("BC", 3.0)).head
    result = located(FEEDER, altered(record, va=lambda samples: samples * (np.arange(len(samples)) < 400)))
    assert (result.status, holds(result, 3.0), any("fuse" in each for each in result.warnings)) == (
        "located",
        True,
        True,
    )


@pytest.mark.parametrize("role", ["ia", "ic"])
def test_a_gross_ratio_error_on_one_phase_is_no_located_fault(role):
    result = located(FEEDER, altered(simulate_fault(FEEDER, None).head, **{role: lambda samples: 100 * samples}))
    assert result.distance_km is None


@pytest.mark.parametrize("share", [0.6, 0.8])
def test_clipped_voltages_do_not_turn_a_fault_round(share):
    record = simulate_fault(FEEDER, fault("BG", 9.0, 10)).head
    limit_v = share * 13.8e3 * np.sqrt(2 / 3)
    result = located(FEEDER, altered(record, **dict.fromkeys(VOLTAGES, lambda v: np.clip(v, -limit_v, limit_v))))
    assert result.status in ("located", "unlocated")
    assert any("clipped" in warning for warning in result.warnings)


def test_a_lasting_fault_keeps_its_place_when_a_stronger_one_behind_the_relay_follows(earth_fault):
    (seen,) = look((earth_fault,), feeder_of(FEEDER)).sightings
    shot = replace(seen.shot, kind="reverse", fault_type="BC", evolved_from=seen.shot.inception)
    stronger = replace(seen, shot=shot, measurement=replace(seen.measurement, during=9 * seen.measurement.during))
    brief = replace(seen, shot=replace(seen.shot, fault_type="CG", end=seen.shot.inception + 60))
    assert Lookout([brief, seen, stronger]).faults() == [stronger, seen]


def test_a_fast_record_of_a_fault_with_no_front_is_unlocated():
    times_s = np.arange(4000) / 1e6
    swelling_a = 4e9 * np.maximum(times_s - 1e-3, 0) ** 2 * np.sin(2 * np.pi * 700 * times_s)
    result = located(tie_line(), Record("smooth", 1e6, {"ia": swelling_a, "ib": 0 * times_s, "ic": 0 * times_s}))
    assert (result.status, result.interval_km) == ("unlocated", (0, 88))


def test_a_wave_record_counts_beside_another_file_of_the_same_fault():
    line, event = tie_line(), fault("BC", 30)
    slow, fast = (simulate_fault(line, event, rate_hz=rate_hz).head for rate_hz in (4000, 1e6))
    result = located(line, replace(slow, source="relay.cfg"), replace(fast, source="waves.cfg"))
    assert holds(outcome(result, "power-balance"), 30)
    assert outcome(result, "travelling-wave").distance_km == pytest.approx(30, abs=0.3)


@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
@pytest.mark.parametrize("limit_a", [20, 60, 150])
def test_currents_clipped_near_the_load_never_rule_a_fault_out(kind, limit_a):
    clip = dict.fromkeys((*CURRENTS, "in"), lambda samples: np.clip(samples, -limit_a, limit_a))
    result = located(FEEDER, altered(simulate_fault(FEEDER, fault(kind, 3.0, 5)).head, **clip))
    assert result.status in ("located", "unlocated")
    assert result.warnings
