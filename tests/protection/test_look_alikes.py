"""Events that look like others at the head. The truth is what the circuit simulator was told."""

import pytest

from relay.cli.wiring.simulated import simulate_fault
from relay.model.settings.sim import Fault, Switching
from relay.model.shot import Break
from relay.protection.lookout import look
from tests.analyses import located, patrol_holds
from tests.feeders import branched, feeder_of, network, segment, town_cable
from tests.protection.test_real_bays import only
from tests.real_feeders import rural

RURAL, SOLID = rural(), branched(earthing="solid")
# Each of six points has 40 kW on each phase, and one more has 40 kW on A alone.
HOMES = network(
    60,
    12.47,
    "solid",
    [segment(f"P{number}", "overhead", 1) for number in range(7)],
    loads=[{"at": f"P{number}", "phases": phase, "kw": 40, "kvar": 10} for number in range(1, 7) for phase in "ABC"]
    + [{"at": "P0", "phases": "A", "kw": 40, "kvar": 10}],
)


def recorded(settings, event, **sim):
    return simulate_fault(settings, event, field_errors=True, **sim).head


def with_two_transformers(settings, event):
    return located(settings, only(recorded(settings, event), "va", "vb", "vc", "ia", "ic"))


@pytest.mark.parametrize(
    ("settings", "fault_type", "name", "resistance_ohm", "trips"),
    [
        (RURAL, "BG", "Farm", 1, True),
        (RURAL, "BG", "Farm", 1, False),
        (RURAL, "BG", "Farm", 20, True),
        (RURAL, "AG", "Vale", 20, True),
        (SOLID, "BG", "Kiosk", 0.01, True),
        (SOLID, "BG", "Farm", 20, True),
        (SOLID, "CG", "Farm", 20, True),
        (branched(sim={"neutral_ohm": 2}), "BG", "Farm", 5, True),
    ],
)
def test_two_transformers_miss_no_earth_fault_that_the_voltages_show(settings, fault_type, name, resistance_ohm, trips):
    result = with_two_transformers(
        settings, Fault(type=fault_type, segment=name, resistance_ohm=resistance_ohm, trips=trips)
    )
    assert (result.status, result.kind, result.fault_type) == ("unlocated", "short-circuit", fault_type)


@pytest.mark.parametrize(("settings", "resistance_ohm"), [(RURAL, 100), (SOLID, 100), (branched(), 300)])
@pytest.mark.parametrize("trips", [True, False])
def test_two_transformers_say_what_they_cannot_rule_out(settings, resistance_ohm, trips):
    event = Fault(type="BG", segment="Farm", resistance_ohm=resistance_ohm, trips=trips)
    assert any("current of phase B" in each for each in with_two_transformers(settings, event).warnings)


@pytest.mark.parametrize(
    "event",
    [Switching(kind="vt-fuse", phase="B"), *(Switching(kind="load-step", across=p, duration_s=0.15) for p in "AB")],
)
def test_two_transformers_make_no_fault_of_a_fuse_or_a_load(event):
    assert with_two_transformers(RURAL, event).status == "no-fault"


@pytest.mark.parametrize(("fault_type", "resistance_ohm"), [("BC", 0.5), ("AB", 0.5), ("BCG", 0.5), ("BCG", 5)])
def test_unequal_taps_add_no_earth_to_a_fault(fault_type, resistance_ohm):
    event = Fault(type=fault_type, segment="Cross", distance_km=3.5, resistance_ohm=resistance_ohm)
    result = located(RURAL, recorded(RURAL, event, loading_pct=10))
    assert (result.fault_type, patrol_holds(result, "Cross", 3.5)) == (fault_type, True)


@pytest.mark.parametrize(("phase", "down"), [("A", None), ("B", "source-side"), ("C", None)])
def test_a_phase_that_loses_more_than_any_point_has_is_broken(phase, down):
    # Two points of six lose one phase, and the settings' seventh load makes that under 30 % of A.
    event = Switching(kind="broken-conductor", phase=phase, segment="P5", down=down)
    found = look([recorded(HOMES, event, loading_pct=80, unbalance_pct=2)], feeder_of(HOMES))
    assert (found.kind, found.principal.shot.broken) == ("broken-conductor", Break("ABC".index(phase), down))


@pytest.mark.parametrize("resistance_ohm", [10, 100])
def test_a_loss_that_passed_for_a_load_is_a_break_once_its_end_falls(resistance_ohm):
    place = {"segment": "Farm", "distance_km": 6, "resistance_ohm": resistance_ohm}
    result = located(RURAL, recorded(RURAL, Switching(kind="broken-conductor", phase="B", down="source-side", **place)))
    assert (result.kind, result.open_phase, result.conductor_down) == ("broken-conductor", "B", "source-side")
    assert (result.status, patrol_holds(result, "Farm", 6)) == ("located", True)


@pytest.mark.parametrize("size_kva", [40, 70, None])
@pytest.mark.parametrize("across", ["A", "C"])
def test_a_single_phase_load_that_comes_and_goes_is_no_break(across, size_kva):
    record = recorded(
        HOMES, Switching(kind="load-step", across=across, size_kva=size_kva, duration_s=0.15), after_s=0.3
    )
    assert [seen.kind for seen in look([record], feeder_of(HOMES)).sightings] == ["switching"] * 2


@pytest.mark.parametrize(("angle_deg", "resistance_ohm", "detuning_pct"), [(60, 0.5, 3), (120, 0.5, 3), (60, 5, -5)])
def test_a_lone_strike_behind_a_coil_is_a_flash_however_it_leaves_the_neutral(angle_deg, resistance_ohm, detuning_pct):
    settings = town_cable()
    event = Fault(kind="self-clearing", type="BG", distance_km=2, resistance_ohm=resistance_ohm, angle_deg=angle_deg)
    record = recorded(settings, event, detuning_pct=detuning_pct, damping_pct=1.5)
    assert look([record], feeder_of(settings)).kind == "self-clearing"


@pytest.mark.parametrize("duration_s", [0.07, 0.12])
def test_no_phasor_is_taken_from_the_ring_down(duration_s):
    settings = town_cable()
    event = Fault(type="BG", distance_km=2, resistance_ohm=5, duration_s=duration_s)
    records = simulate_fault(settings, event, field_errors=True, detuning_pct=3, damping_pct=1.5, after_s=0.2)
    (seen,) = look([records.head], feeder_of(settings)).faults()
    assert seen.shot.end / records.head.rate_hz == pytest.approx(records.cleared_s, abs=0.02)
    assert seen.measurement.window[1] / records.head.rate_hz < records.cleared_s + 0.005
