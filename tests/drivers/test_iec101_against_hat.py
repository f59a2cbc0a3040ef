"""The IEC 101 master against hat-drivers' slave, which shares none of our reading of the standard."""

from contextlib import closing, contextmanager

import pytest
from hat.drivers import iec101 as hat

from hal.ports import Indications
from relay.cli.wiring.indicators import open_indicators
from tests.drivers.bench import read_until
from tests.feeders import branched
from tests.peers.hat_stations import HatStations

GOOD = hat.IndicationQuality(invalid=False, not_topical=False, substituted=False, blocked=False)
MEASURED = hat.MeasurementQuality(*GOOD, overflow=False)
ON, OFF = (hat.SingleData(value, GOOD) for value in (hat.SingleValue.ON, hat.SingleValue.OFF))
STATIONS = [
    {"address": 3, "common_address": 4, "sections": {"North": 10, "West": [11, 12]}},
    {
        "address": 7,
        "common_address": 8,
        "sections": {"East": 10},
        "far_voltage": {"a": 20, "b": 21, "c": 22, "scale_v": 10},
    },
]
AT_FIRST = Indications({"North": True, "West": False, "East": True}, {"A": 7965.0, "B": 8010.0, "C": 2.5})


def double(value):
    return hat.DoubleData(hat.DoubleValue[value], GOOD)


def floating(value, **quality):
    return hat.FloatingData(hat.FloatingValue(value), MEASURED._replace(**quality))


@contextmanager
def line(**sizes):
    far = {
        20: floating(796.5),
        21: hat.ScaledData(hat.ScaledValue(801), MEASURED),
        22: hat.NormalizedData(hat.NormalizedValue(0.25), MEASURED),
    }
    counter = hat.BinaryCounterData(hat.BinaryCounterValue(5), hat.CounterQuality(False, False, False, 0))
    points = {3: {10: ON, 11: OFF, 12: double("OFF"), 99: counter}, 7: {10: double("ON"), **far}}
    with HatStations(points, **sizes) as stations:
        table = {"driver": "iec101", "port": stations.port, "field_sizes": sizes, "stations": STATIONS, "stale_s": 600}
        with closing(open_indicators(branched(indicators=table))) as master:
            wait_for(master, lambda now: now == AT_FIRST)
            yield stations, master


def wait_for(master, condition):
    read_until(master, lambda readings: readings and condition(readings[-1]))


@pytest.mark.parametrize(
    "sizes", [{}, {"link_address": 2, "cause": 2, "common_address": 2, "object_address": 3}, {"object_address": 1}]
)
def test_two_stations_are_interrogated_with_any_field_sizes(sizes):
    with line(**sizes) as (stations, master):
        assert master.status().healthy
    assert {(type(command), command.asdu_address, command.request) for command in stations.commands} == {
        (hat.InterrogationMsg, 4, 20),
        (hat.InterrogationMsg, 8, 20),
    }


@pytest.mark.parametrize("size", [hat.TimeSize.THREE, hat.TimeSize.SEVEN])
def test_changes_arrive_with_either_time_tag(size):
    time = hat.Time(size, 1234, False, False, 5, False, 6, 1, 7, 8, 30)
    with line() as (stations, master):
        stations.change(3, 10, OFF, time)
        stations.change(3, 12, double("ON"), time)
        stations.change(7, 20, floating(100), time)
        expected = Indications({"North": False, "West": True, "East": True}, {"A": 1000, "B": 8010, "C": 2.5})
        wait_for(master, lambda now: now == expected)


def test_doubtful_values_are_not_trusted():
    flags = [ON._replace(quality=GOOD._replace(**{bit: True})) for bit in GOOD._fields]
    flags += [double("INTERMEDIATE"), double("FAULT"), floating(1)]
    voltages = [floating(800, **{bit: True}) for bit in MEASURED._fields]
    voltages += [floating(float("nan")), floating(float("inf")), floating(-1), ON]
    with line() as (stations, master):
        for flag in flags:
            stations.change(7, 10, flag)
            wait_for(master, lambda now: now.fault_passed["East"] is None)
            assert master.status().detail == "no trusted value for section East"
            stations.change(7, 10, ON)
            wait_for(master, lambda now: now == AT_FIRST)
        for voltage in voltages:
            stations.change(7, 20, voltage)
            wait_for(master, lambda now: now.far_voltages_v["A"] is None)
            stations.change(7, 20, floating(796.5))
            wait_for(master, lambda now: now == AT_FIRST)
