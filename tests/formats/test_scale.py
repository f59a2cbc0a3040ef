import numpy as np
import pytest

from relay.formats.roles import ScaleError
from tests.comtrade_files import Comtrade, analog
from tests.formats.bays import LOAD, STAR, assert_primary, between, only, read, secondary, three_phase, to_earth, waves

RATIOS = {"voltage": 200, "current": 400}
EVENTS = {
    "load": [LOAD],
    "between phases": [LOAD, between()],
    "to earth": [LOAD, to_earth()],
    "tripped": [LOAD, three_phase(), LOAD * [1, 1, 1, 0, 0, 0]],
    "a standing earth fault": [to_earth(neutral_ohm=500)],
    "a fault throughout": [between()],
    "a deep fault throughout": [three_phase(0.5 + 0.5j)],
    "closed onto a fault": [0 * LOAD, three_phase()],
}
FAULT = only(waves(LOAD, between()))


@pytest.mark.parametrize("event", EVENTS)
@pytest.mark.parametrize("side", [None, "secondary"])
def test_secondary_values_take_the_ratios_or_are_refused(event, side):
    primary = only(waves(*EVENTS[event]))
    assert_primary(read(secondary(primary), side, **RATIOS), primary)
    with pytest.raises(ScaleError, match=r"secondary values.*\[ratios\]"):
        read(secondary(primary), side)


@pytest.mark.parametrize("event", EVENTS)
@pytest.mark.parametrize("side", [None, "primary", "secondary"])
@pytest.mark.parametrize("ratios", [{}, RATIOS])
def test_primary_values_are_never_scaled_again(event, side, ratios):
    primary = only(waves(*EVENTS[event]), *STAR, "IN")
    assert_primary(read(primary, side, residual_current=50, **ratios), primary, primary)


@pytest.mark.parametrize("ratios", [{}, RATIOS])
@pytest.mark.parametrize(
    "state",
    [0 * LOAD, LOAD * [0.003, 0.001, 0.002, 0, 0, 0], three_phase(0.01j)],
    ids=["dead", "dead with pick-up", "a bolted fault at the busbar"],
)
def test_no_voltage_is_no_scale_error(state, ratios):
    primary = only(waves(state))
    assert_primary(read(primary, **ratios), primary)


def test_a_test_set_has_its_own_voltage():
    signals = only(secondary(FAULT), "VA", "IA")
    assert_primary(read(signals, test="ac", **RATIOS), signals, signals)


def test_a_low_voltage_that_a_fault_may_explain_is_remarked():
    assert "check voltage_kv" in read(only(waves(three_phase(0.5 + 0.5j)))).warnings[0]


@pytest.mark.parametrize(
    ("signals", "options", "words"),
    [
        (secondary(FAULT, 1000, 1000), {}, "kilovolts with no unit"),
        (secondary(FAULT, 1000, 1), {}, "kilovolts with no unit"),
        (secondary(FAULT), {"voltage": 200}, r"current in \[ratios\]"),
        (secondary(FAULT), {"voltage": 100, "current": 400}, "between phases with the ratio of 100"),
        (secondary(FAULT), {"side": "primary", **RATIOS}, "voltage_kv is 20"),
        (secondary(FAULT, 1, 400), {}, r"current in \[ratios\]"),
        (secondary(FAULT, 1, 400), {"side": "primary"}, "no source that can carry"),
        (secondary(FAULT, 1, 1 / 400), {}, "kA, which no network gives"),
        (secondary(FAULT, 3**-0.5, 1), {}, r"at most 3[45]\.\d+ kV"),
        (FAULT, {"voltage_v": 33e3}, "voltage_kv is 33"),
    ],
)
def test_a_scale_that_does_not_fit_is_refused(signals, options, words):
    with pytest.raises(ScaleError, match=words):
        read(signals, **options)


def test_secondary_currents_beside_primary_voltages():
    assert_primary(read(secondary(FAULT, 1, 400), **RATIOS), FAULT)
    earth_fault = only(waves(LOAD, to_earth()))
    assert_primary(read(secondary(earth_fault, 1, 400), **RATIOS), earth_fault)
    with pytest.raises(ScaleError, match=r"current in \[ratios\]"):
        read(secondary(earth_fault, 1, 400))


def test_a_charging_current_is_no_secondary_value():
    idle = only(waves(np.array([*LOAD[:3], *(0.5j * LOAD[:3] / abs(LOAD[0]))]), noise=1e-6))
    assert_primary(read(idle, **RATIOS), idle)


def test_a_residual_current_alone_needs_only_its_own_ratio():
    primary = only(waves(LOAD, to_earth()), "VA", "VB", "VC", "IN")
    assert_primary(read(secondary(primary, 200, 50), voltage=200, residual_current=50), primary, primary)


def test_residual_channels_have_ratios_of_their_own():
    primary = waves(LOAD, to_earth())
    signals = secondary(only(primary, "VAB", "VBC", "IA", "IC"))
    signals |= secondary(only(primary, "3V0", "IN"), 346.4, 50)
    assert_primary(read(signals, residual_voltage=346.4, residual_current=50, **RATIOS), primary, (*STAR, "IN"))


@pytest.mark.parametrize(
    ("ratio", "side", "factor"),
    [
        ("", None, 1),
        ("1,1,P", None, 1),
        ("1,1,S", "secondary", 1),
        ("0,1,S", "secondary", 1),
        ("200,1,P", "primary", 1),
        ("400,5,s", "primary", 80),
    ],
)
def test_what_a_header_says_of_the_side(ratio, side, factor):
    made = Comtrade(channels=[analog("VA", ratio=ratio)])
    (channel,) = made.read().analog
    assert channel.side == side
    np.testing.assert_array_equal(channel.values, factor * made.stored[:, 0])
