"""A station's file becomes whole settings for each feeder, and one converter for them all."""

import tomllib
from contextlib import suppress

import pytest

from relay.cli.wiring.board import check_runnable
from relay.cli.wiring.station import check_station
from relay.formats.settings_file import parse_settings, parse_station
from relay.model.errors import InputError
from relay.service.store.settings_text import as_toml
from tests import feeders
from tests.stations import station, station_text

VOLTAGES = {"driver": "dataq", "port": "/dev/adc", "scale": {"va": 2400, "vb": 2400, "vc": 2400}}
BUS = {"driver": "iec61850", "port": "eth1", "rate_hz": 4800, "streams": [{"sv_id": "MU1"}]}


def residuals(**changes):
    names = "Town", "Harbour", "Town North"
    return {name: {"adc": {"scale": {"in": 10 + at}, "breaker_input": at}} for at, name in enumerate(names)} | changes


def test_each_feeder_gets_the_shared_tables_with_its_own_keys_first():
    found = station(own={"Harbour": {"events": {"reclaim_s": 5}}}, events={"reclaim_s": 20, "lockout_s": 90})
    assert (found.unit.name, found.names) == ("Mill Lane", ["Town", "Harbour", "Town North"])
    assert [(each.events.reclaim_s, each.events.lockout_s) for each in found.feeders] == [(20, 90), (5, 90), (20, 90)]


def test_the_converter_has_the_voltages_and_then_each_feeders_currents():
    found = station(own=residuals(), adc=VOLTAGES)
    check_station(found, "test")
    assert list(found.unit.adc.scale.values()) == [2400, 2400, 2400, 10, 11, 12]
    assert (list(found.feeders[1].adc.scale), found.feeders[1].adc.breaker_input) == (["va", "vb", "vc", "in"], 1)


def test_one_merging_unit_may_give_the_voltages_and_a_feeders_currents():
    own = {name: {"adc": {"streams": [{"sv_id": f"MU{at}"}]}} for at, name in enumerate(residuals(), start=1)}
    found = station(own=own, adc=BUS)
    check_station(found, "test")
    assert [each.sv_id for each in found.unit.adc.streams] == ["MU1", "MU2", "MU3"]
    assert [sorted(each.adc.inputs) for each in found.feeders] == [["ia", "ib", "ic", "va", "vb", "vc"]] * 3
    assert len(set(found.unit.adc.inputs)) == 12


@pytest.mark.parametrize(
    ("own", "tables", "words"),
    [
        ({"Harbour": {"name": "town"}}, {}, r"feeders\[2\].name.*two feeders"),
        ({"Harbour": {"earthing": "solid"}}, {}, r"feeders\[2\].earthing.*share"),
        ({"Harbour": {"chanels": {}}}, {}, r"feeders\[2\].chanels.*channels"),
        ({"Harbour": {"segments": [feeders.segment("End", "cabel", 1)]}}, {}, 'feeder "Harbour"'),
        ({"Harbour": {"folders": "in"}}, {}, r"feeders\[2\].folders"),
        ({}, {"segments": [feeders.segment("End", "cable", 1)]}, "belongs to one feeder"),
        ({}, {"mqtt": {"peer": "Other"}}, "mqtt.peer.*one feeder"),
        ({}, {"watch": {"folder": ["in"]}}, "watch.folder.*folders"),
        (residuals(Harbour={"adc": {"scale": {"va": 1}}}), {"adc": VOLTAGES}, "share va"),
        (residuals(Harbour={"adc": {"scale": {"in": 1}, "breaker_input": 0}}), {"adc": VOLTAGES}, "input 0"),
        (
            residuals(Harbour={"adc": {"scale": dict.fromkeys(("ia", "ib", "ic", "in"), 1)}}),
            {"adc": VOLTAGES},
            "9 inputs",
        ),
        (residuals(Harbour={}), {"adc": VOLTAGES}, "Harbour.*lacks ia"),
        (residuals(), {"adc": VOLTAGES, "watch": {"folders": ["in"]}}, "too late"),
    ],
)
def test_a_mistake_is_named_with_its_feeder(own, tables, words):
    with pytest.raises(InputError, match=words):
        check_station(station(own=own, **tables), "test")


def test_a_mistake_in_a_feeders_own_table_has_its_line():
    head = 'frequency_hz = 50\nvoltage_kv = 20\nearthing = "solid"\n'
    text = head + station_text().partition("earthing")[2].partition("\n")[2] + "[feeders.triggers]\nwrong = 1\n"
    with pytest.raises(InputError, match=rf"line {text.count(chr(10))} \(feeders\[3\].triggers.wrong"):
        parse_station(text, "test")


def test_a_command_for_one_feeder_asks_which():
    with pytest.raises(InputError, match="--feeder: Town, Harbour, Town North"):
        parse_settings(station_text(), "test")


def test_two_current_transformers_and_an_open_delta_are_enough():
    scale = dict.fromkeys(("vab", "vbc", "vn", "ia", "ic", "in"), 1000)
    check_runnable(feeders.branched(adc=VOLTAGES | {"scale": scale}), "test")
    with pytest.raises(InputError, match="lacks ib, ic"):
        check_runnable(feeders.branched(adc=VOLTAGES | {"scale": VOLTAGES["scale"] | {"ia": 1}}), "test")


def places(table):
    for key in table if isinstance(table, dict) else range(len(table)):
        yield table, key
        if isinstance(table[key], dict | list):
            yield from places(table[key])


@pytest.mark.parametrize("wrong", [7, "x", "a\0", [], [1], [{}], {}, {"x": [2]}, True])
def test_any_value_in_any_place_is_taken_or_refused_in_words(wrong):
    goose = {"breaker": {"control_block": "Q1", "entry": 1}}
    own = {
        "adc": {"streams": [{"sv_id": "MU1", "currents": {"in": 4}}], "goose": goose, "scale": {"in": 1}, "skew_us": {}}
    }
    tables = {"adc": BUS, "watch": {"folders": ["a"], "since": "2031-03-01"}, "lengths_km": {"Town": 2}}
    document = tomllib.loads(station_text(own={"Town": own | {"folders": ["b"]}}, **tables))
    document["conductors"] = {"cable": document["conductors"]["cable"]}
    assert parse_station(as_toml(document), "test").names == ["Town"]
    for table, key in list(places(document)):
        right, table[key] = table[key], wrong
        text = "".join(as_toml({"x": {name: value}}).replace("[x]", "") for name, value in document.items())
        with suppress(InputError):
            parse_station(text, "test")
        table[key] = right
