"""Learning on one simulated plant, whose instruments and lines are off by known amounts."""

from statistics import median

import numpy as np
import pytest

from relay.cli.wiring.simulated import simulate_fault
from relay.locate.learning.teacher import Example, learnt_from
from relay.model.evidence import Evidence
from relay.model.settings.sim import Fault
from tests.analyses import altered, fault, holds, located, width_km
from tests.feeders import CONDUCTORS, feeder_of, network, segment, town_cable

SEGMENTS = [segment("Mill", "overhead", 6.0, None, 500), segment("End", "overhead", 9.0, None, 700)]
SETTINGS = network(50, 20, "resistance", SEGMENTS, accuracy={"model_pct": 0, "load_pct": 20})
FEEDER = feeder_of(SETTINGS)
OVERHEAD = CONDUCTORS["overhead"]
TRUE_LINE = OVERHEAD | {"x1_ohm_km": OVERHEAD["x1_ohm_km"] * 0.96, "x0_ohm_km": OVERHEAD["x0_ohm_km"] * 1.1}
PLANT = network(50, 20, "resistance", SEGMENTS, conductors={"overhead": TRUE_LINE})
CONFIRMED = [("AG", 3.1), ("BG", 12.0), ("CG", 8.4), ("BC", 13.5), ("AB", 5.2), ("AG", 14.0), ("CA", 9.9), ("BG", 2.2)]
LATER = [("AG", 10.3), ("BG", 7.1), ("CG", 13.2), ("AB", 11.0), ("ABC", 4.4)]


def recorded(kind, distance_km, resistance_ohm=3.0):
    return altered(simulate_fault(PLANT, fault(kind, distance_km, resistance_ohm)).head, ib=lambda amps: amps * 1.008)


def example(kind, distance_km, confirmed_km=None):
    told_km = confirmed_km or distance_km
    evidence = Evidence(FEEDER, (recorded(kind, distance_km),))
    return Example(f"{kind} at {distance_km}", evidence, "Mill" if told_km < 6 else "End", told_km * 1e3)


@pytest.fixture(scope="module")
def examples():
    return [example(*each) for each in CONFIRMED]


@pytest.fixture(scope="module")
def learnt(examples):
    return learnt_from(FEEDER, examples)


@pytest.fixture(scope="module")
def later():
    return {distance_km: recorded(kind, distance_km) for kind, distance_km in LATER}


def errors_km(later, **evidence):
    results = {km: located(SETTINGS, record, method="power-balance", **evidence) for km, record in later.items()}
    assert all(result.status == "located" for result in results.values())
    return [abs(result.distance_km - km) for km, result in results.items()], results


def test_eight_confirmed_faults_cut_the_error_and_the_interval_still_holds(learnt, later):
    (before_km, before), (after_km, after) = errors_km(later), errors_km(later, learnt=learnt.belief())
    assert median(after_km) < median(before_km) / 5
    assert all(holds(after[km], km) and width_km(after[km]) < width_km(before[km]) / 2 for km in later)


@pytest.mark.parametrize(
    ("words", "value"),
    # IB stands 0.8 % above six others, and so 6/7 of that above their mean.
    [("IB reads", 0.8 * 6 / 7), ("earth path's reactance of overhead", 10.0), ("The reactance of overhead", -4.0)],
)
def test_it_says_what_is_off_and_by_how_much(learnt, words, value):
    (lesson,) = [each for each in learnt.lessons if words in each.text and each.unit == "%"]
    assert lesson.value == pytest.approx(value, abs=2 * lesson.sigma)
    assert lesson.sigma < abs(value) / 2
    assert any(word in lesson.text for word in (("high", "above") if value > 0 else ("low", "below")))


def test_each_fault_is_predicted_from_the_others(learnt):
    assert all(check.used and check.on_patrol for check in learnt.checks)
    assert median(abs(check.predicted_km - check.distance_km) for check in learnt.checks) < 0.06


def test_the_order_of_the_confirmations_does_not_matter(examples, learnt):
    assert learnt_from(FEEDER, examples[::-1]).mean == pytest.approx(learnt.mean, abs=1e-5)


@pytest.mark.parametrize("told_km", [13.0, 3.0])
def test_one_wrong_confirmation_is_pointed_out_and_spoils_nothing(examples, told_km):
    spoilt = learnt_from(FEEDER, [examples[0], example("BG", 12.0, told_km), *examples[2:]])
    assert [check.used for check in spoilt.checks] == [True, False, *[True] * 6]
    assert (spoilt.checks[1].on_patrol, spoilt.checks[1].predicted_km) == (False, pytest.approx(12.0, abs=0.15))
    assert spoilt.mean == pytest.approx(learnt_from(FEEDER, [examples[0], *examples[2:]]).mean, abs=0.02)


def test_a_record_with_no_fault_on_the_feeder_cannot_be_confirmed(examples):
    behind = Evidence(FEEDER, (simulate_fault(PLANT, Fault(type="BC", place="bus")).head,))
    check = learnt_from(FEEDER, [*examples[:2], Example("bus", behind, "Mill", 1e3)]).checks[-1]
    assert (check.used, "no short circuit on this feeder" in check.remark) == (False, True)


def test_faults_on_other_feeders_teach_the_instruments_with_no_crew():
    settings = town_cable(accuracy={"model_pct": 0})

    def recorded(event):
        record = simulate_fault(settings, event).head
        return altered(record, va=lambda volts: volts * 1.007, vc=lambda volts: volts * 0.994)

    elsewhere = [recorded(Fault(type=kind, place="bus", resistance_ohm=5)) for kind in ("AG", "BG", "CG")]
    feeder = feeder_of(settings)
    learnt = learnt_from(feeder, [Example(str(k), Evidence(feeder, (each,))) for k, each in enumerate(elsewhere)])
    gains = {
        doubt[1]: mean / np.sqrt(3)
        for doubt, mean in zip(learnt.doubts, learnt.mean, strict=True)
        if "ratio" in doubt[0]
    }
    assert gains["va"] - gains["vb"] == pytest.approx(0.7, abs=0.1)
    assert gains["vc"] - gains["vb"] == pytest.approx(-0.6, abs=0.1)


def test_a_converters_noise_on_a_light_load_contradicts_no_true_confirmation():
    """The healthy currents compare the channels no better than their measured noise allows."""
    settings = network(50, 20, "resistance", SEGMENTS)
    examples = []
    for kind, km in CONFIRMED[1:5]:
        record = simulate_fault(settings, fault(kind, km, 1.0), field_errors=True).head
        examples.append(Example(kind, Evidence(feeder_of(settings), (record,)), "Mill" if km < 6 else "End", km * 1e3))
    assert [check.used for check in learnt_from(feeder_of(settings), examples).checks] == [True] * 4
