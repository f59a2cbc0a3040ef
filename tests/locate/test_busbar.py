"""Naming the feeder with the earth fault, where none is sure of its own direction."""

from dataclasses import replace

import pytest

from relay.cli.wiring.simulated.station import SimulatedStation
from relay.locate.busbar import FeederView, compare, with_comparison
from relay.model.feeder_builder import build_feeder
from relay.model.result import Result
from relay.model.settings.sim import Fault
from relay.protection.scan import scan
from tests.stations import station


def unsure_witnesses(earthing, number, **fault):
    settings = station(earthing, sim={"field_errors": True, "seed": number, "detuning_pct": 3})
    records = SimulatedStation(settings).records(number, Fault(**fault), after_s=0.2)
    for each in settings.feeders:
        feeder, record = build_feeder(each), records[each.name]
        yield FeederView(
            feeder, record, [replace(shot, kind="forward", directed=False) for shot in scan(record, feeder)]
        )


@pytest.mark.parametrize("earthing", ["resonant", "isolated"])
@pytest.mark.parametrize(("number", "ohm", "angle_deg"), [(0, 5, 90), (1, 300, 0), (2, 1000, 40)])
def test_the_residual_currents_name_the_faulted_feeder(earthing, number, ohm, angle_deg):
    witnesses = list(unsure_witnesses(earthing, number, resistance_ohm=ohm, angle_deg=angle_deg))
    comparison, feeder = compare(witnesses), witnesses[number].feeder
    assert (comparison.faulted, comparison.is_by_residuals) == ([feeder.name], True)
    result = with_comparison(Result("unlocated", "AG", reason="Doubt.", warnings=["Doubt."]), feeder, comparison)
    assert (result.feeder, result.distance_km, len(result.patrol)) == (feeder.name, None, 2)
    assert "Doubt." not in result.warnings


@pytest.mark.parametrize("earthing", ["resonant", "isolated"])
@pytest.mark.parametrize("place", ["bus", "other-feeder"])
def test_they_name_none_for_a_fault_that_is_on_none(earthing, place):
    witnesses = list(unsure_witnesses(earthing, 0, resistance_ohm=100, place=place))
    comparison = compare(witnesses)
    assert (comparison.faulted, len(comparison.suspects)) == ([], 3)
    result = with_comparison(Result("located", "AG", 2.0, (1.0, 3.0)), witnesses[0].feeder, comparison)
    assert (result.status, result.feeder, result.distance_km) == ("unlocated", None, None)
