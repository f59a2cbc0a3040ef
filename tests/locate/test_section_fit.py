from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from relay.cli.wiring.simulated import simulate_fault
from relay.locate.case import Case
from relay.locate.finding import NotApplicableError
from relay.locate.methods import section_fit
from relay.locate.methods.sections.earth_fault import Line, Supply
from relay.locate.methods.sections.fitting import fit_to_model, fit_to_table, trial_distances_m
from relay.locate.methods.sections.regression import UnfittableError
from relay.locate.survey import survey
from relay.model import doubts
from relay.model.errors import InputError
from relay.model.evidence import Evidence
from relay.model.formulas import FaultTable, Formulas, Readings, fingerprint
from relay.model.settings.sim import Fault
from tests.feeders import CONDUCTORS, EXACT, conductor, feeder_of, network, segment
from tests.real_feeders import LINES, rural
from tests.section_tables import ROWS, branch_line, papers_line
from tests.wave_models import holds

PAPERS_LINE = feeder_of(papers_line())


def table_of(rows):
    distance_km, *rest = np.array(rows).T
    return FaultTable(distance_km * 1e3, *rest)


def recorded(settings, fault, **sim):
    found = simulate_fault(settings, fault, **{"other_feeders_uf": 0} | sim)
    evidence = Evidence(feeder_of(settings), (found.head,), section=found.section, far_voltage_v=found.far_voltages_v)
    return survey(evidence).cases[0]


def typed(case, **changes):
    """The same fault, known only by its three readings. It must be on phase A."""
    during = np.abs(case.measurement.during)
    readings = structs.replace(Readings(during[3], during[0], case.far_voltage_v), **changes)
    return Case(Evidence(case.feeder, section=case.evidence.section, readings=readings))


def with_evidence(case, **changes):
    return replace(case, evidence=replace(case.evidence, **changes))


def saved(feeder, *sections, fitted_to="model"):
    return Formulas(feeder="Branch", fingerprint=fingerprint(feeder), fitted_to=fitted_to, sections=list(sections))


@pytest.fixture(scope="module")
def case():
    return recorded(branch_line(), Fault(type="AG", distance_km=25, resistance_ohm=60))


def test_the_papers_table_gives_its_resistance_formula_and_residuals_within_its_claim():
    first, *others = (fit_to_table(PAPERS_LINE, section, table_of(ROWS)) for section in PAPERS_LINE.sections)
    assert first.a == pytest.approx(0.2920, rel=0.01)  # equation 9
    assert first.k_z == pytest.approx(0.77, abs=0.01)
    assert first.worst_residual_km < 0.5
    assert max(formula.worst_residual_km for formula in others) < 1
    assert [formula.faults for formula in (first, *others)] == [8] * 5


def test_faults_that_obey_a_formula_give_back_its_coefficients():
    rows = [(0.5 * z + 30 / r + 1, r, 4, 10 * r + 20 + 4 * z, 10 * r + 20) for z in (0, 2, 5) for r in (20, 90)]
    formula = fit_to_table(PAPERS_LINE, "S1", table_of(rows))
    assert (formula.a, formula.b, formula.k_z, formula.k_r, formula.k_0) == pytest.approx((0.1, -2, 0.5, 30, 1))


@pytest.mark.parametrize("rows", [ROWS[:4], ROWS[::4], [(*row[:4], 900 - row[4]) for row in ROWS]])
def test_one_distance_one_resistance_or_a_falling_voltage_cannot_be_fitted(rows):
    with pytest.raises(UnfittableError):
        fit_to_table(PAPERS_LINE, "S1", table_of(rows))


def test_the_model_of_a_bare_line_is_the_textbooks_series_circuit():
    bare = {"bare": conductor(0.3, 0.4, 0, 0.6, 1.3, 0, None)}
    feeder = feeder_of(network(50, 11, "resistance", [segment("End", "bare", 10)], conductors=bare))
    readings = Line(feeder, 50, 0).places(np.array([4e3]), [1]).readings(Supply(6000, 2j, 1 / 60), np.array([15]))
    line_ohm = 4 * (2 * (0.3 + 0.4j) + 0.6 + 1.3j) / 3
    current_a = 6000 / ((2 * 2j + 60) / 3 + line_ohm + 15)
    assert np.ravel(readings) == pytest.approx(np.abs([current_a, current_a * (line_ohm + 15), current_a * 15]))


@pytest.mark.parametrize(
    ("earthing", "fault", "other_feeders_uf"),
    [
        ("isolated", Fault(type="AG", distance_km=4, resistance_ohm=25), 0),
        ("isolated", Fault(type="BG", distance_km=19, resistance_ohm=180), 0),
        ("isolated", Fault(type="CG", distance_km=28, resistance_ohm=70), 4),
        ("resistance", Fault(type="BG", distance_km=24, resistance_ohm=12), 2),
    ],
)
def test_a_record_is_located_within_the_papers_half_kilometre(earthing, fault, other_feeders_uf):
    case = recorded(branch_line(earthing, accuracy=EXACT), fault, other_feeders_uf=other_feeders_uf)
    estimate = section_fit.locate(case).estimates[0]
    assert estimate.distance_m == pytest.approx(fault.distance_km * 1e3, abs=500)
    assert holds(estimate, fault.distance_km * 1e3)
    assert estimate.resistance_ohm == pytest.approx(fault.resistance_ohm, rel=0.1)


@pytest.mark.parametrize("other_feeders_uf", [0, 5])
def test_three_readings_need_no_record_and_no_knowledge_of_the_bus(other_feeders_uf):
    fault = Fault(type="AG", distance_km=25, resistance_ohm=30)
    case = recorded(branch_line(accuracy=EXACT), fault, other_feeders_uf=other_feeders_uf)
    (estimate,) = section_fit.locate(typed(case)).estimates
    assert holds(estimate, 25e3)
    assert section_fit.locate(case).estimates[0].sigma_m < estimate.sigma_m < 1500


def test_a_ratio_error_moves_the_answer_as_its_cause_says(case):
    (estimate,) = section_fit.locate(case).estimates
    (moved,) = section_fit.locate(with_evidence(case, far_voltage_v=case.far_voltage_v * (1 + 0.01 / 3**0.5))).estimates
    assert moved.distance_m - estimate.distance_m == pytest.approx(estimate.errors_m[doubts.gain("far va")], rel=0.1)


@pytest.mark.parametrize(("key", "limit_pct"), [("r1_ohm_km", 5), ("x0_ohm_km", 15), ("c0_uf_km", 10)])
def test_a_plant_above_its_settings_moves_the_answer_as_its_doubts_say(case, key, limit_pct):
    factor = 1 + limit_pct / 100 / 3**0.5
    raised = {name: values | {key: values[key] * factor} for name, values in CONDUCTORS.items()}
    true = recorded(branch_line(conductors=raised), Fault(type="AG", distance_km=25, resistance_ohm=60))
    (estimate,), (moved,) = (
        section_fit.locate(with_evidence(each, feeder=case.feeder)).estimates for each in (case, true)
    )
    # All kinds rise together here, as they do by a fifth of the variance for the doubt that they share.
    shared_m = sum(m / 0.2**0.5 for doubt, m in estimate.errors_m.items() if doubt.member == f"{key[:2]} of all lines")
    expected_m = shared_m or estimate.errors_m[doubts.Doubt("capacitance", "c0", "lasting")]
    assert moved.distance_m - estimate.distance_m == pytest.approx(expected_m, rel=0.1, abs=3)


def untransposed(turns=0):
    """The far part has two wires, and a lone wire leaves the tee. `turns` rotates the phases."""
    matrices = {name: dict(zip(("r_ohm_km", "x_ohm_km", "c_uf_km"), rows, strict=True)) for name, rows in LINES.items()}
    a, b, c = ("ABC" * 2)[turns : turns + 3]
    spans = [
        segment("Tee", "flat", 9, "West", 30) | {"phases": a + b + c},
        segment("End", "pair", 8, "East", 10) | {"phases": a + c},
        segment("Spur", "lone", 2, "West", origin="Tee") | {"phases": b},
    ]
    return network(60, 11, "resistance", spans, conductors=matrices, accuracy=EXACT)


def test_an_untransposed_line_is_fitted_on_the_faulted_phase_whatever_it_is_called():
    cases = [recorded(untransposed(k), Fault(type=f"{'ABC'[k]}G", distance_km=13, resistance_ohm=15)) for k in range(2)]
    (first,), (turned,) = (section_fit.locate(each).estimates for each in cases)
    assert first.distance_m == pytest.approx(13e3, abs=50)
    assert turned.distance_m == pytest.approx(first.distance_m, abs=5)
    one, other = (section_fit.locate(with_evidence(typed(cases[0]), feeder=each.feeder)).estimates[0] for each in cases)
    assert holds(one, 13e3)
    assert other.interval_m == pytest.approx(one.interval_m)


def test_no_fault_is_modelled_where_another_section_interrupts_this_one():
    spans = [segment(f"P{k}", "overhead", 4, section) for k, section in enumerate(("S1", "S2", "S1"))]
    distances_m = trial_distances_m(feeder_of(network(50, 10, "isolated", spans)), "S1")
    assert distances_m == pytest.approx([*np.linspace(0, 4e3, 9), *np.linspace(8.5e3, 12e3, 8)])


def test_the_converters_noise_is_not_taken_off_the_far_reading(case):
    record, size_a = case.record, 0.2 * abs(case.measurement.during[3])
    noises_a = np.random.default_rng(0).normal(0, size_a, (20, record.sample_count))
    noisy = (replace(record, signals=record.signals | {"ia": record.signals["ia"] + each}) for each in noises_a)
    found_m = [section_fit.locate(replace(case, record=each)).estimates[0].distance_m for each in noisy]
    # Taken for harmonics, it would be 2 % of the reading, and over a kilometre.
    assert np.mean(found_m) == pytest.approx(section_fit.locate(case).estimates[0].distance_m, abs=200)


def test_harmonics_in_the_current_are_taken_off_the_far_reading(case):
    record = case.record
    fifth = np.sin(2 * np.pi * 300 * np.arange(record.sample_count) / record.rate_hz)
    signals = record.signals | {"ia": record.signals["ia"] + 0.3 * 2**0.5 * abs(case.measurement.during[3]) * fifth}
    distorted = with_evidence(
        replace(case, record=replace(record, signals=signals)), far_voltage_v=case.far_voltage_v * 1.09**0.5
    )
    clean_m, distorted_m = (section_fit.locate(each).estimates[0].distance_m for each in (case, distorted))
    assert distorted_m == pytest.approx(clean_m, abs=100)


def test_a_fault_on_a_spur_reads_as_its_tee_so_the_whole_spur_is_a_candidate():
    case = recorded(
        branch_line(accuracy=EXACT), Fault(type="AG", distance_km=15.7, segment="Siding", resistance_ohm=40)
    )
    on_route, on_spur = section_fit.locate(case).estimates
    assert on_route.distance_m == pytest.approx(14.2e3, abs=700)
    assert on_spur.interval_m == pytest.approx((14.2e3, 16.2e3))


def test_saved_formulas_are_applied_as_printed(case):
    formula, case = fit_to_model(case.feeder, "East"), typed(case)
    (estimate,) = section_fit.locate(with_evidence(case, formulas=saved(case.feeder, formula))).estimates
    i1, u1, u2 = structs.astuple(case.evidence.readings)
    printed_km = formula.k_z * (u1 - u2) / i1 + formula.k_r / (formula.a * u2 + formula.b) + formula.k_0
    assert estimate.distance_m == pytest.approx(printed_km * 1e3)
    assert holds(estimate, 25e3)


def test_readings_beyond_a_tables_range_widen_the_interval_and_then_are_refused():
    formulas = saved(PAPERS_LINE, fit_to_table(PAPERS_LINE, "S3", table_of(ROWS)), fitted_to="table")

    def locate(*readings):
        return section_fit.locate(
            Case(Evidence(PAPERS_LINE, section="S3", readings=Readings(*readings), formulas=formulas))
        )

    def beyond_m(finding):
        return next(size for cause, size in finding.estimates[0].errors_m.items() if "extrapolation" in cause.group)

    assert beyond_m(locate(5.32, 144, 68)) == 0
    assert beyond_m(locate(5.32, 120, 44)) > 1000
    assert "U2 = 20 V is far beyond" in locate(5.32, 96, 20).reason
    assert "I1 = 53 A is far beyond" in locate(53, 144, 68).reason


def test_formulas_of_another_line_are_bad_input(case):
    with pytest.raises(InputError, match="fit` again"):
        section_fit.locate(with_evidence(case, formulas=saved(PAPERS_LINE)))


@pytest.mark.parametrize("changes", [{"head_current_a": 0.05}, {"head_voltage_v": 0.9, "far_voltage_v": 0.7}])
def test_secondary_amperes_or_kilovolts_are_unlocated(case, changes):
    finding = section_fit.locate(typed(case, **changes))
    assert finding.status == "unlocated"
    assert "primary" in finding.reason


def test_on_a_heavily_loaded_line_only_a_record_will_do():
    settings = network(
        50, 11, "isolated", [segment("Town", "cable", 2, None, 300), segment("End", "overhead", 9, None, 600)]
    )
    case = recorded(settings, Fault(type="AG", distance_km=8, resistance_ohm=80), other_feeders_uf=2)
    assert holds(section_fit.locate(case).estimates[0], 8e3)
    assert "may be load" in section_fit.locate(typed(case)).reason


@pytest.mark.parametrize(
    ("changes", "lack"),
    [
        ({"far_voltage_v": None}, "far end's voltage"),
        ({"far_voltage_v": {"B": 700}}, "faulted phase"),
        ({"far_voltage_v": 0.0}, "above zero"),
        ({"section": None}, "the section"),
        ({"section": "Mine"}, "on the way"),
        ({"test": "ac"}, "in service"),
        ({"feeder": feeder_of(branch_line(far_source={}))}, "one end"),
        ({"feeder": feeder_of(branch_line("resonant"))}, "resonant"),
        ({"feeder": feeder_of(branch_line(generators=[{"at": "Halt", "kw": 50}]))}, "no generation"),
        ({"feeder": feeder_of(rural()), "section": None}, "the plant at Boost"),
        ({"feeder": feeder_of(rural(looped=True)), "section": None}, "no closed loop"),
        ({"formulas": saved(feeder_of(branch_line()))}, "formula for section East"),
    ],
)
def test_it_says_what_it_lacks(case, changes, lack):
    with pytest.raises(NotApplicableError, match=lack):
        section_fit.locate(with_evidence(case, **changes))


def test_it_declines_a_fault_between_phases():
    with pytest.raises(NotApplicableError, match="one phase to earth"):
        section_fit.locate(recorded(branch_line(), Fault(type="BC", distance_km=5)))


def test_the_charts_formula_meets_the_reading_at_the_answer(case):
    finding = section_fit.locate(case)
    (chart,) = finding.charts()
    formula, model, _ = chart.curves
    assert np.interp(chart.marks_x[0], formula.x, formula.y) == pytest.approx(finding.details["z_ohm"])
    assert np.interp(25, model.x, model.y) == pytest.approx(finding.details["z_ohm"], rel=0.03)
