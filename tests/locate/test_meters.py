"""Meters and indicators along the feeder, on a fault that the head alone cannot put on a branch."""

import pytest

from relay.cli.wiring.simulated import simulate_fault
from relay.model.evidence import FieldReading
from tests.analyses import fault, located
from tests.feeders import CLASS_HALF, branched

FEEDER = branched(accuracy=CLASS_HALF)
METERS = ("Kiosk", "Quarry", "Harbour", "Farm")


def simulated(name, kind="BC"):
    records = simulate_fault(FEEDER, fault(kind, 7.0, 2.0, segment=name), meters=METERS, field_errors=True, seed=4)
    readings = [
        FieldReading(point, f"v{phase.lower()}", volts)
        for point, by_phase in records.readings_v.items()
        for phase, volts in by_phase.items()
    ]
    return records.head, readings


@pytest.fixture(scope="module")
def on_lateral():
    return simulated("Farm")


def probability(result, name):
    return sum(stretch.probability for stretch in result.patrol if stretch.segment == name)


def assert_only_on(result, name):
    assert (result.status, result.segment) == ("located", name)
    assert probability(result, name) > 0.9
    assert any(each.segment == name and each.from_km <= 7.0 <= each.to_km for each in result.patrol)


def test_the_head_alone_cannot_choose(on_lateral):
    result = located(FEEDER, on_lateral[0])
    assert 0.2 < probability(result, "Farm") < 0.8


@pytest.mark.parametrize("kind", ["BC", "AG", "CAG"])
@pytest.mark.parametrize("name", ["Farm", "Quarry"])
def test_voltages_choose_the_branch(name, kind):
    record, readings = simulated(name, kind)
    result = located(FEEDER, record, field_readings=tuple(readings))
    assert_only_on(result, name)
    assert result.warnings == []


def test_a_meter_that_contradicts_the_rest_is_named_and_outweighed(on_lateral):
    record, readings = on_lateral
    stale = [FieldReading(each.point, each.quantity, 7960.0) if each.point == "Harbour" else each for each in readings]
    result = located(FEEDER, record, field_readings=tuple(stale))
    assert_only_on(result, "Farm")
    assert result.warnings == ["The reading of voltages at Harbour contradicts the rest, and was outweighed."]


def test_a_current_shows_whether_the_fault_lies_beyond_its_point():
    settings = branched(accuracy=CLASS_HALF)
    record = simulate_fault(settings, fault("BC", 10.5, 1.0)).head
    alone = located(settings, record)
    through = located(settings, record, field_readings=(FieldReading("Quarry", "ib", alone.fault_current_a),))
    assert (through.segment, through.warnings) == ("Harbour", [])
    # Only load arrives at the end of a healthy lateral, so a reading of the fault's current there is wrong.
    wrong = located(settings, record, field_readings=(FieldReading("Farm", "ib", alone.fault_current_a),))
    assert wrong.distance_km == pytest.approx(alone.distance_km, abs=0.01)
    assert "IB at Farm contradicts" in wrong.warnings[0]


def forked():
    """The same feeder with a point just inside each branch, for an indicator or an ammeter."""
    settings = branched(accuracy=CLASS_HALF)
    kiosk, tee, quarry, harbour, farm = settings.segments

    def split(segment, name):
        kind = type(segment)
        return kind(to=name, length_km=0.1, conductor="overhead", origin="Tee"), kind(
            to=segment.to, length_km=segment.length_km - 0.1, conductor="overhead", load_kva=segment.load_kva
        )

    segments = [kiosk, tee, *split(quarry, "Q1"), harbour, *split(farm, "F1")]
    return type(settings)(
        **{key: getattr(settings, key) for key in settings.__struct_fields__} | {"segments": segments}
    )


@pytest.mark.parametrize(
    "readings",
    [[("F1", "passed", 1)], [("Q1", "passed", 0)], [("Q1", "ib", 25.0)], [("F1", "passed", 1), ("Q1", "passed", 0)]],
    ids=str,
)
def test_indicators_and_ammeters_choose_the_branch(on_lateral, readings):
    result = located(forked(), on_lateral[0], field_readings=tuple(FieldReading(*each) for each in readings))
    assert_only_on(result, "Farm")
    assert result.warnings == []


def test_an_indicator_that_the_waveforms_rule_out_is_named(on_lateral):
    result = located(forked(), on_lateral[0], field_readings=(FieldReading("Quarry", "passed", 1),))
    assert result.distance_km == pytest.approx(7.0, abs=0.2)
    assert "indicator at Quarry says that the fault passed" in result.warnings[0]


def test_a_reading_at_a_point_that_is_not_live_is_told(on_lateral):
    result = located(FEEDER, on_lateral[0], field_readings=(FieldReading("Gone", "va", 100.0),))
    assert (result.status, "at Gone were not used" in result.warnings[0]) == ("located", True)
