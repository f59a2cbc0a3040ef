import math
from dataclasses import replace

import numpy as np
import pytest

from relay.cli.wiring.simulated import simulate_impulse
from relay.locate.analysis import analyse
from relay.locate.finding import NotApplicableError
from relay.model.evidence import Evidence
from relay.model.settings.sim import Fault
from tests.feeders import CONDUCTORS, EXACT, conductor, dead_cable, feeder_of, network, segment
from tests.wave_models import ImpulseTest, holds, locate_in

CABLES = CONDUCTORS | {"paper": conductor(0.2, 0.09, 0.35, 1.2, 0.3, 0.35, 150)}


def cable(*segments, accuracy=EXACT, conductors=CABLES):
    return feeder_of(network(50, 11, "solid", list(segments), conductors=conductors, accuracy=accuracy))


SHORT = cable(segment("End", "cable", 0.9))


def shoot(record, feeder=SHORT):
    return locate_in(record, feeder, "impulse")


def changed(record, **changes):
    return replace(record, signals={role: changes.get(role, np.copy)(each) for role, each in record.signals.items()})


def cut(record, start, stop=None):
    return replace(record, signals={role: each[start:stop] for role, each in record.signals.items()})


@pytest.fixture(scope="module")
def shot():
    """A fault at 610 m, whose breakdown reaches the head at sample 1780."""
    return ImpulseTest(610, bits=8).record(SHORT)


@pytest.mark.parametrize(
    "model",
    [
        ImpulseTest(70),
        ImpulseTest(450, bits=8),
        ImpulseTest(480, arc_ohm=3, bits=8),
        ImpulseTest(900, bits=8),
        ImpulseTest(700, delay_s=14e-6, bits=8),
        ImpulseTest(700, delay_s=None),
        ImpulseTest(300, rate_hz=25e6, bits=10),
        ImpulseTest(300, generator_h=22e-6, generator_f=1e-6, coupler_s=150e-9),
        ImpulseTest(300, generator_h=2.5e-6, healthy_lengths=1),
    ],
    ids=[
        "near",
        "the far end's echo coincides",
        "the far end's echo leaks just ahead",
        "at the very end",
        "the healthy loop's echo comes first",
        "a fault that already conducts",
        "slow sampling",
        "a slow generator and coupler",
        "a stiff generator and one healthy core",
    ],
)
def test_the_interval_holds_the_fault_with_every_tolerance_at_zero(model):
    finding = shoot(model.record(SHORT))
    estimate = finding.estimates[0]
    assert holds(estimate, model.fault_m)
    assert abs(estimate.distance_m - model.fault_m) < 9
    assert estimate.sigma_m < 9
    assert 0.85 < finding.details["correlation"] <= 1


def test_dispersion_on_a_long_cable_stays_within_the_papers_error():
    feeder = cable(segment("End", "cable", 6))
    (estimate,) = shoot(ImpulseTest(5200, rate_hz=40e6, skin=1e-5).record(feeder), feeder).estimates
    assert estimate.distance_m == pytest.approx(5200, rel=0.0073)
    assert holds(estimate, 5200)


@pytest.mark.parametrize("fault_m", [1, 12])
def test_a_fault_whose_echo_hides_in_the_spike_gets_an_interval_from_the_head(fault_m):
    (estimate,) = shoot(ImpulseTest(fault_m, bits=8).record(SHORT)).estimates
    assert estimate.interval_m[0] <= 0 < fault_m < estimate.interval_m[1] < 60


def test_each_segment_has_its_own_speed_and_a_joint_is_not_the_fault():
    feeder = cable(segment("Joint", "cable", 0.4), segment("End", "paper", 0.8), accuracy={"wave_pct": 1})
    (estimate,) = shoot(ImpulseTest(1000, surges_ohm=(("paper", 17),), bits=8).record(feeder), feeder).estimates
    assert estimate.distance_m == pytest.approx(1000, abs=8)
    sigma = 0.01 / np.sqrt(3)
    common, *by_kind = (error_m for doubt, error_m in estimate.errors_m.items() if doubt.group == "wave speed")
    in_each_m = np.array([600, 400 * 150 / 168])  # a faster wave seems to come from nearer
    assert common == pytest.approx(-(0.2**0.5) * sigma * in_each_m.sum(), rel=0.02)
    assert math.hypot(*by_kind) == pytest.approx(0.8**0.5 * sigma * math.hypot(*in_each_m), rel=0.02)


def tee(spur_km):
    segments = (
        segment("Tee", "cable", 0.3),
        segment("End", "cable", 0.9),
        segment("Spur", "paper", spur_km, origin="Tee"),
    )
    return cable(*segments, accuracy={})


@pytest.mark.parametrize(("branch", "fault_m"), [(0, 200), (1, 1000), (2, 700)])
def test_a_tee_is_not_the_fault_and_the_echoes_tell_the_branch(branch, fault_m):
    feeder = tee(0.65)
    record = ImpulseTest(fault_m, segment=feeder.segments[branch], bits=8).record(feeder)
    estimate = shoot(record, feeder).estimates[0]
    assert estimate.segment.index == branch
    assert holds(estimate, fault_m)
    assert estimate.sigma_m < 20


def test_branches_that_ring_alike_each_get_an_estimate_at_their_own_speed():
    feeder = tee(0.9 * 150 / 168)
    record = ImpulseTest(700, segment=feeder.segments[2], surges_ohm=(("paper", 32),)).record(feeder)
    places_m = {each.segment.name: each.distance_m for each in shoot(record, feeder).estimates}
    assert places_m == pytest.approx({"Spur": 700, "End": 300 + 400 * 168 / 150}, abs=20)


def test_a_gap_that_held_on_a_branched_cable_is_no_fault():
    assert shoot(ImpulseTest(None, bits=8).record(tee(0.4)), tee(0.4)).status == "no-fault"


@pytest.mark.parametrize(
    "changes",
    [
        {"faulted": np.negative},
        {"healthy": lambda signal: -0.4 * signal},
        {"faulted": lambda signal: 7 - signal * 1e-3, "healthy": lambda signal: -signal * 1e-3 - 2},
    ],
)
def test_polarity_gain_and_offset_of_the_couplers_do_not_matter(shot, changes):
    finding = shoot(changed(shot, **changes))
    assert finding.estimates[0].distance_m == pytest.approx(shoot(shot).estimates[0].distance_m, abs=0.5)
    assert not finding.warnings


def test_swapped_couplers_give_the_same_place_and_a_warning(shot):
    finding = shoot(replace(shot, signals=dict(zip(shot.signals, reversed(shot.signals.values()), strict=True))))
    assert holds(finding.estimates[0], 610)
    assert "swapped" in finding.warnings[0]


@pytest.mark.parametrize("marked", [False, True])
def test_a_clipped_spike_widens_the_interval(shot, marked):
    limit = 0.55 * np.abs(shot.signals["faulted"]).max()

    def clip(signal):
        return np.where(np.abs(signal) > limit, np.nan, signal) if marked else np.clip(signal, -limit, limit)

    finding = shoot(changed(shot, faulted=clip, healthy=clip))
    assert holds(finding.estimates[0], 610)
    assert finding.estimates[0].sigma_m > shoot(shot).estimates[0].sigma_m
    assert "clipped" in finding.warnings[0]


@pytest.mark.parametrize("surges_ohm", [(), (("paper", 18),)])
def test_a_gap_that_held_is_no_fault(surges_ohm):
    feeder = cable(segment("Joint", "cable", 0.4), segment("End", "paper", 0.5))
    finding = shoot(ImpulseTest(None, surges_ohm=surges_ohm, bits=8).record(feeder), feeder)
    assert (finding.status, finding.estimates) == ("no-fault", ())
    assert "held" in finding.reason


def test_a_breakdown_that_overhead_line_hides_is_not_called_no_fault():
    feeder = cable(segment("Pole", "cable", 0.6), segment("End", "overhead", 1.5))
    hidden, near = (shoot(ImpulseTest(fault_m, bits=8).record(feeder), feeder) for fault_m in (1500, 400))
    assert hidden.status == "unlocated"
    assert "each cable on its own" in hidden.reason
    assert holds(near.estimates[0], 400)


def test_a_cable_behind_overhead_line_is_not_taken_for_the_fault():
    feeder = cable(segment("Pole", "overhead", 1.0), segment("End", "cable", 1.0))
    assert shoot(ImpulseTest(1600, bits=8).record(feeder), feeder).status == "unlocated"


def test_noise_alone_is_no_fault(shot):
    assert shoot(cut(shot, 0, 450)).status == "no-fault"


@pytest.mark.parametrize(
    ("start", "stop", "mend"),
    [(0, 1500, "after the breakdown"), (0, 2400, "after the breakdown"), (1200, None, "before the shot")],
)
def test_a_record_that_lacks_the_launch_or_the_echo_is_unlocated(shot, start, stop, mend):
    finding = shoot(cut(shot, start, stop))
    assert finding.status == "unlocated"
    assert mend in finding.reason


def test_no_distance_is_read_across_missing_samples(shot):
    def gap(signal):
        return np.where(abs(np.arange(len(signal)) - 2700) < 120, np.nan, signal)

    assert shoot(changed(shot, faulted=gap, healthy=gap)).status == "unlocated"


def test_a_dead_coupler_is_named(shot):
    assert "healthy core's coupler" in shoot(changed(shot, healthy=np.zeros_like)).reason


def test_a_cable_much_longer_than_its_settings_is_unlocated(shot):
    assert shoot(shot, cable(segment("End", "cable", 0.4))).status == "unlocated"


def test_it_declines_without_a_wave_speed_a_second_coupler_or_enough_samples(shot):
    no_speed = cable(segment("End", "xlpe", 0.9), conductors={"xlpe": CABLES["cable"] | {"wave_m_us": None}})
    with pytest.raises(NotApplicableError, match=r"wave_m_us in \[conductors.xlpe\]"):
        shoot(shot, no_speed)
    with pytest.raises(NotApplicableError, match="couplers"):
        shoot(replace(shot, signals={"faulted": shot.signals["faulted"]}))
    with pytest.raises(NotApplicableError, match="MS/s"):
        shoot(replace(shot, rate_hz=1e6))


def test_the_charts_show_the_trough_at_the_fault(shot):
    waves, correlation = shoot(shot).charts()
    assert [curve.label for curve in waves.curves] == ["forward", "backward"]
    (curve,) = correlation.curves
    assert curve.x[curve.y.argmin()] == pytest.approx(0.61, abs=0.015)
    assert correlation.marks_x == pytest.approx([0.61], abs=0.005)


def test_shots_of_the_simulated_board_combine_and_one_that_held_does_no_harm():
    settings = dead_cable(accuracy={"wave_pct": 0})
    faults = [None, *[Fault(distance_km=1.7)] * 3]
    shots = [simulate_impulse(settings, fault, shot=k, field_errors=True).head for k, fault in enumerate(faults)]
    one, several = (
        analyse(Evidence(feeder_of(settings), tuple(records), test="impulse")).result for records in (shots[1:2], shots)
    )
    assert [each.status for each in several.shots] == ["no-fault", "located", "located", "located"]
    assert several.interval_km[0] < 1.7 < several.interval_km[1]
    # The shots share their dispersion, so three of them are not √3 times better than one.
    assert 0.7 < np.ptp(several.interval_km) / np.ptp(one.interval_km) < 1.1
