"""The soak's week must be able to fail."""

import pytest

from benchmarks.soak.week_tally import Played, tally
from relay.cli.truth import truth_of
from relay.model.result import Result, Stretch
from relay.model.settings.sim import Fault
from relay.service.event import Event
from tests.feeders import branched, feeder_of

PLAYED = [Played(5.0, {"Town": truth_of(feeder_of(branched()), Fault(type="BC", distance_km=3))})]


def event(feeder="Town", fault_type="BC", kind="short-circuit"):
    result = Result("located", fault_type, kind=kind, feeder=feeder, patrol=[Stretch("Tee", 2.9, 3.1, 0.95)])
    return Event(id=1, time_utc_s=5.0, result=result)


@pytest.mark.parametrize(
    ("events", "failings"),
    [
        ([event()], []),
        ([], ["missed"]),
        ([event(), event("Harbour")], ["false"]),
        ([event("Harbour")], ["on the wrong feeder"]),
        ([event(None)], ["on the wrong feeder"]),
        ([event(fault_type="AB")], ["mistyped"]),
        ([event(kind="self-clearing")], ["misnamed"]),
        ([Event(id=1, time_utc_s=5.0)], ["not analysed", "missed"]),
    ],
)
def test_each_failing_is_counted(events, failings):
    assert [name for name, *_ in tally(PLAYED, events, 0.0, 10.0).failings] == failings
