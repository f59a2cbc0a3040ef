"""One unit on a busbar of three feeders: from one converter, and from each relay's files."""

import re
from dataclasses import replace

import numpy as np
import pytest

from drivers.scada.point_list import FEEDER, OTHER_FOOT_FEEDER, event_points
from hal.board import Board, Frontend
from hal.sim.clock import VirtualClock
from hal.sim.outputs import SimUplink
from relay.cli.wiring.simulated.station import SimulatedStation
from relay.formats.comtrade_writer import write_bays, write_comtrade
from relay.model.settings.sim import Fault
from relay.model.settings.station import own_input
from relay.service.inline import InlineRelay
from relay.service.web.messages import Request
from relay.service.web.routes import Routes
from tests.command_line import faultrelay
from tests.stations import station
from tests.stories import ADC, fault, holds

TWO_FEET = {"type": "AG", "kind": "cross-country", "distance_km": 3.5, "second_distance_km": 2.5}
TWO_FEET |= {"second_place": "other-feeder"}


def running(folder, earthing="resistance", **faults):
    own = {name: {"sim": {"faults": listed}} for name, listed in faults.items()}
    settings, clock = station(earthing, own, adc=ADC, events={"reclaim_s": 1, "lockout_s": 1}), VirtualClock()
    board = Board(clock, uplinks={"scada": SimUplink()})
    return InlineRelay(settings, folder, board, Frontend(clock, SimulatedStation(settings).adc(clock)))


def points_of(relay):
    """By event, as last sent."""
    reports = relay.board.uplinks["scada"].events
    return {each.event_id: {p.address: p.trusted_value for p in event_points(each).measured} for each in reports}


def test_each_fault_is_one_event_of_its_own_feeder(tmp_path):
    faults = {
        "Harbour": [fault("BC", 7)],
        "Town": [fault("AG", 2, at_s=4.5), fault("ABC", 0, at_s=6, place="bus", trips=False, duration_s=0.1)],
    }
    with running(tmp_path, **faults) as relay:
        relay.run_for(2.25)
        page = Routes(relay.view, False)(Request("/", {}, None, False)).body.decode()
        relay.run_for(5.25)
        harbour, town, busbar = relay.events()
        assert relay.view.state().healthy
        assert [points[FEEDER] for points in points_of(relay).values()] == [2, 1, None]
    assert (harbour.result.feeder, harbour.outcome, town.result.feeder) == ("Harbour", "permanent", "Town")
    assert holds(harbour.result, 7)
    assert holds(town.result, 2)
    assert (busbar.result.status, busbar.document()["feeder"]) == ("outside", None)
    assert busbar.result.feeders_compared == ["Town", "Harbour", "Town North"]
    assert re.search("<h1.*>(.*)</h1>", page)[1] == "Harbour: Feeder locked out"
    stored = faultrelay("events", "--data", tmp_path, "--json").objects
    assert faultrelay("events", "--data", tmp_path, "--json", "--reanalyse").objects == stored
    assert faultrelay("events", "--data", tmp_path, "--json", "--feeder", "harbour").objects == stored[:1]


@pytest.mark.parametrize("earthing", ["resonant", "isolated"])
def test_a_standing_earth_fault_is_one_event_from_its_start_to_its_end(tmp_path, earthing):
    with running(tmp_path, earthing, Harbour=[fault("BG", 5, resistance_ohm=50, duration_s=6)]) as relay:
        relay.run_for(9)
        (event,) = relay.events()
    assert (event.result.feeder, event.result.fault_type, event.outcome) == ("Harbour", "BG", "standing")


def test_a_fault_that_has_gone_out_does_not_stand_because_another_feeders_does(tmp_path):
    faults = {"Harbour": [fault("AG", 4, duration_s=0.2)], "Town": [fault("BG", 2, at_s=1.5, duration_s=9)]}
    with running(tmp_path, "isolated", **faults) as relay:
        relay.run_for(6.5)
        assert [(each.feeder, each.outcome) for each in relay.events()] == [
            ("Harbour", "transient"),
            ("Town", "standing"),
        ]


def test_a_short_circuit_during_an_earth_fault_makes_no_event_on_the_healthy_feeder(tmp_path):
    faults = {"Harbour": [fault("AG", 4, duration_s=9, resistance_ohm=30)], "Town": [fault("BC", 2, at_s=3)]}
    with running(tmp_path, "resonant", **faults) as relay:
        relay.run_for(6)
        assert [each.feeder for each in relay.events()] == ["Harbour", "Town"]


def blind(relay, feeder, from_s, until_s):
    """Take away one of a feeder's currents, as a failed merging unit does."""
    adc = relay.frontend.adc
    read, column = adc.read, [each.role for each in adc.inputs].index(own_input("ia", feeder))

    def with_holes(timeout_s):
        if (block := read(timeout_s)) is None:
            return None
        samples, times_s = block.samples.copy(), (block.first_index + np.arange(len(block.samples))) / adc.rate_hz
        samples[(from_s <= times_s) & (times_s < until_s), column] = np.nan
        return replace(block, samples=samples, may_have_holes=True)

    adc.read = with_holes


def test_while_one_feeder_is_blind_the_others_locate_and_none_is_given_its_fault(tmp_path):
    unseen, later = fault("BC", 2, at_s=2.5), fault("AG", 3, at_s=5)
    with running(tmp_path, Harbour=[fault("BC", 7, at_s=1)], Town=[unseen, later]) as relay:
        blind(relay, 0, 0.3012, 4.5012)
        relay.run_for(4)
        page = Routes(relay.view, False)(Request("/", {}, None, False)).body.decode()
        relay.run_for(2)
        harbour, stray, town = relay.events()
    assert (harbour.result.feeder, holds(harbour.result, 7)) == ("Harbour", True)
    assert (stray.result.status, stray.result.feeder) == ("outside", None)
    assert "Town" not in stray.result.feeders_compared
    assert (town.result.feeder, holds(town.result, 3)) == ("Town", True)
    assert "The feeder is not watched" in page


def test_an_event_does_not_end_while_its_feeder_is_blind(tmp_path):
    with running(tmp_path, Town=[fault("BC", 2, trips=False, duration_s=0.1)]) as relay:
        blind(relay, 0, 1.0, 3.0)
        relay.run_for(2.75)
        assert [each.outcome for each in relay.events()] == [None]
        relay.run_for(1)
        assert [each.outcome for each in relay.events()] == ["transient"]


def assert_paired(events):
    town, harbour = sorted((event.result for event in events), key=lambda result: result.feeder, reverse=True)
    assert (town.feeder, town.second.feeder, harbour.feeder, harbour.second.feeder) == (
        "Town",
        "Harbour",
        "Harbour",
        "Town",
    )
    assert (town.fault_type, harbour.fault_type) == ("AG", "BG")
    assert holds(town, 3.5)
    assert holds(harbour, 2.5)
    assert (town.second.distance_km, harbour.second.distance_km) == (harbour.distance_km, town.distance_km)


def test_the_feet_of_a_cross_country_fault_name_each_other(tmp_path):
    with running(tmp_path, "resonant", Town=[TWO_FEET | {"at_s": 0.5}]) as relay:
        relay.run_for(4)
        assert_paired(relay.events())
        assert {(each[FEEDER], each[OTHER_FOOT_FEEDER]) for each in points_of(relay).values()} == {(1, 2), (2, 1)}


def watching(folder, earthing="resistance", own=None):
    settings = station(earthing, own, folder=folder, watch={"folders": ["in"], "patience_s": 10})
    (folder / "in").mkdir()
    return SimulatedStation(settings), InlineRelay(settings, folder / "data", Board(VirtualClock()), None)


@pytest.mark.parametrize("order", [("Town", "Town North", "Harbour"), ("Town North", "Harbour", "Town")])
def test_the_relays_own_files_of_one_fault_are_one_event(tmp_path, order):
    simulated, relay = watching(tmp_path, own={"Harbour": {"folders": ["in/bay 7"]}})
    records = simulated.records(2, Fault(type="AG", distance_km=3))
    paths = {"Town": "in/TOWN_0001.cfg", "Town North": "in/town-north 12.cfg", "Harbour": "in/bay 7/town.cfg"}
    (tmp_path / "in/bay 7").mkdir()
    with relay:
        for name in order:
            write_comtrade(tmp_path / paths[name], [records[name]], "Relay", 50)
            relay.run_for(5)
        relay.run_for(15)
        (event,) = relay.events()
        assert relay.view.state().healthy
    assert event.result.feeder == "Town North"
    assert holds(event.result, 3)


def test_a_file_that_names_no_feeder_is_an_alarm_and_not_a_guess(tmp_path):
    simulated, relay = watching(tmp_path)
    write_comtrade(tmp_path / "in/0001.cfg", [simulated.records(0, Fault())["Town"]], "Relay", 50)
    with relay:
        relay.run_for(6)
        (alarm,) = relay.view.state().alarms
        assert relay.events() == []
    assert "0001.cfg" in alarm
    assert "names none of the feeders" in alarm


def test_a_recorder_s_file_of_all_bays_pairs_the_feet(tmp_path):
    simulated, relay = watching(tmp_path, "resonant")
    write_bays(tmp_path / "in/all.cfg", simulated.records(0, Fault(**TWO_FEET)), "Recorder", 50, 0.1)
    with relay:
        relay.run_for(6)
        assert_paired(relay.events())
