"""Made-up estimates, whose right answer follows from the arithmetic of errors."""

import math

import pytest

from relay.locate.case import Case
from relay.locate.finding import Estimate, Finding
from relay.locate.opinion import Opinion
from relay.locate.verdict import decide
from relay.model.doubts import Doubt
from relay.model.evidence import Evidence
from relay.model.feeder import segment_at
from tests.analyses import patrol_holds, patrol_km, width_km
from tests.feeders import branched, feeder_of, network, segment

FEEDER = feeder_of(branched())
RATIO, PHASE, NOISE = Doubt("ratio", span="lasting"), Doubt("phase", span="lasting"), Doubt("noise")
# The patrol's tails allow for errors beyond their tolerances, and it is made of pieces a tenth of a sigma long.
ABOUT = {"rel": 0.06}


def estimate(distance_m, errors_m, end="Harbour", feeder=FEEDER):
    return Estimate(segment_at(feeder.route_to(feeder.by_name[end]), distance_m), distance_m, errors_m)


def opinion(method, *estimates, shot=0, feeder=FEEDER, status="located"):
    return Opinion(method, shot, Case(Evidence(feeder)), Finding(status, estimates))


def saying(method, distance_m, errors_m, shot=0):
    return opinion(method, estimate(distance_m, errors_m), shot=shot)


def decided(*opinions, section=None):
    return decide(opinions[0].case.feeder, opinions, section)


def test_independent_errors_average_by_their_inverse_variance():
    result = decided(saying("power-balance", 3000, {RATIO: 100}), saying("transient", 3200, {PHASE: 200}))
    assert (result.distance_km, result.method) == (pytest.approx(3.04, abs=0.002), "power-balance")
    assert width_km(result) == pytest.approx(0.4 / math.sqrt(1.25), **ABOUT)


def test_a_shared_error_is_not_counted_twice():
    result = decided(saying("power-balance", 3000, {RATIO: 100}), saying("transient", 3000, {RATIO: 100}))
    assert width_km(result) == pytest.approx(0.4, **ABOUT)


def test_a_shared_error_shows_in_the_difference_but_is_never_cancelled_wholly():
    # At one standard deviation of the ratio, these are the two readings of a fault at 2.9 km.
    result = decided(saying("power-balance", 3000, {RATIO: 100}), saying("transient", 3100, {RATIO: 200}))
    assert patrol_holds(result, "Tee", 2.9)
    assert patrol_holds(result, "Tee", 3.0)
    assert 0.2 < width_km(result) < 0.4


def test_more_shots_shrink_the_noise_and_nothing_else():
    result = decided(*(saying("power-balance", 3000, {RATIO: 30, NOISE: 80}, shot) for shot in range(4)))
    assert width_km(result) == pytest.approx(4 * math.hypot(0.03, 0.08 / 2), **ABOUT)
    budget = {cause.cause: cause.half_width_km for cause in result.budget}
    assert budget == pytest.approx({"noise": 0.08, "ratio": 0.06}, rel=0.05)


def test_methods_that_disagree_warn_and_both_places_are_patrolled():
    result = decided(saying("power-balance", 2000, {RATIO: 50}), saying("two-ended", 4000, {PHASE: 50}))
    assert sorted(place.distance_km for place in result.candidates) == pytest.approx([2, 4], abs=0.005)
    assert [patrol_holds(result, "Tee", km) for km in (2, 3, 4)] == [True, False, True]
    assert "disagrees" in result.warnings[0]


def test_places_that_disagree_on_two_branches_are_both_patrolled_and_no_interval_is_said_to_hold_both():
    lateral = opinion("two-ended", estimate(6000, {PHASE: 50}, "Farm"))
    result = decided(saying("power-balance", 8000, {RATIO: 50}), lateral)
    assert (patrol_holds(result, "Quarry", 8), patrol_holds(result, "Farm", 6)) == (True, True)
    assert "holds both" not in " ".join(result.warnings)


def test_a_second_method_picks_among_the_branches_of_the_first():
    either = opinion("power-balance", estimate(7000, {RATIO: 100}), estimate(7100, {RATIO: 100}, "Farm"))
    result = decided(either, opinion("travelling-wave", estimate(7080, {PHASE: 20}, "Farm")))
    assert ([place.segment for place in result.candidates], result.warnings) == (["Farm"], [])


def test_the_interval_stops_at_the_sections_edge():
    low_km, high_km = decided(saying("power-balance", 4400, {RATIO: 100}), section="North").interval_km
    assert (low_km, high_km) == (pytest.approx(4.22, abs=0.015), 4.5)  # 4.55 % of the normal's 84 % lies below −1.77 σ


def test_an_estimate_just_outside_its_section_does_not_leave_a_sliver():
    result = decided(saying("power-balance", 4690, {RATIO: 100}), section="North")
    assert (result.section, result.patrol[0].to_km) == ("North", 4.5)
    assert result.interval_km[0] < 4.39  # 4.55 % of the tail beyond 1.9 σ lies beyond 3.0 σ


def test_an_interval_as_wide_as_its_section_is_no_location():
    result = decided(saying("power-balance", 2000, {RATIO: 3000}), section="North")
    assert (result.status, result.interval_km, result.section) == ("unlocated", (0, 4.5), "North")
    assert {stretch.segment for stretch in result.patrol} == {"Kiosk", "Tee"}


def test_the_section_formulas_cannot_vouch_for_a_section_that_the_waveforms_rule_out():
    opinions = saying("power-balance", 2000, {RATIO: 100}), saying("section-fit", 4600, {PHASE: 50})
    result = decided(*opinions, section="East")
    assert (result.distance_km, result.section) == (pytest.approx(2.0, abs=0.002), "North")
    assert "indicators say section East" in result.warnings[0]


@pytest.mark.parametrize("method", ["power-balance", "transient", "two-ended"])
@pytest.mark.parametrize("shot", [0, 1])
def test_one_shots_outside_does_not_overrule_another_shots_place(method, shot):
    both = opinion(method, shot=shot, status="outside"), saying("power-balance", 3000, {RATIO: 50}, 1 - shot)
    result = decided(*sorted(both, key=lambda each: each.shot))
    assert (result.status, result.distance_km) == ("located", pytest.approx(3, abs=0.002))


@pytest.mark.parametrize("distance_m", [2100, 2500, 2900])
def test_an_interrupted_section_gives_a_place_in_one_of_its_parts(distance_m):
    spans = [segment("A", "cable", 2, "S1"), segment("B", "cable", 1, "S2"), segment("C", "cable", 7, "S1")]
    feeder = feeder_of(network(50, 20, "solid", spans))
    result = decided(opinion("transient", estimate(distance_m, {RATIO: 400}, "C", feeder), feeder=feeder), section="S1")
    assert {each.segment for each in result.patrol} == {"A", "C"}
    assert all(each.section == "S1" and not 2 < each.distance_km < 3 for each in (result, *result.candidates))


def test_the_patrol_of_a_normal_error_is_four_of_its_standard_deviations():
    result = decided(saying("power-balance", 1450, {RATIO: 100}))
    assert [each.segment for each in result.patrol] == ["Kiosk", "Tee"]
    assert [each.probability for each in result.patrol] == pytest.approx([0.669, 0.286], abs=0.01)  # either side of σ/2
    assert patrol_km(result) == pytest.approx(0.4, **ABOUT)
