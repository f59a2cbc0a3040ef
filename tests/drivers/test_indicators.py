"""Both indicator drivers on a pty, against their emulators, through every mishap of the line."""

from contextlib import closing
from types import SimpleNamespace

import pytest

from drivers.emulators.endpoints import Pty
from drivers.emulators.server import EmulatorServer
from hal.ports import Indications
from relay.cli.wiring.indicators import indicator_emulator, open_indicators
from tests.drivers.bench import read_until
from tests.feeders import branched

STATIONS = {
    "iec101": [
        {"address": 1, "sections": {"North": 100}},
        {"address": 2, "sections": {"East": 100}, "far_voltage": {"a": 1, "b": 2, "c": 3, "scale_v": 1000}},
    ],
    "modbus": [{"address": 1, "section": "North"}, {"address": 2, "section": "East", "far_voltage": {}}],
}
QUIET = Indications({"North": False, "East": False}, {"A": 8000, "B": 7750, "C": 8250})
FAULT = Indications({"North": True, "East": False}, {"A": 1500, "B": 9000, "C": 9250})
UNKNOWN = Indications({"North": None, "East": None}, dict.fromkeys("ABC"))


class Rig(SimpleNamespace):
    def read(self, timeout_s):
        return self.truth

    def wait_for(self, expected):
        """Every reading on the way."""
        return read_until(self.driver, lambda readings: readings[-1:] == [expected])


@pytest.fixture(params=STATIONS)
def rig(request, tmp_path):
    port = tmp_path / "line"
    table = {"driver": request.param, "port": str(port), "stations": STATIONS[request.param], "reply_timeout_s": 0.1}
    rig, settings = Rig(truth=QUIET), branched(indicators=table)
    rig.emulator = indicator_emulator(settings, rig)
    with EmulatorServer(rig.emulator, Pty(port)) as rig.server, closing(open_indicators(settings)) as rig.driver:
        rig.wait_for(QUIET)
        yield rig


def test_a_fault_and_its_reset_come_through(rig):
    for rig.truth in (FAULT, QUIET):
        rig.wait_for(rig.truth)
        assert rig.driver.status().healthy


def test_what_the_source_doubts_is_none(rig):
    rig.truth = Indications({"North": None, "East": True}, {"A": 1500, "B": None, "C": 9250})
    rig.wait_for(rig.truth)
    assert not rig.driver.status().healthy
    assert "far voltage B" in rig.driver.status().detail


def test_a_silent_station_is_unknown_at_once_and_spares_the_others(rig):
    rig.emulator.silent.add(2)
    rig.truth = FAULT
    assert rig.driver.read(0.1).fault_passed["East"] is None
    rig.wait_for(Indications({"North": True, "East": None}, dict.fromkeys("ABC")))
    assert rig.driver.status().detail == "station 2 does not answer"
    rig.emulator.silent.clear()
    rig.wait_for(FAULT)
    assert rig.driver.status().healthy


def test_damage_costs_a_repeat_and_never_gives_a_wrong_value(rig):
    mishaps = [
        lambda: rig.server.corrupt(1, after=9),
        lambda: rig.server.drop(2, after=6),
        lambda: rig.server.inject(bytes(range(0x60, 0xF0))),
        lambda: rig.server.stall(0.15),
    ]
    for mishap in mishaps:
        rig.truth = FAULT if rig.truth is QUIET else QUIET
        mishap()
        for reading in rig.wait_for(rig.truth):
            assert reading.fault_passed["East"] in (False, None)
            assert reading.far_voltages_v["A"] in (8000, 1500, None)
    assert rig.driver.status().counters["unanswered"] > 0


def test_an_unplugged_line_is_an_alarm_until_it_comes_back(rig):
    rig.server.vanish()
    assert rig.driver.read(0.1) == UNKNOWN
    assert not rig.driver.status().healthy
    rig.truth = FAULT
    rig.server.come_back()
    assert QUIET not in rig.wait_for(FAULT)
    assert rig.driver.status().counters["reconnects"] == 1


def test_lost_stations_cost_a_round_one_timeout(tmp_path):
    stations = [{"address": address, "sections": {f"S{address}": 1}} for address in range(1, 21)]
    table = {"driver": "iec101", "port": str(tmp_path / "line"), "stations": stations, "reply_timeout_s": 0.01}
    settings = branched(indicators=table)
    emulator = indicator_emulator(settings, Rig(truth=QUIET))
    emulator.silent.update(range(1, 21))
    with EmulatorServer(emulator, Pty(tmp_path / "line")), closing(open_indicators(settings)) as driver:
        for rounds in range(1, 21):
            driver.read(10)
            assert driver.status().counters["unanswered"] == rounds
        assert driver.status().detail.count("does not answer") == 20


def test_a_port_that_is_absent_is_named(tmp_path):
    table = {"driver": "iec101", "port": str(tmp_path / "absent"), "stations": STATIONS["iec101"]}
    with closing(open_indicators(branched(indicators=table))) as driver:
        assert driver.read(10) == UNKNOWN
        assert "cannot open" in driver.status().detail


@pytest.mark.parametrize("tables", [{}, {"indicators": {"driver": "sim"}}])
def test_no_line_is_opened_unless_one_is_named(tables):
    assert open_indicators(branched(**tables)) is None
