import numpy as np
import pytest
from numpy.testing import assert_allclose

from relay.formats.comtrade_reader import read_comtrade
from relay.formats.comtrade_writer import encode_comtrade
from relay.formats.roles import Bay, bay_records
from relay.formats.vetting.scale import Rating
from relay.model.connections import with_phases
from relay.model.errors import InputError
from relay.model.record import Record
from relay.model.settings.channels import ChannelMap, Ratios
from tests.formats.bays import LOAD, STAR, assert_primary, between, only, read, secondary, three_phase, to_earth, waves

EARTH, PAIR = waves(LOAD, to_earth()), waves(LOAD, between())
EXCHANGED = {"VB": "VC", "VC": "VB", "IB": "IC", "IC": "IB"}


def turned(signals):
    return {EXCHANGED.get(name, name): wave for name, wave in signals.items()}


@pytest.mark.parametrize(
    ("signals", "names", "sensors"),
    [
        (PAIR, "VA VB VC IA IC", "va vb vc ia ic"),
        (PAIR, "VA VB VC IA IB", "va vb vc ia ib"),
        (PAIR, "VAB VBC IA IC", "vab vbc ia ic"),
        (PAIR, "VAB VBC VCA IA IB IC", "vab vbc ia ib ic"),
        (EARTH, "VA VB VC IA IC IN", "va vb vc ia ic in"),
        (EARTH, "VBC VCA 3V0 IA IB IC", "vbc vca vn ia ib ic"),
        (EARTH, "VA VB VC VAB VBC 3V0 IA IB IC IN", "va vb vc ia ib ic in"),
    ],
)
def test_every_connection_gives_the_true_phases_and_names_its_sensors(signals, names, sensors):
    record = read(only(signals, *names.split()))
    assert_primary(record, signals)
    assert (record.sensors, record.warnings) == (tuple(sensors.split()), ())


def test_a_residual_current_alone():
    record = read(only(EARTH, "VA", "VB", "VC") | {"IR": EARTH["IN"]})
    assert record.sensors == ("va", "vb", "vc", "in")
    assert not np.any([record.signals[role] for role in ("ia", "ib", "ic")])


def test_a_voltage_that_is_named_the_other_way_round():
    signals = {"U21": -PAIR["VAB"], "U32": -PAIR["VBC"], "I1": PAIR["IA"], "I3": PAIR["IC"]}
    assert_primary(read(signals), PAIR)
    assert_primary(read(signals, channels={"vab": "U21"}), PAIR)


def test_no_current_is_derived_while_a_nameless_channel_may_hold_it():
    signals = only(EARTH, "VA", "VB", "VC", "IA") | {"CH5": EARTH["IB"], "IC": EARTH["IC"]}
    with pytest.raises(InputError, match="no channel is recognised as ib"):
        read(signals)
    assert "ib" not in read(signals, channels={"ia": "IA", "ic": "IC"}).sensors


def test_skewed_sensors_are_brought_to_one_instant():
    turns = 2 * np.pi * 50 * np.arange(60) / 600
    signals = {"ia": np.cos(turns), "ic": np.cos(turns + 2 * np.pi / 3 + 2 * np.pi * 50 * 4e-4)}
    record = with_phases(Record("r", 600, signals, skew_s={"ic": 4e-4}), 50)
    assert_allclose(record.signals["ib"], np.cos(turns - 2 * np.pi / 3), atol=1e-9)
    assert record.skew_s == {}


def test_u0_is_used_only_where_its_size_or_the_settings_say_what_it_is():
    lines = only(EARTH, "VAB", "VBC", "IA", "IB", "IC")
    assert_primary(read(lines | {"U0": EARTH["3V0"]}), EARTH)
    third = lines | {"U0": EARTH["3V0"] / 3}
    assert "vn" not in read(third).sensors
    assert "vn or v0" in read(third).warnings[0]
    assert_primary(read(third, channels={"v0": "U0"}), EARTH)


def test_an_open_delta_does_not_borrow_the_ratio_of_the_phases():
    signals = secondary(only(EARTH, "VAB", "VBC", "IA", "IB", "IC")) | secondary(only(EARTH, "3V0"), 346.4)
    record = read(signals, voltage=200, current=400)
    assert "vn" not in record.sensors
    assert "residual_voltage" in record.warnings[0]


@pytest.mark.parametrize(
    ("name", "factor", "words"),
    [
        ("3V0", -1, "is reversed"),
        ("3V0", 3, "shift"),
        ("IN", -1, "-1 times"),
        ("IN", 1 / 3, "0.33 times"),
        ("IN", 8, "8 times"),
    ],
)
def test_a_wrong_residual_spoils_no_phase(name, factor, words):
    signals = only(waves(LOAD, to_earth(neutral_ohm=60)), "VAB", "VBC", "3V0", "IA", "IC", "IN")
    signals = signals if name == "IN" else only(signals, "VAB", "VBC", "3V0", "IA", "IC")
    record = read(signals | {name: factor * signals[name]})
    assert {"3V0": "vn", "IN": "in"}[name] not in record.sensors
    assert words in record.warnings[0]


@pytest.mark.parametrize("phase", range(3))
@pytest.mark.parametrize("fault_ohm", [0, 30, 300])
def test_true_residuals_are_kept(phase, fault_ohm):
    signals = waves(LOAD, to_earth(phase, fault_ohm=fault_ohm))
    assert_primary(read(only(signals, "VAB", "VBC", "3V0", "IA", "IC", "IN")), signals)


def test_channels_that_the_recorder_computed_are_no_sensors():
    summed = only(EARTH) | {"IN": EARTH["IA"] + EARTH["IB"] + EARTH["IC"]}
    assert "in" not in read(summed).sensors
    two = only(EARTH) | {"IB": -EARTH["IA"] - EARTH["IC"]}
    assert read(two).sensors == ("va", "vb", "vc", "ia", "ic")
    assert_primary(read(two | only(EARTH, "IN")), EARTH)
    mean = (EARTH["VA"] + EARTH["VB"] + EARTH["VC"]) / 3
    floating = only(EARTH) | {name: EARTH[name] - mean for name in STAR[:3]}
    assert read(floating).sensors == ("vab", "vbc", "ia", "ib", "ic")
    assert_primary(read(floating | only(EARTH, "3V0")), EARTH)


@pytest.mark.parametrize("states", [[LOAD, between()], [LOAD, to_earth()], [LOAD, to_earth(neutral_ohm=1e9)]])
def test_perfect_transformers_are_not_taken_for_computed_ones(states):
    assert len(read(only(waves(*states, noise=0), *STAR, "IN")).sensors) == 7


@pytest.mark.parametrize(
    "states",
    [[LOAD, to_earth()], [between()], [three_phase()], [0 * LOAD, LOAD], [LOAD * [1, 1, 1, 0, 0, 0], between((0, 1))]],
)
def test_a_network_that_turns_a_c_b_is_mirrored(states):
    signals = only(waves(*states))
    record = read(turned(signals))
    assert_primary(record, signals)
    assert (record.mirrored, read(signals).mirrored) == (True, False)


@pytest.mark.parametrize("swapped", [("VB", "VC"), ("IB", "IC")])
def test_one_swapped_pair_is_no_rotation(swapped):
    assert not read(only(PAIR) | turned(only(PAIR, *swapped))).mirrored


@pytest.mark.parametrize("names", ["VA VB VC IA IB IC IN", "VAB VBC 3V0 IA IC IN", "VAB VBC IA IC", "VA VB VC IN"])
@pytest.mark.parametrize("rotation", [[0, 1, 2, 3, 4, 5], [0, 2, 1, 3, 5, 4]])
def test_a_stored_record_comes_back_with_its_sensors_and_its_scale(names, rotation):
    ratios = {"voltage": 200, "current": 400, "residual_voltage": 200}
    first = read(secondary(only(waves(LOAD[rotation], to_earth()[rotation]), *names.split())), **ratios)
    stored = read_comtrade(*encode_comtrade([first], "", 50), "r.cfg", "r.dat")
    (again,) = bay_records(stored, Bay(50, ChannelMap(), rating=Rating(20e3, Ratios(**ratios))))
    assert [one.name for one in stored.analog] == names.split()
    assert (again.sensors, again.mirrored) == (first.sensors, rotation[1] == 2)
    for role, signal in first.signals.items():
        assert_allclose(again.signals[role], signal, atol=0.01)
