"""The running unit learns from confirmations by itself, and each event keeps what it was located with."""

import dataclasses

import pytest
from msgspec.structs import replace

from hal.ports import Reading
from relay.cli.wiring.board import simulated_relay
from relay.cli.wiring.simulated import simulate_fault
from relay.model.settings.sim import Fault
from relay.service.analyst import examine
from relay.service.review.confirming import confirm, withdraw
from tests.feeders import CONDUCTORS, network, segment
from tests.stories import ADC, fault, holds, story

PLACES_KM = (9.0, 4.0, 11.0, 10.0, 10.0)


def unit_with_errors():
    """The simulator draws its lines and its instruments within the tolerances."""
    faults = [fault("AG", km, at_s=0.5 + 3 * k) for k, km in enumerate(PLACES_KM)]
    sim = {"faults": faults, "line_errors": True, "field_errors": True, "seed": 3}
    tables = {"adc": ADC, "events": {"reclaim_s": 1}, "accuracy": {"model_pct": 0}, "conductors": CONDUCTORS}
    return network(50, 20, "resistance", [segment("End", "overhead", 12.0, None, 900)], sim=sim, **tables)


def test_it_learns_from_confirmations_and_forgets_those_withdrawn(tmp_path):
    with simulated_relay(unit_with_errors(), tmp_path) as relay:
        archive = relay.view.archive
        relay.run_for(9)
        for event, km in zip(relay.events(), PLACES_KM[:3], strict=True):
            confirm(archive, event.id, f"{km} km past head")
        relay.run_for(3)
        for event_id in 1, 2, 3:
            withdraw(archive, event_id)
        relay.run_for(3)
        *_, taught, untaught = relay.events()
        dossiers = [archive.dossier(event.id) for event in (taught, untaught)]
    assert [bool(dossier.learnt) for dossier in dossiers] == [True, False]
    assert holds(taught.result, 10.0)
    assert abs(taught.result.distance_km - 10.0) < abs(untaught.result.distance_km - 10.0) / 4
    assert examine(dossiers[0])[1] == taught.result


@pytest.mark.parametrize(("earthing", "learns"), [("isolated", True), ("resistance", True), ("solid", False)])
def test_without_a_solid_neutral_it_learns_from_each_fourth_earth_fault_elsewhere(tmp_path, earthing, learns):
    brief = {"duration_s": 0.2, "resistance_ohm": 10}
    faults = [fault(f"{phase}G", 1, at_s=0.5 + 2 * k, place="other-feeder", **brief) for k, phase in enumerate("ABCA")]
    sim = {"faults": [*faults, fault("AG", 7, at_s=8.5, **brief)], "field_errors": True, "seed": 1}
    tables = {"adc": ADC, "events": {"reclaim_s": 0.5}, "conductors": CONDUCTORS, "sim": sim}
    settings = network(50, 20, earthing, [segment("End", "overhead", 12.0, None, 900)], **tables)
    with simulated_relay(settings, tmp_path) as relay:
        relay.run_for(10)
        dossiers = [relay.view.archive.dossier(event.id) for event in relay.events()]
    assert [bool(dossier.learnt) for dossier in dossiers] == [False] * 4 + [learns]
    assert holds(dossiers[-1].event.result, 7)


def test_an_events_readings_choose_its_branch(tmp_path):
    settings = story(fault("BC", 7, segment="Farm"))
    with simulated_relay(settings, tmp_path) as relay:
        relay.run_for(2)
        dossier = relay.view.archive.dossier(1)
    shares = {each.segment: each.probability for each in dossier.event.result.candidates}
    assert shares["Farm"] == pytest.approx(0.5, abs=0.3)
    metered = simulate_fault(settings, Fault(type="BC", distance_km=7, segment="Farm"), meters=("Farm", "Harbour"))
    readings = [
        Reading(point, f"v{phase.lower()}", v) for point, by in metered.readings_v.items() for phase, v in by.items()
    ]
    event = replace(dossier.event, telecontrol=replace(dossier.event.telecontrol, readings=readings))
    result = examine(dataclasses.replace(dossier, event=event))[1]
    assert ([each.segment for each in result.candidates], holds(result, 7)) == (["Farm"], True)
