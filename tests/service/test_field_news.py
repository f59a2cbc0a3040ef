"""Switch states and readings, from the field into the stored event."""

from contextlib import closing
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from drivers.emulators.endpoints import Pty
from drivers.emulators.server import EmulatorServer
from hal.ports import Indications, Reading
from relay.cli.wiring.board import check_runnable, simulated_relay
from relay.cli.wiring.indicators import indicator_emulator, open_indicators
from relay.model.errors import InputError
from relay.service.gathering.readings import ReadingLog
from relay.service.gathering.switching import SwitchLog
from tests import feeders
from tests.drivers.bench import read_until
from tests.stories import ADC, fault, holds

SWITCHES = [
    {"name": "Q1", "at": "Farm"},
    {"name": "R1", "at": "Quarry", "kind": "recloser"},
    {"name": "CB", "at": "Kiosk"},
]
TIES = [{"name": "T1", "from": "Harbour", "to": "Farm", "open": True}]
SETTINGS = feeders.branched(adc=ADC, switches=SWITCHES, ties=TIES)


class Field:
    def __init__(self, **closed):
        self.closed, self.readings = closed, []

    def switches_closed(self):
        return self.closed

    def take_readings(self):
        readings, self.readings = self.readings, []
        return readings


def with_faults(*faults):
    return replace(SETTINGS, sim=feeders.branched(sim={"faults": faults}).sim)


def test_the_switching_before_the_fault_is_stored_and_decides_the_branch(tmp_path):
    field = Field(Q1=False, R1=True)
    with simulated_relay(with_faults(fault("BC", 7, segment="Quarry", at_s=1)), tmp_path, telemetry=field) as relay:
        relay.run_for(1.25)
        field.closed = {"Q1": False, "R1": False}  # the fault has tripped the recloser
        relay.run_for(2)
        (event,) = relay.events()
        assert relay.view.state().switches_closed == field.closed
    assert (event.switches, event.warnings) == ({"Q1": False, "R1": True}, [])
    assert holds(event.result, 7)
    assert [candidate.segment for candidate in event.result.candidates] == ["Quarry"]  # Farm would fit, if it were live


def test_readings_join_the_fault_that_they_follow_unless_another_came_just_before(tmp_path):
    field, sag = Field(), Reading(" Farm\xa0", "vb", 4100.0)
    with simulated_relay(
        with_faults(fault("BC", 7, at_s=1), fault("AG", 3, at_s=4)), tmp_path, telemetry=field
    ) as relay:
        for duration_s, readings in (
            (0.5, [Reading("Tee", "va", 1.0)]),
            (2, [sag, Reading("Fram", "va", 2.0)]),
            (3, [sag]),
        ):
            relay.run_for(duration_s)
            field.readings = readings
        relay.run_for(1)
        first, second = relay.events()
        assert ['"Fram"' in alarm for alarm in relay.view.state().alarms] == [True]
    assert first.document()["readings"] == [{"point": "Farm", "quantity": "vb", "value": 4100.0}]
    assert (second.telecontrol.readings, "readings are not used" in second.result.warnings[-1]) == ([], True)


@pytest.mark.parametrize(
    ("name", "changes", "closed", "words"),
    [
        ("Q1", {0: True, 50: False}, False, None),
        ("Q1", {0: True, 100.5: False}, True, None),
        ("Q1", {0: True, 95: False}, False, "moved about the time"),
        ("T1", {0: False, 102: True, 103: False}, True, "moved about the time"),  # closed on to the fault
        ("T1", {0: False, 130: True}, False, None),
        ("R1", {0: True, 80: False}, True, "moved about the time"),  # in its dead time
        ("R1", {0: True, 20: False}, False, None),
        ("Q1", {0: False, 90: None}, False, "no trusted report"),
        ("Q1", {0: None}, True, "no trusted report"),
        ("CB", {0: False}, None, "no line is live"),
    ],
)
def test_how_a_switch_stood_for_a_fault_at_100_s(name, changes, closed, words):
    log = SwitchLog(SETTINGS, feeders.feeder_of(SETTINGS))
    for time_s, state in changes.items():
        log.add(time_s, {name: state, "not ours": True})
    switching = log.at(100)
    assert switching.closed.get(name) is closed
    assert [words in warning for warning in switching.warnings] == [True] * bool(words)


@pytest.mark.parametrize(
    ("quantity", "changes", "value"),
    [
        ("ia", {0: 900, 103: 1500}, 1500),
        ("ia", {0: 900}, None),  # still the last fault's
        ("ia", {0: None, 103: 1500}, None),
        ("ia", {0: 900, 103: 1500, 110: None}, 1500),
        ("ia", {0: 900, 119: 1500}, None),  # it has yet to settle
        ("va", {0: 7960, 95: 7970, 101: 0}, None),  # a present value, after the trip
        ("passed", {0: 0, 103: 1, 110: 0}, 1),
        ("passed", {0: 0}, 0),
        ("passed", {0: 1}, None),
        ("passed", {0: 0, 101: None}, None),
    ],
)
def test_what_a_held_value_says_at_120_s_of_a_fault_at_100_s(quantity, changes, value):
    log = ReadingLog()
    for time_s, held in changes.items():
        log.add_polled(time_s, [Reading("Tee", quantity, held)])
    assert [reading.value for reading in log.judge(100, 120)] == [value] * (value is not None)


CURRENT = {"point": "Tee", "quantity": "ia", "address": 12, "scale": 2}
VOLTAGE = {"a": 10, "scale_v": 10}
PASSED = {"point": "Farm", "quantity": "passed", "address": 3}


@pytest.mark.parametrize(
    ("driver", "ours", "theirs", "expected"),
    [
        (
            "iec101",
            {"sections": {"North": 1}, "switches": {"Q1": 2}, "readings": [CURRENT, PASSED]},
            {"sections": {"North": 1, "East": 2, "West": 3}},
            ((Reading("Farm", "passed", 1.0), Reading("Tee", "ia", 600.0)), {"Q1": False}),
        ),
        (
            "modbus",
            {"section": "North", "readings": [CURRENT]},
            {"section": "North"},
            ((Reading("Tee", "ia", 600.0),), {}),
        ),
    ],
)
def test_stations_give_readings_and_switches_beside_their_indications(tmp_path, driver, ours, theirs, expected):
    """The station is described apart, by its addresses alone: 12 holds a count of 300, 2 is off and 3 is on."""

    def settings(station):
        table = {"driver": driver, "port": str(tmp_path / "line"), "stations": [{"address": 1, **station}]}
        return feeders.branched(switches=SWITCHES, indicators=table)

    truth = Indications({"North": True, "East": False, "West": True}, {"A": 8000, "B": 3000})
    station = settings(theirs | {"far_voltage": VOLTAGE | {"b": 12}})
    emulator = indicator_emulator(station, SimpleNamespace(read=lambda _: truth))
    with (
        EmulatorServer(emulator, Pty(tmp_path / "line")),
        closing(open_indicators(settings(ours | {"far_voltage": VOLTAGE}))) as polled,
    ):
        readings = read_until(
            polled, lambda so_far: so_far and so_far[-1].fault_passed["North"] and polled.status().healthy
        )
    assert readings[-1] == Indications({"North": True}, {"A": 8000}, *expected)


def test_a_station_that_names_an_unknown_switch_is_refused():
    table = {"driver": "iec101", "port": "none", "stations": [{"address": 1, "switches": {"q1": 2}}]}
    with pytest.raises(InputError, match=r'no switch "q1"\. Did you mean "Q1"'):
        check_runnable(feeders.branched(adc=ADC, switches=SWITCHES, indicators=table), "feeder.toml")
