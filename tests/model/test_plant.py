"""Conductors in phases, and the plant that can be typed."""

import numpy as np
import pytest

from relay.model.errors import InputError
from relay.model.plant import EARTH
from tests.feeders import CONDUCTORS, feeder_of, network, segment

PAIR = {"r_ohm_km": [[1], [0.1, 2]], "x_ohm_km": [[3, 0.5], [0.5, 4]], "c_uf_km": [[0.01], [-0.002, 0.01]]}
SEGMENTS = [
    segment("Mill", "cable", 1),
    segment("Unit", None, 0),
    segment("Spur", "pair", 2, origin="Mill") | {"phases": "CA"},
    segment("Barn", "overhead", 1) | {"phases": "C"},
]
STEP = {"at": "Unit", "kva": 1000, "primary_kv": 10, "secondary_kv": 5, "x_pct": 6, "r_pct": 1}


def points(segments=SEGMENTS, **tables):
    return feeder_of(network(50, 10, "solid", segments, **{"conductors": CONDUCTORS | {"pair": PAIR}} | tables)).by_name


def test_wires_take_the_phases_in_order():
    assert points()["Spur"].conductor.r_ohm_m * 1e3 == pytest.approx(np.array([[2, 0, 0.1], [0, 0, 0], [0.1, 0, 1]]))


def test_one_phase_of_a_balanced_line_has_the_loop_impedance_of_an_earth_fault():
    assert points()["Barn"].conductor.r_ohm_m * 1e3 == pytest.approx(np.diag([0, 0, (2 * 0.27 + 0.45) / 3]))


@pytest.mark.parametrize(
    ("table", "legs", "across_v"),
    [
        ({"at": "Mill"}, [(0, 1), (1, 2), (2, 0)], 10e3),
        ({"at": "Mill", "connection": "star"}, [(0, EARTH), (1, EARTH), (2, EARTH)], 10e3 / 3**0.5),
        ({"at": "Spur"}, [(0, 2)], 10e3),
        ({"at": "Barn"}, [(2, EARTH)], 10e3 / 3**0.5),
    ],
)
def test_a_load_draws_its_power_at_nominal_voltage(table, legs, across_v):
    loads = points(loads=[table | {"kw": 90, "kvar": 30}])[table["at"]].loads
    assert [load.leg for load in loads] == legs
    assert sum(across_v**2 * load.admittance_s.conjugate() for load in loads) == pytest.approx(90e3 + 30e3j)


def test_plant_behind_a_transformer_is_at_its_voltage():
    banks = [{"at": "Unit", "kvar": 250}, {"at": "Unit", "kvar": 9, "state": "off"}]
    machine = {"at": "Unit", "kw": 500, "kind": "rotating", "x_pct": 20}
    unit = points(transformers=[STEP | {"vector_group": "Dyn11"}], capacitors=banks, generators=[machine])["Unit"]
    assert (unit.transformer.ratio, unit.transformer.primary, unit.transformer.clock) == (0.5, "delta", 11)
    assert unit.transformer.leakage_ohm == pytest.approx(0.25 + 1.5j)  # of 25 Ω
    assert [bank.susceptance_s for bank in unit.capacitors] == pytest.approx([0.01])
    assert unit.generators[0].subtransient_ohm.imag == pytest.approx(10)


def test_an_open_delta_regulator_with_its_leakage():
    regulators = [{"at": "Unit", "phases": phases, "connection": "delta", "tap_pct": 5} for phases in ("AB", "CB")]
    unit = points(regulators=regulators, reactors=[{"at": "Unit", "r_ohm": 1, "x_ohm": [[2], [0, 0], [0, 0, 3]]}])[
        "Unit"
    ]
    assert [(each.legs, each.tap) for each in unit.regulators] == [(((0, 1),), 0.05), (((2, 1),), 0.05)]
    assert unit.reactor_ohm == pytest.approx(np.diag([1 + 2j, 1, 1 + 3j]))


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"segments": [*SEGMENTS, segment("X", "cable", 1) | {"phases": "B"}]}, "only C reach its start"),
        ({"segments": [segment("X", "pair", 1)]}, "has 2 wires"),
        ({"segments": [segment("X", None, 1)]}, '"conductor" is missing'),
        ({"segments": [segment("X", "cable", 1) | {"latitude": 3}]}, "only one coordinate"),
        ({"conductors": {"pair": PAIR | {"r1_ohm_km": 1}}}, "both sequence values and matrices"),
        ({"conductors": {"pair": PAIR | {"r_ohm_km": [[1, 2], [3, 4]]}}}, "not symmetric"),
        ({"conductors": {"pair": {"r_ohm_km": [[1]]}}}, '"x_ohm_km" is missing'),
        ({"loads": [{"at": "Nowhere"}]}, 'no segment leads to "Nowhere"'),
        ({"loads": [{"at": "Barn", "phases": "A"}]}, "has only C"),
        ({"loads": [{"at": "Barn", "connection": "delta"}]}, "two or three phases"),
        ({"transformers": [STEP | {"at": "Mill"}]}, "is a line"),
        ({"transformers": [STEP, STEP]}, "has one already"),
        ({"transformers": [STEP | {"vector_group": "Dyn0"}]}, "no vector group"),
        ({"transformers": [STEP | {"primary_kv": 5.77}]}, "line to line"),
        ({"reactors": [{"at": "Unit", "x_ohm": [[1]]}]}, "does not suit"),
        ({"capacitors": [{"at": "Mill", "kvar": 1, "on_below_v": 6000, "off_above_v": 5500}]}, "as soon as it is on"),
        ({"generators": [{"at": "Barn", "kw": 1, "kind": "rotating"}]}, "needs three phases"),
    ],
)
def test_plant_that_does_not_suit_its_place_is_refused(tables, cause):
    with pytest.raises(InputError, match=cause):
        points(**tables)
