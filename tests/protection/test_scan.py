"""Shots in painted records: their places, and the stories that records tell."""

import dataclasses
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from relay.model.record import POWER_ROLES, Record
from relay.model.shot import FaultType
from relay.protection.classify import classify
from relay.protection.scan import scan
from tests import feeders
from tests.core.painted import ABC, changed, cut, displaced, faulted, faults, load, paint, state, switched_off

FEEDER = feeders.feeder_of(feeders.branched(earthing="solid"))
TIE = feeders.feeder_of(feeders.tie_line())
LOAD = load(FEEDER)
OFF = switched_off(LOAD)
CYCLE = 4000 / 60
TYPES = get_args(FaultType)


def shots_of(*steps, feeder=FEEDER, **keys):
    return scan(paint(feeder, *steps, **keys), feeder)


@given(st.sampled_from(TYPES), st.floats(16, 300), st.floats(58, 62), st.floats(1.1, 6), st.floats(1.2, 6))
def test_type_inception_and_end(kind, samples_per_cycle, frequency_hz, before_cycles, fault_cycles):
    steps = (LOAD, before_cycles), (faulted(LOAD, kind), fault_cycles), (OFF, 4)
    (shot,) = shots_of(*steps, rate_hz=60 * samples_per_cycle, frequency_hz=frequency_hz)
    cycle = 60 * samples_per_cycle / frequency_hz
    assert (shot.kind, shot.fault_type, shot.cleared, shot.tripped) == ("forward", kind, True, True)
    assert shot.inception == pytest.approx(before_cycles * cycle, abs=2)
    assert 0 <= (before_cycles + fault_cycles) * cycle + 1 - shot.end < 2 + cycle / 4
    assert shot.frequency_hz == pytest.approx(frequency_hz, abs=0.01 if before_cycles > 3 else 0.5)


@pytest.mark.parametrize("voltage_kv", [0.4, 11, 132, 765])
@pytest.mark.parametrize("kind", TYPES)
def test_phasors_alone_classify_at_any_voltage(voltage_kv, kind):
    feeder = feeders.feeder_of(feeders.network(50, voltage_kv, "solid", [feeders.segment("End", "twin", voltage_kv)]))
    before = load(feeder)
    during = faulted(before, kind, source_ohm=0.05j * voltage_kv, line_ohm=(0.02 + 0.2j) * voltage_kv)
    verdict = classify(before, during, feeder)
    assert (verdict.kind, verdict.fault_type) == ("forward", kind)


@pytest.mark.parametrize("kind", TYPES)
def test_a_fault_behind_a_tie_line_is_reverse(kind):
    before = load(TIE, 300)
    change = faulted(before, kind, source_ohm=5 + 60j, line_ohm=30j) - before
    change[3:] *= -1  # the line and the far source now are the source
    assert faults(shots_of((before, 5), (before + change, 4), (before, 4), feeder=TIE)) == [("reverse", kind)]


def test_a_high_resistance_fault_at_voltage_zero_is_placed():
    (shot,) = shots_of((LOAD, 5.25), (faulted(LOAD, "AG", fault_ohm=1000), 5))
    assert (shot.fault_type, shot.inception) == ("AG", pytest.approx(5.25 * CYCLE, abs=2))


def test_a_balanced_resistance_on_a_strong_source_is_a_fault():
    before = load(TIE, 400)
    during = faulted(before, "ABC", source_ohm=3j, line_ohm=15j, fault_ohm=150)
    assert abs(during[0]) > 0.99 * abs(before[0])
    assert faults(shots_of((before, 5), (during, 4), feeder=TIE)) == [("forward", "ABC")]


@pytest.mark.parametrize("load_a", [0, 100])
def test_an_end_with_no_source_sees_the_fault_in_its_voltages(load_a):
    before = load(TIE, load_a, lag_deg=180)
    sagged = before[:6] * [0.6, 1, 1, 0.6, 1, 1]
    shots = shots_of((before, 5), (state(sagged[:3], sagged[3:]), 4), (before, 3), feeder=TIE)
    assert shots[0].inception == pytest.approx(5 * CYCLE, abs=1)
    assert faults(shots) == ([("forward", "AG")] if load_a else [])


@pytest.mark.parametrize("first_cycles", [0.4, 1, 2.3, 30])
@pytest.mark.parametrize(("first", "second"), [("AG", "ABG"), ("BC", "ABC"), ("CA", "CAG")])
def test_an_evolving_fault_gives_consecutive_shots(first, second, first_cycles):
    shots = shots_of((LOAD, 5), (faulted(LOAD, first), first_cycles), (faulted(LOAD, second), 4), (OFF, 3))
    assert faults(shots) == [("forward", first)] * (first_cycles > 0.75) + [("forward", second)]
    assert shots[-1].inception == pytest.approx((5 + first_cycles) * CYCLE, abs=2)
    assert (shots[-1].evolved_from, shots[-1].tripped) == (pytest.approx(5 * CYCLE, abs=1), True)
    assert all(shot.end <= shots[-1].inception and not shot.cleared for shot in shots[:-1])


def test_a_fault_that_breaks_down_at_once_is_one_shot():
    (shot,) = shots_of((LOAD, 5), (faulted(LOAD, "AG", fault_ohm=100), 1.2), (faulted(LOAD, "AG"), 4), (OFF, 3))
    assert (shot.evolved_from, shot.inception) == pytest.approx((5 * CYCLE, 6.2 * CYCLE), abs=2)


def test_a_healthy_pole_that_opens_first_ends_the_shot():
    fault, zero_at = faulted(LOAD, "BC"), 7 + 110 / 360
    (shot,) = shots_of((LOAD, 5), (fault, zero_at - 5), (switched_off(fault, (1, 0, 0)), 0.4), (OFF, 3))
    assert shot.fault_type == "BC"
    assert zero_at - 0.15 < shot.end / CYCLE <= zero_at


def test_a_saturated_transformer_leaves_three_phases_three():
    record = paint(FEEDER, (LOAD, 5), (faulted(LOAD, "ABC"), 4))
    assert faults(scan(changed(record, ic=record.signals["ic"].clip(-900, 900)), FEEDER)) == [("forward", "ABC")]


def test_inrush_that_cancels_a_charging_current_is_no_broken_conductor():
    record = paint(FEEDER, (load(FEEDER, 10, lag_deg=-90), 11))
    angle = 2 * np.pi / CYCLE * np.arange(record.sample_count)
    inrush = 40 * np.maximum(np.sin(angle + 2 * np.pi / 3) - 0.3, 0) * (angle > 10.8 * np.pi)
    drawn = {role: record.signals[role] + share * inrush for role, share in (("ia", -0.5), ("ib", -0.5), ("ic", 1))}
    assert [shot.kind for shot in scan(changed(record, **drawn), FEEDER)] == ["no-fault"]


def test_the_far_end_opening_first_ends_the_shot():
    (shot,) = shots_of(
        (LOAD, 5), (faulted(LOAD, "AG", fault_ohm=3), 3), (faulted(LOAD, "AG", fault_ohm=1), 9), (OFF, 3)
    )
    assert 7.7 * CYCLE < shot.end <= 8 * CYCLE + 1
    assert shot.tripped


@pytest.mark.parametrize("line_side", [False, True])
@pytest.mark.parametrize("permanent", [False, True])
def test_single_pole_tripping_and_reclosing(line_side, permanent):
    before = load(TIE, 400)
    fault, dead_time = faulted(before, "BG", 20j, 15j), switched_off(before, (0, 1, 0), line_side)
    ending = [(fault, 3), (switched_off(before, line_side=line_side), 5)] if permanent else [(before, 6)]
    first, second = shots_of((before, 5), (fault, 3), (dead_time, 30), *ending, feeder=TIE)
    assert (first.fault_type, first.tripped, first.from_dead) == ("BG", True, False)
    assert (second.fault_type, second.tripped, second.from_dead) == ("BG" if permanent else None, permanent, True)
    assert second.inception == pytest.approx(38 * CYCLE, abs=2)


@pytest.mark.parametrize("cycles", [0.5, 1, 3])
def test_a_fault_that_a_fuse_clears_is_no_trip(cycles):
    (shot,) = shots_of((LOAD, 5.25), (faulted(LOAD, "AG"), cycles), (LOAD, 6))
    assert (shot.fault_type, shot.cleared, shot.tripped) == ("AG", True, False)
    assert shot.end <= (5.25 + cycles) * CYCLE + 1


@pytest.mark.parametrize("kind", TYPES)
def test_a_record_that_starts_in_the_fault_says_so(kind):
    (shot,) = shots_of((faulted(LOAD, kind), 3), (OFF, 3))
    assert (shot.kind, shot.fault_type, shot.inception, shot.began_unseen) == ("forward", kind, 0, True)
    assert "begin in the fault" in shot.reason


@pytest.mark.parametrize("kept", [(1, 0, 1), (1, 0.5, 1), (0, 0, 1), (0, 0, 0)])
def test_a_lost_fuse_is_no_fault(kept):
    blown = state(LOAD[:3] * kept, LOAD[3:6])
    (shot,) = shots_of((LOAD, 5), (blown, 5))
    assert shot.kind == "no-fault"
    assert "fuse" in shot.reason
    assert shots_of((blown, 5)) == []


@pytest.mark.parametrize(
    ("added_a", "lag_deg", "dip", "named"),
    [(60, 20, 0.01, "load step"), (250, 75, 0.08, "motor"), (60, -90, -0.02, "capacitor"), (-30, 20, 0, "load step")],
)
def test_switching_is_no_fault(added_a, lag_deg, dip, named):
    (shot,) = shots_of((LOAD, 5), (LOAD + state(-dip * LOAD[:3], added_a * np.exp(-1j * np.radians(lag_deg)) * ABC), 5))
    assert shot.kind == "no-fault"
    assert named in shot.reason


@pytest.mark.parametrize("jump_deg", [40, 130, 180, -100])
def test_records_joined_out_of_phase_make_no_fault(jump_deg):
    joined = LOAD * np.exp(1j * np.radians(jump_deg))
    assert faults(shots_of((LOAD, 6), (joined, 6))) == []
    feeder = feeders.feeder_of(feeders.branched(earthing="isolated"))
    (shot,) = shots_of((LOAD, 6), (displaced(LOAD), 6), (joined, 6), feeder=feeder)
    assert (shot.fault_type, shot.cleared) == ("AG", True)


@pytest.mark.parametrize("kind", ["AG", "BC", "CAG"])
def test_a_fault_that_a_strong_source_feeds_without_a_sag_is_found_beside_an_unbalanced_load(kind):
    """The currents alone move, as when a current transformer saturates. But no load saturates one."""
    before = state(LOAD[:3] * [1.03, 0.97, 1], LOAD[3:6] * [2, 1, 1.7])
    during = faulted(before, kind, source_ohm=0.001j, fault_ohm=25)
    assert faults(shots_of((before, 6), (during, 6))) == [("forward", kind)]


@pytest.mark.parametrize("kind", ["ABG", "BCG", "CAG"])
def test_two_phases_to_earth_are_told_from_one_where_only_the_neutral_moves(kind):
    during = faulted(LOAD, kind, source_ohm=0.01j, zero_source_ohm=6, fault_ohm=8)
    assert classify(LOAD, during, FEEDER).fault_type == kind


@pytest.mark.parametrize("kind", ["AG", "BG", "CG"])
def test_with_no_healthy_cycle_a_heavy_current_and_hardly_a_sag_are_not_behind(kind):
    for turn in np.exp(1j * np.arange(6)):
        standing = LOAD + state(0.015 * LOAD[0] * turn * ABC.conj(), np.zeros(3))
        assert faults(shots_of((faulted(standing, kind, source_ohm=0.01j, fault_ohm=20), 8))) == [("forward", kind)]


def lopsided(earthing, source_ohm=0.3 + 0.8j):
    """As unbalanced as IEEE's 37-node feeder, and drawing what it lists."""
    kw = {"AB": 700, "BC": 500, "CA": 1300}
    loads = [{"at": "End", "phases": pair, "kw": each} for pair, each in kw.items()]
    feeder = feeders.feeder_of(feeders.network(60, 4.8, earthing, [feeders.segment("End", "twin", 2)], loads=loads))
    voltages = feeder.phase_voltage_v * ABC
    legs_a = np.array(list(kw.values())) * 1e3 / 4800**2 * (voltages - np.roll(voltages, -1))
    currents = legs_a - np.roll(legs_a, 1)
    return feeder, state(voltages - source_ohm * currents, currents)


def test_the_unbalance_that_the_settings_list_is_no_fault_where_the_samples_begin():
    feeder, loaded = lopsided("resistance")
    (shot,) = shots_of((loaded, 6), (faulted(loaded, "BC"), 6), feeder=feeder)
    assert (shot.fault_type, shot.began_unseen) == ("BC", False)


def test_nor_is_it_a_break_while_an_earth_fault_stands_elsewhere():
    feeder, loaded = lopsided("resonant", 0.05j)
    loaded[3:] *= 0.6
    for phase in range(3):
        shots = shots_of((loaded + state(-0.4 * loaded[phase] * np.ones(3), np.zeros(3)), 8), feeder=feeder)
        assert [shot.broken for shot in shots] == [None]


@pytest.mark.parametrize("phase", range(3))
def test_the_other_feeders_charging_current_shows_an_earth_fault_ahead_however_it_began(phase):
    """The load hides the fault's negative sequence, and a transient of the recorder's own spoils the first cycle."""
    feeder, loaded = lopsided("isolated")
    during = displaced(loaded, phase, 12j)
    during[:3] += 12 * ABC.conj()
    for cycles in np.arange(6, 7, 1 / 8):
        record = paint(feeder, (loaded, cycles), (during, 6))
        after = np.arange(record.sample_count) - cycles * CYCLE
        kick_a = -40 * np.sign(record.signals["v" + "abc"[phase]][int(cycles * CYCLE)]) * (after >= 0) * (after < 30)
        record = changed(record, **{role: record.signals[role] + kick_a for role in ("i" + "abc"[phase], "in")})
        assert faults(scan(record, feeder))[0] == ("forward", "ABC"[phase] + "G")


def test_a_cold_load_is_no_fault_unless_that_load_was_running_already():
    installed_a = 1850 / 3**0.5 / 13.8
    picked_up = state(-0.01 * LOAD[:3], 1.7 * installed_a * ABC)
    with_most_of_it_off = load(FEEDER, 0.1 * installed_a)
    assert classify(with_most_of_it_off, with_most_of_it_off + picked_up, FEEDER).kind == "no-fault"
    verdict = classify(LOAD, LOAD + picked_up, FEEDER)
    assert (verdict.kind, verdict.fault_type) == ("forward", "ABC")


def test_a_bolted_fault_behind_an_unloaded_feeder_is_no_lost_fuse():
    idle = load(FEEDER, 0)
    verdict = classify(idle, state(idle[0] * np.array([1, -0.5, -0.5]), [0, 0, 0]), FEEDER)
    assert (verdict.kind, verdict.fault_type) == ("reverse", "BC")


def test_the_load_step_setting_moves_the_border():
    during = faulted(LOAD, "ABC", fault_ohm=35)
    generous = feeders.feeder_of(feeders.branched(earthing="solid", triggers={"load_step_a": 300}))
    assert (classify(LOAD, during, FEEDER).kind, classify(LOAD, during, generous).kind) == ("forward", "no-fault")


@pytest.mark.parametrize("line_side", [False, True])
def test_switching_off_is_a_trip_and_no_fault(line_side):
    record = paint(FEEDER, (LOAD, 5), (switched_off(LOAD, line_side=line_side), 5))
    closed = np.arange(record.sample_count) < 5 * CYCLE
    (shot,) = scan(dataclasses.replace(record, breaker_closed=closed), FEEDER)
    assert (shot.kind, shot.tripped) == ("no-fault", True)


@pytest.mark.parametrize("scale", [-1, 0.01, 0, np.nan])
def test_a_wrong_residual_channel_does_not_turn_the_direction(scale):
    feeder = feeders.feeder_of(feeders.town_cable(earthing="isolated"))
    record = paint(feeder, (load(feeder), 5), (displaced(load(feeder), 1), 6))
    assert faults(scan(changed(record, **{"in": scale * record.signals["in"]}), feeder)) == [("forward", "BG")]


@given(st.lists(st.tuples(st.sampled_from(POWER_ROLES), st.integers(1, 780)), min_size=1, max_size=6))
def test_missing_value_marks_lose_nothing(marks):
    record = paint(FEEDER, (LOAD, 5), (faulted(LOAD, "CAG"), 4), (OFF, 3))
    for role, place in marks:
        record.signals[role][place] = np.nan
    (shot,) = scan(record, FEEDER)
    assert (shot.fault_type, shot.inception) == ("CAG", pytest.approx(5 * CYCLE, abs=3))
    assert shot.end > 8.7 * CYCLE


@given(st.integers(0, 780), st.integers(3, 100))
def test_no_shot_spans_a_gap_and_no_gap_is_a_fault(start, length):
    record = paint(FEEDER, (LOAD, 5), (faulted(LOAD, "AG"), 4), (OFF, 3))
    for samples in record.signals.values():
        samples[start : start + length] = np.nan
    shots = scan(record, FEEDER)
    assert set(faults(shots)) == {("forward", "AG")}
    for shot in shots:
        assert shot.end <= start or shot.inception >= start + length
        earliest = 5 * CYCLE - (0.6 * CYCLE if shot.began_unseen else 1)  # less cannot show a state
        assert shot.kind == "no-fault" or earliest <= shot.inception < shot.end <= 9 * CYCLE + 1


def test_places_in_a_fast_record_are_its_own_indices():
    (shot,) = shots_of((LOAD, 2.1), (faulted(LOAD, "AB"), 2), rate_hz=2e6)
    assert (shot.fault_type, shot.inception / 2e6) == ("AB", pytest.approx(2.1 / 60, abs=25e-6))


def test_what_the_core_cannot_read_has_no_shots():
    record = paint(FEEDER, (LOAD, 5), (faulted(LOAD, "AB"), 3))
    assert scan(cut(record, 300, 360), FEEDER) == []
    assert scan(changed(record, ic=None), FEEDER) == []
    assert scan(dataclasses.replace(record, rate_hz=150), FEEDER) == []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("earthing", ["solid", "isolated", "resonant"])
@given(arrays(float, (7, 12), elements=st.floats() | st.floats(-2e4, 2e4)), st.floats(230, 5000), st.integers(1, 60))
def test_any_samples_give_ordered_shots_within_the_record(earthing, values, rate_hz, hold):
    feeder = feeders.feeder_of(feeders.branched(earthing=earthing))
    held = np.repeat(values, hold, axis=1)
    with np.errstate(all="ignore"):
        held[::2] *= np.sin(2 * np.pi * 60 / rate_hz * np.arange(held.shape[1]) + np.arange(4)[:, None])
    shots = scan(Record("noise", rate_hz, dict(zip(POWER_ROLES, held, strict=True))), feeder)
    places = [0, *(place for shot in shots for place in (shot.inception, shot.end)), held.shape[1]]
    assert places == sorted(places)
