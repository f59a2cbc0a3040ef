"""What is imported from pandapower, held against pandapower's own load flow."""

import cmath
import contextlib
import json
import math
import sys

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relay.formats.models.grid import Given
from relay.formats.models.reading import read_model
from relay.formats.models.tables import network_beyond
from relay.model.errors import InputError
from tests.imported import SEQUENCES, imported, refusal, solved

pytestmark = pytest.mark.filterwarnings("ignore")
CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"


@pytest.fixture(scope="module")
def net():
    """A 20 kV feeder with an open ring, a bus coupler, a 10 kV spur and a low-voltage street."""
    net = pp.create_empty_network("Town")
    levels = {
        "Grid": 110,
        "Bar": 20,
        "Mill": 20,
        "Mill 2": 20,
        "Farm": 20,
        "Old": 10,
        "Pit": 10,
        "LV": 0.4,
        "Street": 0.4,
    }
    at = {name: pp.create_bus(net, kv, name, geodata=(8 + 0.03 * n, 48)) for n, (name, kv) in enumerate(levels.items())}
    pp.create_ext_grid(net, at["Grid"])
    pp.create_transformer(net, at["Grid"], at["Bar"], "25 MVA 110/20 kV")
    pp.create_line(net, at["Mill"], at["Bar"], 3, CABLE, name="Out", parallel=2)
    pp.create_switch(net, at["Mill"], at["Mill 2"], "b", name="Coupler", type="CB")
    pp.create_line(net, at["Mill 2"], at["Farm"], 4, "94-AL1/15-ST1A 20.0")
    pp.create_switch(net, at["Farm"], pp.create_line(net, at["Mill"], at["Farm"], 5, CABLE), "l", False, name="Ring")
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 2, "tap_step_percent": 2, "tap_changer_type": "Ratio"}
    pp.create_transformer_from_parameters(net, at["Farm"], at["Old"], 4, 20, 10.5, 1, 6, 0, 0, 150, **taps)
    pp.create_line(net, at["Old"], at["Pit"], 2, CABLE)
    pp.create_transformer(net, at["Mill"], at["LV"], "0.63 MVA 20/0.4 kV")
    pp.create_line(net, at["LV"], at["Street"], 0.2, "NAYY 4x150 SE")
    for name, mw, scaling in ("Farm", 2, 0.5), ("Pit", 1.5, 1), ("Street", 0.1, 1):
        pp.create_load(net, at[name], mw, mw / 3, const_z_p_percent=100, const_z_q_percent=100, scaling=scaling)
    pp.create_shunt(net, at["Pit"], -0.3)
    pp.create_sgen(net, at["Street"], 0.05, scaling=0, name="Roof")
    return net


@pytest.fixture(scope="module")
def document(net):
    return pp.to_json(net)


def saved(folder, text):
    (folder / "net.json").write_text(text)
    return folder / "net.json"


def edited(document, table, **columns):
    whole = json.loads(document)
    frame = json.loads(whole["_object"][table]["_object"])
    rows = [dict(zip(frame["columns"], row, strict=True)) | columns for row in frame["data"]]
    frame |= {"columns": list(rows[0]), "data": [list(row.values()) for row in rows]}
    whole["_object"][table]["_object"] = json.dumps(frame)
    return json.dumps(whole)


def test_the_load_flow_is_that_of_pandapower(tmp_path, net, document):
    summary, _, feeder = imported(saved(tmp_path, document), "Out", tmp_path)
    pp.runpp(net, calculate_voltage_angles=True, numba=False)
    theirs = {
        bus.name: cmath.rect(found.vm_pu * bus.vn_kv * 1e3 / math.sqrt(3), math.radians(found.va_degree))
        for bus, found in zip(net.bus.itertuples(), net.res_bus.itertuples(), strict=True)
    }
    amps, ours = solved(feeder, theirs["Bar"] * SEQUENCES[:, 1])
    for name in ("Mill", "Mill 2", "Farm", "Old", "Pit"):
        assert ours[name] == pytest.approx(theirs[name] * SEQUENCES[:, 1], rel=1e-4)
    assert np.abs(amps) == pytest.approx([net.res_line.i_to_ka[0] * 1e3] * 3, rel=1e-3)
    assert (summary["points"], summary["total_km"], summary["length_km"]) == (6, 14, 9)


def test_what_is_kept_and_what_is_assumed(tmp_path, document):
    result = imported(saved(tmp_path, document), "Out", tmp_path)
    at = result.feeder.by_name
    assert (at["Mill 2"].switch.kind, at["Farm"].section, at["Farm"].position.on_globe) == ("breaker", "Coupler", True)
    assert [(tie.name, tie.to, tie.open) for tie in result.settings.ties] == [("Ring", "Farm", True)]
    assert [(plant.name, plant.rated_w) for plant in at["Mill"].generators] == [("Roof", 50e3)]
    assert {load.connection for load in result.settings.loads} == {"delta"}
    assumed = ("Check `earthing`", "no zero-sequence data", "no vector group")
    assert [words for words in assumed if words not in result.warnings] == []
    assert result.settings.accuracy.z0_pct == 50


def test_zero_sequence_data_is_used(tmp_path, document):
    text = edited(document, "line", r0_ohm_per_km=0.9, x0_ohm_per_km=0.4, c0_nf_per_km=200)
    found = imported(saved(tmp_path, text), "Out", tmp_path).settings
    pair = found.conductors[found.segments[0].conductor]
    assert (pair.r0_ohm_km, pair.x0_ohm_km, pair.c0_uf_km, found.accuracy.z0_pct) == (0.45, 0.2, 0.4, 15)


@pytest.mark.parametrize(
    ("columns", "earthing"),
    [
        ({"vector_group": "Dyn"}, "solid"),
        ({"vector_group": "YNd"}, "isolated"),
        ({"vector_group": "Dyn", "rn_ohm": 30}, "resistance"),
        ({"vector_group": "Dyn", "xn_ohm": 90}, "resonant"),
    ],
)
def test_the_earthing_follows_the_vector_group(tmp_path, document, columns, earthing):
    assert imported(saved(tmp_path, edited(document, "trafo", **columns)), "Out", tmp_path).feeder.earthing == earthing


def test_a_three_winding_transformer(tmp_path):
    net = pp.create_empty_network()
    bar, high, middle, low, end = (pp.create_bus(net, kv) for kv in (110, 110, 20, 10, 20))
    pp.create_ext_grid(net, bar)
    pp.create_line(net, bar, high, 5, "243-AL1/39-ST1A 110.0")
    pp.create_transformer3w_from_parameters(
        net, high, middle, low, 110, 20, 10, 60, 25, 40, 10, 8, 12, *[0.3] * 3, 0, 0
    )
    pp.create_line(net, middle, end, 2, CABLE)
    pp.create_load(net, end, 10, 5, const_z_p_percent=100, const_z_q_percent=100)
    feeder = imported(saved(tmp_path, pp.to_json(net)), "0", tmp_path).feeder
    pp.runpp(net, numba=False)
    _, ours = solved(feeder, 110e3 / math.sqrt(3) * SEQUENCES[:, 1])
    assert abs(ours[str(end)][0]) == pytest.approx(net.res_bus.vm_pu[end] * 20e3 / math.sqrt(3), rel=1e-4)


def test_a_net_imports_no_module_and_builds_no_object(tmp_path, monkeypatch, document):
    (tmp_path / "planted_module.py").write_text(f"open({str(tmp_path / 'marker')!r}, 'w').close()\nThing = dict\n")
    monkeypatch.syspath_prepend(tmp_path)
    planted = {"_module": "planted_module", "_class": "Thing", "_object": "{}"}
    whole = json.loads(edited(document, "bus", zone=planted))
    whole["_object"] |= {"controller": planted, "user_pf_options": planted}
    whole["_object"]["line"] |= {"_module": "planted_module"}
    assert imported(saved(tmp_path, json.dumps(whole)), "Out", tmp_path).summary["points"] == 6
    assert ("planted_module" in sys.modules, (tmp_path / "marker").exists()) == (False, False)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: text[:5000], "not valid JSON"),
        (lambda _: '{"format": 1}', "no pandapower net"),
        (lambda text: edited(text, "line", to_bus=77), "line 0: its to_bus 77 does not exist"),
        (lambda text: edited(text, "line", x_ohm_per_km=None), "line 0: x_ohm_per_km is missing"),
        (lambda text: edited(text, "ext_grid", in_service=False), "island"),
    ],
)
def test_a_broken_net_gets_one_message(tmp_path, document, spoil, words):
    assert words in refusal(saved(tmp_path, spoil(document)), "Out", tmp_path)


@settings(max_examples=60, deadline=None)
@given(data=st.data(), value=st.sampled_from([None, 0, -1, 3, 1e11, 1e-11, math.inf, "x", True, [], {}]))
def test_any_value_in_any_column(tmp_path_factory, net, document, data, value):
    table = data.draw(st.sampled_from(["bus", "line", "trafo", "switch", "load", "sgen", "shunt", "ext_grid"]))
    text = edited(document, table, **{data.draw(st.sampled_from(list(net[table].columns))): value})
    with contextlib.suppress(InputError):
        assert network_beyond(read_model(saved(tmp_path_factory.getbasetemp(), text), Given()), "Out").tables
