"""Combining and confining made-up estimates, whose right answer follows from the arithmetic of errors."""

import math

import pytest

from relay.locate.answer.combine import Opinion
from relay.locate.answer.verdict import decide
from relay.locate.finding import Estimate, Finding
from relay.model.doubts import Doubt
from tests.analyses import width_km
from tests.feeders import branched, feeder_of

FEEDER = feeder_of(branched())
TRUNK, LATERAL = FEEDER.routes
RATIO, PHASE, NOISE = Doubt("ratio"), Doubt("phase"), Doubt("noise")


def opinion(method, distance_m, errors_m, shot=0, route=TRUNK):
    return Opinion(method, shot, Finding("located", (Estimate(route, distance_m, errors_m),)))


def test_independent_errors_average_by_their_inverse_variance():
    result = decide(
        FEEDER, [opinion("power-balance", 3000, {RATIO: 100}), opinion("transient", 3200, {PHASE: 200})], None
    )
    assert (result.distance_km, result.method) == (pytest.approx(3.04), "power-balance")
    assert width_km(result) == pytest.approx(0.4 / math.sqrt(1.25), abs=3e-4)


def test_a_shared_error_is_not_counted_twice():
    result = decide(
        FEEDER, [opinion("power-balance", 3000, {RATIO: 100}), opinion("transient", 3000, {RATIO: 100})], None
    )
    assert width_km(result) == pytest.approx(0.4, abs=3e-4)


def test_a_shared_error_is_not_cancelled_by_a_negative_weight():
    result = decide(
        FEEDER, [opinion("power-balance", 3000, {RATIO: 100}), opinion("transient", 3100, {RATIO: 200})], None
    )
    assert (result.distance_km, width_km(result)) == (3.0, pytest.approx(0.4, abs=3e-4))


def test_more_shots_shrink_the_noise_and_nothing_else():
    shots = [opinion("power-balance", 3000, {RATIO: 30, NOISE: 80}, shot) for shot in range(4)]
    result = decide(FEEDER, shots, None)
    assert width_km(result) == pytest.approx(4 * math.hypot(0.03, 0.08 / 2), abs=3e-4)
    assert [(cause.cause, cause.half_width_km) for cause in result.budget] == [("noise", 0.08), ("ratio", 0.06)]


def test_methods_that_disagree_warn_and_are_not_averaged():
    result = decide(
        FEEDER, [opinion("power-balance", 2000, {RATIO: 50}), opinion("two-ended", 4000, {PHASE: 50})], None
    )
    assert [place.distance_km for place in result.candidates] == [4.0, 2.0]
    assert result.interval_km == (1.9, 4.1)
    assert "disagrees" in result.warnings[0]


def test_a_second_method_picks_among_the_branches_of_the_first():
    either = Finding("located", (Estimate(TRUNK, 7000, {RATIO: 100}), Estimate(LATERAL, 7100, {RATIO: 100})))
    opinions = [Opinion("power-balance", 0, either), opinion("travelling-wave", 7080, {PHASE: 20}, route=LATERAL)]
    result = decide(FEEDER, opinions, None)
    assert ([place.segment for place in result.candidates], result.warnings) == (["Farm"], [])


def test_the_interval_stops_at_the_sections_edge():
    assert decide(FEEDER, [opinion("power-balance", 4400, {RATIO: 100})], "North").interval_km == (4.2, 4.5)


def test_an_estimate_just_outside_its_section_does_not_leave_a_sliver():
    result = decide(FEEDER, [opinion("power-balance", 4690, {RATIO: 100})], "North")
    assert (result.distance_km, result.interval_km) == (4.5, (4.3, 4.5))


def test_an_interval_as_wide_as_its_section_is_no_location():
    result = decide(FEEDER, [opinion("power-balance", 2000, {RATIO: 3000})], "North")
    assert (result.status, result.interval_km, result.section) == ("unlocated", (0, 4.5), "North")


def test_the_section_formulas_cannot_vouch_for_a_section_that_the_waveforms_rule_out():
    opinions = [opinion("power-balance", 2000, {RATIO: 100}), opinion("section-fit", 4600, {PHASE: 50})]
    result = decide(FEEDER, opinions, "East")
    assert (result.distance_km, result.section) == (2.0, "North")
    assert "indicators say section East" in result.warnings[0]
