"""The transient method alone, on feeders that are more than balanced lines."""

import math
from dataclasses import replace

import numpy as np
import pytest

from relay.cli.wiring.simulated import simulate_fault
from relay.locate.finding import NotApplicableError
from relay.locate.methods import transient
from relay.locate.methods.transients import earth_loop
from relay.locate.survey import survey
from relay.model import doubts
from relay.model.evidence import Evidence
from tests.analyses import altered, fault
from tests.feeders import CONDUCTORS, EXACT, feeder_of, network, segment
from tests.real_feeders import LINES, rural
from tests.wave_models import holds

UNTRANSPOSED = {name: dict(zip(("r_ohm_km", "x_ohm_km", "c_uf_km"), rows, strict=True)) for name, rows in LINES.items()}
SPANS = [
    segment("Kiosk", "cable", 2.0, None, 600),
    {"to": "Tee", "length_km": 0},
    segment("School", "cable", 4.0, None, 900),
    segment("Mill", "overhead", 3.0, None, 400, origin="Tee"),
]
SOLAR = {
    "generators": [{"at": "Kiosk", "kw": 2500}, {"at": "School", "kw": 1500}],
    "capacitors": [{"at": "School", "kvar": 300, "connection": "delta"}],
}


def town(spans=SPANS, earthing="resonant", **tables):
    return network(50, 20, earthing, spans, **{"conductors": CONDUCTORS | UNTRANSPOSED} | tables)


def recorded(settings, event, **sim):
    return simulate_fault(settings, event, rate_hz=5000, **sim).head


def case_of(settings, record):
    return survey(Evidence(feeder_of(settings), (record,))).cases[0]


def found_on(name, settings, record):
    (estimate,) = (each for each in transient.locate(case_of(settings, record)).estimates if each.segment.name == name)
    return estimate


def one_sigma_m(estimate, start):
    """The shift when all the doubts whose names start so act together, by one standard deviation in all."""
    errors_m = [error_m for doubt, error_m in estimate.errors_m.items() if doubt.member.startswith(start)]
    return math.copysign(math.hypot(*errors_m), sum(errors_m))


@pytest.fixture(scope="module")
def record():
    return recorded(town(), fault("BG", 4.5, 3, segment="School"))


@pytest.mark.parametrize(
    ("key", "start", "limit_pct"),
    [("x0_ohm_km", "x0 of", 15), ("r0_ohm_km", "r0 of", 15), ("x1_ohm_km", "x1 of", 5), ("c0_uf_km", "c0", 10)],
)
def test_a_plant_above_its_settings_moves_the_place_as_the_doubts_say(key, start, limit_pct):
    spans, event, sigmas = [SPANS[0], SPANS[2]], fault("AG", 4.5, 3), 0.3
    raised = CONDUCTORS["cable"] | {key: CONDUCTORS["cable"][key] * (1 + sigmas * limit_pct / 100 / 3**0.5)}
    true, moved = (
        found_on("School", town(spans), recorded(town(spans, conductors={"cable": cable}), event, other_feeders_uf=9))
        for cable in (CONDUCTORS["cable"], raised)
    )
    assert moved.distance_m - true.distance_m == pytest.approx(sigmas * one_sigma_m(true, start), rel=0.1, abs=0.2)


@pytest.mark.parametrize("channel", ["vb", "ia"])
def test_a_channel_that_reads_high_or_early_moves_the_place_as_its_doubt_says(record, channel):
    true, sigmas = found_on("School", town(), record), 0.1
    high = altered(record, **{channel: lambda samples: samples * (1 + sigmas * 0.01 / 3**0.5)})
    early = replace(record, skew_s={channel: -sigmas * 0.67 / 3**0.5 / 360 / 50})
    for doubt, wrong in (doubts.gain(channel), high), (doubts.phase(channel), early):
        shift_m = found_on("School", town(), wrong).distance_m - true.distance_m
        assert shift_m / sigmas == pytest.approx(true.errors_m[doubt], rel=0.03, abs=0.5)


@pytest.mark.parametrize(("name", "distance_km"), [("Kiosk", 1.2), ("School", 5.1), ("Mill", 3.3)])
def test_a_cable_feeder_that_exports_solar_power_on_a_resonant_neutral(name, distance_km):
    settings = town(accuracy=EXACT, **SOLAR)
    estimate = found_on(name, settings, recorded(settings, fault("CG", distance_km, 10, segment=name)))
    assert holds(estimate, distance_km * 1e3)
    assert estimate.distance_m == pytest.approx(distance_km * 1e3, abs=200)


@pytest.mark.parametrize(("name", "kind"), [("Hill", "BG"), ("Vale", "AG"), ("Vale", "CG")])
def test_untransposed_lines_a_two_wire_lateral_and_a_transformer(name, kind):
    spans = [
        segment("Tee", "flat", 4.0, None, 200),
        segment("Hill", "flat", 5.0, None, 200) | {"phases": "CAB"},
        {"to": "Step", "length_km": 0},
        segment("Works", "cable", 0.5, None, 150),
        segment("Vale", "pair", 4.0, None, 80, origin="Tee") | {"phases": "CA"},
    ]
    step = {"at": "Step", "kva": 1000, "primary_kv": 20, "secondary_kv": 6, "x_pct": 5, "vector_group": "Dyn11"}
    settings = town(spans, "isolated", accuracy=EXACT, transformers=[step])
    finding = transient.locate(case_of(settings, recorded(settings, fault(kind, 6.5, 5, segment=name))))
    (estimate,) = (each for each in finding.estimates if each.segment.name == name)
    assert holds(estimate, 6.5e3)
    assert estimate.distance_m == pytest.approx(6.5e3, abs=150)
    assert estimate.sigma_m < 0.05 * 9.5e3
    assert {each.segment.name for each in finding.estimates} <= ({"Hill"} if kind == "BG" else {"Hill", "Vale"})


def test_renaming_splitting_reordering_and_rotating_change_nothing(record):
    def places(settings, record):
        estimates = sorted(transient.locate(case_of(settings, record)).estimates, key=lambda each: each.distance_m)
        return np.array([(each.distance_m, *each.interval_m, each.resistance_ohm) for each in estimates])

    names = {f"cable {k}": CONDUCTORS["cable"] for k in range(40)}
    pieces = [
        segment(f"P{k}", name, 0.1, None, 900 * (k == 39), origin=None if k else "Tee") for k, name in enumerate(names)
    ]
    retyped = town([SPANS[0], SPANS[1], SPANS[3], *pieces], conductors=CONDUCTORS | names)
    turn = dict(zip(("va", "vb", "vc", "ia", "ib", "ic"), ("vb", "vc", "va", "ib", "ic", "ia"), strict=True))
    rotated = replace(record, signals={turn.get(role, role): each for role, each in record.signals.items()})
    expected = places(town(), record)
    assert len(expected) == 2
    assert places(retyped, record) == pytest.approx(expected, abs=2)
    assert places(town(), rotated) == pytest.approx(expected, abs=0.1)


def test_each_of_thirty_equal_laterals_gets_one_estimate():
    laterals = [segment(f"L{k}", "overhead", 3.0, None, 20, origin="Kiosk") for k in range(30)]
    settings = town([SPANS[0], *laterals], "resistance")
    estimates = transient.locate(case_of(settings, recorded(settings, fault("AG", 4, 2, segment="L7")))).estimates
    assert sorted(each.segment.name for each in estimates) == sorted(each["to"] for each in laterals)
    assert all(holds(each, 4e3) and each.sigma_m < 300 for each in estimates)


def test_a_large_feeders_frequencies_in_turns_give_the_same(record, monkeypatch):
    whole = found_on("School", town(), record)
    monkeypatch.setattr(earth_loop, "_MOST_VALUES", 3000)
    in_turns = found_on("School", town(), record)
    assert in_turns.distance_m == pytest.approx(whole.distance_m, abs=1e-3)
    assert in_turns.errors_m == pytest.approx(whole.errors_m, abs=1e-3)


def test_only_measured_sensors_are_evidence(record):
    case = case_of(town(), record)
    residual = {"in": sum(record.signals[role] for role in ("ia", "ib", "ic")), "ib": np.zeros(record.sample_count)}

    def with_sensors(*sensors):
        measurement = replace(case.measurement, measured=sensors)
        return replace(case, record=replace(record, signals=record.signals | residual), measurement=measurement)

    estimate = min(transient.locate(with_sensors("va", "vb", "vc", "ia", "ic", "in")).estimates, key=lambda e: e.doubt)
    assert estimate.distance_m == pytest.approx(4.5e3, abs=20)
    assert doubts.gain("ib") not in estimate.errors_m
    for sensors in ("va", "vb", "vc", "ia", "ic"), ("vab", "vbc", "ia", "ic", "in"):
        with pytest.raises(NotApplicableError, match="zero sequence is measured"):
            transient.locate(with_sensors(*sensors))


@pytest.mark.parametrize(
    ("settings", "lack"),
    [
        (rural(regulators=[]), "between a phase and earth"),
        (town(regulators=[{"at": "Tee"}]), "no regulator"),
        (town(ties=[{"name": "T", "from": "Mill", "to": "School"}]), "no closed loop"),
        (rural(regulators=[], vector_group="YNyn0"), "earthed primary"),
    ],
)
def test_it_declines_a_feeder_that_two_modes_do_not_describe(record, settings, lack):
    case = case_of(town(), record)
    with pytest.raises(NotApplicableError, match=lack):
        transient.locate(replace(case, evidence=replace(case.evidence, feeder=feeder_of(settings))))
