from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay.commissioning.wiring import check_wiring
from relay.model.connections import with_phases
from relay.model.record import CURRENTS, VOLTAGES, Record
from relay.protection.scan import scan
from relay.signals.frequency import measure_frequency
from relay.signals.residual import residual_current
from tests import feeders
from tests.core.painted import changed, cut, displaced, faulted, load, paint, state

FEEDER = feeders.feeder_of(feeders.branched())
TIE = feeders.feeder_of(feeders.tie_line())
LOAD = load(FEEDER)
RECORD = paint(FEEDER, (LOAD, 6), (faulted(LOAD, "AG"), 4))
SIGNALS = RECORD.signals


def findings_of(record, feeder=FEEDER):
    """As `locate` does it: the mistake itself must not pass for a fault at the record's start."""
    shots = scan(record, feeder)
    assert not (shots and shots[0].began_unseen)
    return check_wiring(record, feeder, shots[0].inception if shots else None)


def scaled(factor, *roles):
    return changed(RECORD, **{role: factor * SIGNALS[role] for role in roles})


@pytest.mark.parametrize("has_residual", [True, False])
@pytest.mark.parametrize("role", [*VOLTAGES, *CURRENTS])
@pytest.mark.parametrize(
    ("factor", "words"), [(-1, "is reversed"), (0.5, "reads 0.50"), (2, "reads 2.00"), (0, "reads 0.00")]
)
def test_one_wrong_input_is_named(role, factor, words, has_residual):
    record = scaled(factor, role)
    (finding,) = findings_of(record if has_residual else changed(record, **{"in": None}))
    assert finding.message.startswith(f"{role} {words}")
    assert finding.serious


@pytest.mark.parametrize(
    ("one", "other"), [("va", "vb"), ("vb", "vc"), ("va", "vc"), ("ia", "ib"), ("ib", "ic"), ("ia", "ic")]
)
def test_a_swapped_pair_is_named(one, other):
    (finding,) = findings_of(changed(RECORD, **{one: SIGNALS[other], other: SIGNALS[one]}))
    assert f"{one} and {other}" in finding.message
    assert finding.serious


@pytest.mark.parametrize(
    ("record", "words", "serious"),
    [
        (changed(RECORD, vb=SIGNALS["vc"], vc=SIGNALS["vb"], ib=SIGNALS["ic"], ic=SIGNALS["ib"]), "A-C-B", True),
        (changed(RECORD, vb=SIGNALS["va"]), "120°", True),
        (changed(RECORD, ia=SIGNALS["ib"], ib=SIGNALS["ic"], ic=SIGNALS["ia"]), "wrong phase", True),
        (scaled(-1, *CURRENTS, "in"), "reversed", True),
        (scaled(1e-3, *VOLTAGES), "kilovolts", True),
        (scaled(1e3, *VOLTAGES), "kilovolts", True),
        (scaled(3**0.5, *VOLTAGES), "line voltage", True),
        (scaled(1 / 120, *VOLTAGES), "secondary", True),
        (scaled(0.5, *VOLTAGES), "ratio", True),
        (scaled(10, *CURRENTS, "in"), "installed load", False),
        (scaled(1000, *CURRENTS, "in"), "installed load", True),
        (scaled(-1, "in"), "residual current channel is reversed", False),
        (scaled(1.2, "in"), "reads 1.2 times", False),
        (
            changed(RECORD, **{v: SIGNALS[v] - sum(SIGNALS[u] for u in VOLTAGES) / 3 for v in VOLTAGES}),
            "no residual",
            True,
        ),
        (scaled(1 / 3, "in"), "reads 0.333 times", False),
        (changed(RECORD, **{"in": SIGNALS["vb"] / 10}), "does not follow", False),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_mistakes(record, words, serious):
    (finding,) = findings_of(record)
    assert words in finding.message
    assert finding.serious == serious


@given(st.floats(0, 75), st.floats(-90, 70), st.floats(0, 0.4), st.floats(58.5, 61.5), st.integers(0, 99))
def test_no_true_load_is_a_mistake(amperes, lag_deg, unbalance, frequency_hz, seed):
    true = load(FEEDER, amperes, lag_deg)
    currents = true[3:6] + unbalance * true[3] * np.array([1, -1, 0])
    errors = 1 + np.random.default_rng(seed).uniform(-0.01, 0.01, (7, 2)) @ [1, 1j]
    record = paint(FEEDER, (state(true[:3], currents) * errors, 4), frequency_hz=frequency_hz, noise=0.005, seed=seed)
    assert findings_of(record) == findings_of(changed(record, **{"in": None})) == []


@pytest.mark.parametrize("lag_deg", range(0, 360, 45))
def test_a_tie_line_may_carry_power_either_way(lag_deg):
    assert findings_of(paint(TIE, (load(TIE, 500, lag_deg), 5)), TIE) == []


def generating(**generator):
    settings = feeders.branched()
    return feeders.feeder_of(feeders.branched(generators=[{"at": settings.segments[0].to, **generator}]))


EXPORT = load(FEEDER, 40, lag_deg=170)


def test_exported_power_is_no_mistake():
    record = paint(FEEDER, (EXPORT, 6))
    assert findings_of(record, generating(kw=2000)) == []
    for feeder in FEEDER, generating(kw=100):
        (finding,) = findings_of(record, feeder)
        assert "load alone cannot show" in finding.message
        assert not finding.serious


@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
@pytest.mark.parametrize("feeder", [FEEDER, generating(kw=2000)])
def test_a_fault_tells_export_from_reversed_transformers(kind, feeder):
    assert findings_of(paint(FEEDER, (EXPORT, 6), (faulted(EXPORT, kind), 4)), feeder) == []
    wrong = np.repeat([1, -1], [3, 4])
    (finding,) = findings_of(paint(FEEDER, (LOAD * wrong, 6), (faulted(LOAD, kind) * wrong, 4)), feeder)
    assert "reversed" in finding.message
    assert finding.serious


@pytest.mark.parametrize("shares", [(1, 0.2, 0.5), (0.1, 1, 0.1j), (1, 1, 0.1)])
def test_single_phase_laterals_unbalance_a_feeder_freely(shares):
    laterals = [feeders.segment(one, "cable", 1, load_kva=800) | {"from": "Tee", "phases": one} for one in "ABC"]
    segments = [feeders.segment("Tee", "cable", 1), *laterals]
    feeder = feeders.feeder_of(feeders.town_cable(earthing="solid", segments=segments))
    true = load(feeder, 80)
    record = changed(paint(feeder, (state(true[:3], true[3:6] * shares), 6)), **{"in": None})
    assert check_wiring(record, feeder) == []
    assert "ib reads 0.00" in check_wiring(changed(record, ib=0 * record.signals["ib"]), feeder)[0].message


@pytest.mark.parametrize("sensor", [None, "vab", "vbc", "ia", "ic"])
def test_one_of_two_transformers_is_reversed(sensor):
    signals = {"vab": SIGNALS["va"] - SIGNALS["vb"], "vbc": SIGNALS["vb"] - SIGNALS["vc"]}
    signals |= {role: SIGNALS[role] for role in ("ia", "ic")}
    wired = Record("r", RECORD.rate_hz, {name: -one if name == sensor else one for name, one in signals.items()})
    findings = check_wiring(cut(with_phases(wired, 60), 0, 380), FEEDER)
    assert [(sensor in one.message, one.serious) for one in findings] == [(True, True)] * bool(sensor)


def test_a_mirrored_record_keeps_the_users_names():
    (finding,) = findings_of(replace(scaled(-1, "ib"), mirrored=True))
    assert finding.message.startswith("ic is reversed")


def test_a_standing_earth_fault_is_no_wiring_mistake():
    (finding,) = check_wiring(paint(FEEDER, (displaced(LOAD), 5)), FEEDER)
    assert "earth fault" in finding.message
    assert not finding.serious


@pytest.mark.parametrize("factor", [-1, 0])
def test_a_small_residual_current_is_checked_by_its_change(factor):
    heavy = load(FEEDER, 300)
    record = paint(FEEDER, (heavy, 5), (heavy + state([0, 0, 0], [3j, 3j, 3j]), 5))
    assert residual_current(record, 60).measured
    assert not residual_current(changed(record, **{"in": factor * record.signals["in"]}), 60).measured


def test_the_residual_channel_is_used_only_where_it_agrees():
    assert residual_current(RECORD, 60).samples is SIGNALS["in"]
    mended = residual_current(scaled(-1, "in"), 60)
    assert not mended.measured
    np.testing.assert_allclose(mended.samples, SIGNALS["in"], atol=0.2)


@given(st.floats(16, 70), st.floats(1000, 20000), st.floats(1.5, 20))
def test_the_frequency_is_measured_without_the_settings(frequency_hz, rate_hz, cycles):
    record = paint(FEEDER, (LOAD, cycles), rate_hz=rate_hz, frequency_hz=frequency_hz)
    assert measure_frequency(record) == pytest.approx(frequency_hz, rel=0.005)


def test_a_record_with_no_cycle_has_no_frequency():
    noise = dict(zip(VOLTAGES, np.random.default_rng(1).standard_normal((3, 4000)), strict=True))
    assert measure_frequency(cut(RECORD, 0, 60)) is None
    assert measure_frequency(Record("noise", 4000, noise)) is None
    assert measure_frequency(Record("dead", 4000, {"va": np.zeros(4000)})) is None


def test_what_solar_leaves_of_an_unbalanced_load_is_no_swapped_pair():
    feeder = feeders.feeder_of(feeders.branched(earthing="solid", generators=[{"at": "Quarry", "kw": 1500}]))
    left = state(LOAD[:3], np.array([-30 + 15j, 8 + 2j, -7 + 27j]))
    assert not [each.message for each in check_wiring(paint(feeder, (left, 8)), feeder) if each.serious]
    swapped = state(LOAD[:3], LOAD[[3, 5, 4]] / 4)
    assert any("swapped" in each.message for each in check_wiring(paint(feeder, (swapped, 8)), feeder))
