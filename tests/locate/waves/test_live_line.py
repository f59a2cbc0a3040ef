from dataclasses import replace

import numpy as np
import pytest

from relay.cli.wiring.simulated import simulate_fault
from relay.locate.analysis import analyse
from relay.locate.finding import NotApplicableError
from relay.model.evidence import Evidence
from relay.model.settings.sim import Fault
from tests.feeders import CONDUCTORS, EXACT, feeder_of, network, segment, tie_line
from tests.wave_models import LiveFault, holds, locate_in

LINE = feeder_of(tie_line(accuracy=EXACT))


def cut(record, start, stop=None):
    return replace(record, signals={role: each[start:stop] for role, each in record.signals.items()})


@pytest.mark.parametrize(
    "model",
    [
        LiveFault(23e3),
        LiveFault(71e3, pattern=(0, -1, 1), rate_hz=5e6),
        LiveFault(60e3, rate_hz=500e3, noise_a=2),
        LiveFault(30e3, resistance_ohm=500),
        LiveFault(3.5e3, resistance_ohm=5),
    ],
)
def test_the_fault_comes_first_and_its_mirror_second(model):
    finding = locate_in(model.record(LINE), LINE)
    fault, mirror = finding.estimates
    assert holds(fault, model.fault_m)
    assert fault.sigma_m < 300 + 1.5e8 / model.rate_hz  # a span, and a sample
    assert mirror.distance_m == pytest.approx(88e3 - model.fault_m, abs=400)
    assert 0.1 < np.exp((fault.doubt - mirror.doubt) / 2) < 1  # likely enough for an impedance to prefer it
    assert finding.details["correlation"] > 0.9
    assert finding.fault_type is None


def test_a_fault_in_the_middle_is_its_own_mirror():
    (estimate,) = locate_in(LiveFault(44e3).record(LINE), LINE).estimates
    assert holds(estimate, 44e3)


def test_a_bus_with_only_a_transformer_inverts_the_echo():
    estimates = locate_in(LiveFault(23e3, bus_ohm=2000).record(LINE), LINE).estimates
    assert any(holds(estimate, 23e3) for estimate in estimates)


def test_one_echo_alone_comes_with_a_warning():
    finding = locate_in(cut(LiveFault(23e3).record(LINE), 0, 1300), LINE)
    assert holds(finding.estimates[0], 23e3)
    assert "another line" in finding.warnings[0]


def test_a_fault_beyond_the_far_bus_is_not_put_on_the_line():
    both = feeder_of(network(60, 230, "solid", [segment("South", "twin", 88.0), segment("Next", "cable", 9.0)]))
    finding = locate_in(LiveFault(93e3, resistance_ohm=3, noise_a=0.05).record(both), LINE)
    assert finding.status == "unlocated"
    assert "beyond" in finding.reason


def test_load_and_noise_are_no_fault():
    load = LiveFault(23e3, step_v=0).record(LINE)
    noise = replace(load, signals={role: np.diff(each) for role, each in load.signals.items()})
    assert [locate_in(record, LINE).status for record in (load, noise)] == ["no-fault", "no-fault"]


def test_a_record_that_ends_before_any_echo_is_unlocated():
    finding = locate_in(cut(LiveFault(40e3).record(LINE), 0, 1100), LINE)
    assert finding.status == "unlocated"
    assert "ends before" in finding.reason


@pytest.mark.parametrize("fault_m", [23e3, 44e3, 71e3])
def test_the_interval_allows_for_sag_that_the_settings_do_not_know(fault_m):
    sagging = LiveFault(fault_m, speed_scale=1 / (1 + 8 / 3 * 0.05**2))  # by 5 % of each span
    assert holds(locate_in(sagging.record(LINE), LINE).estimates[0], fault_m)


@pytest.mark.parametrize("fault_m", [23e3, 71e3])
def test_a_faster_wave_moves_the_place_as_its_doubts_say_from_whichever_end_it_is_read(fault_m):
    feeder = feeder_of(tie_line(accuracy={"wave_pct": 1}))
    true, faster = (
        locate_in(LiveFault(fault_m, speed_scale=k).record(feeder), feeder).estimates[0] for k in (1, 1.005)
    )
    shares = [error_m for doubt, error_m in true.errors_m.items() if doubt.group == "wave speed"]
    expected_m = np.sign(sum(shares)) * np.linalg.norm(shares) * 0.005 / (0.01 / 3**0.5)
    assert faster.distance_m - true.distance_m == pytest.approx(expected_m, rel=0.2)


def test_an_overhead_line_needs_no_wave_speed_but_says_so():
    feeder = feeder_of(tie_line(conductors={"twin": CONDUCTORS["twin"] | {"wave_m_us": None}}))
    finding = locate_in(LiveFault(23e3).record(LINE), feeder)
    assert holds(finding.estimates[0], 23e3)
    assert any("wave_m_us" in warning for warning in finding.warnings)


def test_it_declines_slow_records_missing_phases_and_fault_current_with_no_front():
    record = LiveFault(23e3).record(LINE)
    with pytest.raises(NotApplicableError, match="500 kHz"):
        locate_in(replace(record, rate_hz=200e3), LINE)
    with pytest.raises(NotApplicableError, match="three phase currents"):
        locate_in(replace(record, signals={"ia": record.signals["ia"]}), LINE)
    fault_a = 5e3 * np.sin(377 * np.arange(record.sample_count) / record.rate_hz)
    load = LiveFault(23e3, step_v=0).record(LINE).signals
    with pytest.raises(NotApplicableError, match="first front"):
        locate_in(replace(record, signals=load | {"ia": load["ia"] + fault_a}), LINE)


def test_a_fast_record_of_the_simulated_board_is_located_unasked():
    settings = tie_line()
    fault = Fault(type="BG", distance_km=31, resistance_ohm=20)
    record = simulate_fault(settings, fault, rate_hz=1e6, before_s=0.001, after_s=0.003, field_errors=True).head
    analysis = analyse(Evidence(feeder_of(settings), (record,)))
    assert analysis.result.method == "travelling-wave"
    assert sorted(each.distance_km for each in analysis.result.candidates) == pytest.approx([31, 57], abs=0.5)
    assert [chart.x_label for chart in analysis.charts()["travelling-wave"]][1] == "distance (km)"


def test_the_same_records_impedance_overrules_echoes_whose_signs_favour_the_mirror():
    settings, event = tie_line(), Fault(type="BC", distance_km=31, resistance_ohm=5)
    slow = simulate_fault(settings, event).head
    fast = replace(LiveFault(31e3, bus_ohm=2000).record(LINE), offset_s=1.0)  # a bus with only a transformer
    alone, both = (analyse(Evidence(feeder_of(settings), records)).result for records in ((fast,), (slow, fast)))
    assert [each.distance_km for each in alone.candidates] == pytest.approx([57, 31], abs=0.6)
    assert both.candidates[0].probability > 0.9
    assert both.interval_km[0] < 31 < both.interval_km[1] < both.interval_km[0] + 2.5
