import math
import random
from statistics import fmean

import pytest
from msgspec.structs import replace

from relay.model.result import Cause, Result
from relay.model.settings.unit import EventsTable
from relay.service.event import Confirmation
from relay.service.review.recurrence import recurrences
from tests.made_events import DAY_S, MARCH_S, event, located


def standing(events, day=20, **table):
    return recurrences(events, MARCH_S + day * DAY_S, EventsTable(**table))


def series(results, days=None):
    days = days or range(len(results))
    return [event(number, day, result) for number, (day, result) in enumerate(zip(days, results, strict=True), start=1)]


def half_width_km(recurrence):
    low_km, high_km = recurrence.places[0].interval_km
    return (high_km - low_km) / 2


def test_three_at_one_place_are_an_alarm_and_other_places_branches_and_phases_do_not_count():
    ours = located(7, "Quarry")
    others = [located(8, "Quarry"), located(7, "Farm"), located(7, "Quarry", fault_type="BC"), Result("unlocated")]
    fused = located(7, "Quarry", kind="fuse-cleared")
    assert standing(series([ours, *others, fused, ours])) == []
    (alarm,) = standing(series([ours, *others, fused, ours, located(7.1, "Quarry")]))
    assert (alarm.count, alarm.event_ids, alarm.places[0].section) == (3, [1, 7, 8], "East")
    assert alarm.text.startswith(
        "Recurring fault at 7.03 km (6.82 to 7.24 km) on the line to Quarry: 3 times since 2031-03-01"
    )


def test_each_flash_counts_at_once_but_a_fault_that_tripped_waits_for_its_outcome():
    flashes = event(1, 0, located(1, "Kiosk", kind="self-clearing", shots=3), outcome=None)
    assert [(alarm.count, alarm.trend) for alarm in standing([flashes])] == [(3, None)]
    assert standing([event(number, number, located(1, "Kiosk", shots=3), outcome=None) for number in range(3)]) == []


def test_only_the_noise_averages_out():
    (alarm,) = standing(series([located(7, "Quarry", shared_km=0.3, noise_km=0.8)] * 4))
    assert half_width_km(alarm) == pytest.approx(math.hypot(0.3, 0.8 / 2), abs=1e-3)
    for budget in [], [Cause("a cause of some later version", 1.0)]:
        (alarm,) = standing(series([replace(located(7, "Quarry", shared_km=0, noise_km=1), budget=budget)] * 16))
        assert half_width_km(alarm) == pytest.approx(1)


@pytest.mark.parametrize("understated", [1, 1.5])
def test_the_narrowed_interval_holds_the_truth_as_often_as_each_faults_own(understated):
    """The shared error is drawn once for a feeder. In the second case the noise is larger than the budget says."""
    chance, held, held_alone, widths_km = random.Random(1), [], [], []
    for _ in range(300):
        centre_km = 7 + chance.gauss(0, 0.1)
        places_km = [centre_km + chance.gauss(0, 0.25 * understated) for _ in range(9)]
        alarm = max(standing(series([located(km, "Quarry", noise_km=0.5) for km in places_km])), key=lambda a: a.count)
        held.append(abs(alarm.places[0].distance_km - 7) <= half_width_km(alarm))
        held_alone += [abs(km - 7) <= math.hypot(0.2, 0.5) for km in places_km]
        widths_km.append(half_width_km(alarm))
    assert fmean(held) >= fmean(held_alone) - 0.025  # twice what chance gives in 300 trials
    assert 0.2 < min(widths_km) <= fmean(widths_km) < 0.36  # one fault alone gives 0.54


def test_a_branch_stays_open_until_one_fault_rules_it_out():
    either = located(7, "Quarry", "Farm")
    assert [place.segment for place in standing(series([either] * 3))[0].places] == ["Quarry", "Farm"]
    (alarm,) = standing(series([either, located(7, "Farm"), either]))
    assert [place.segment for place in alarm.places] == ["Farm"]


@pytest.mark.parametrize(
    ("days", "trend"), [([0, 8, 12, 13, 13.1], "rising"), ([0, 3, 7, 9, 13], "steady"), ([0, 1, 9], "falling")]
)
def test_the_trend_is_of_how_often_they_come(days, trend):
    assert standing(series([located(7, "Quarry")] * len(days), days))[0].trend == trend


def test_it_clears_with_time_with_the_failure_itself_and_with_the_crews_finding():
    result = located(7, "Quarry")
    events = series([result] * 3)
    assert [len(standing(events, day)) for day in (29.9, 30.1)] == [1, 0]
    assert len(standing([*events, event(4, 5, located(3, "Tee"), "permanent")])) == 1
    assert standing([*events, event(4, 5, located(7.1, "Quarry", fault_type="ABC"), "permanent")]) == []
    found = Confirmation("Quarry", 7, "Tee", 2.5, "East", "", "joint", "", MARCH_S + 6 * DAY_S)
    events[0] = replace(events[0], confirmation=found)
    assert standing([*events, event(4, 5, result), event(5, 7, result), event(6, 8, result)]) == []
    (again,) = standing([*events, *(event(number, number + 3, result) for number in (4, 5, 6))])
    assert again.event_ids == [4, 5, 6]
