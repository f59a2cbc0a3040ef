"""Stored events with results that are made up, on the branched feeder."""

import math
from contextlib import closing

from relay.model.result import Candidate, Cause, Result, ShotOutcome, Stretch
from relay.service.event import Event
from relay.service.store.store import open_store
from tests import feeders

FEEDER = feeders.feeder_of(feeders.branched())
MARCH_S = 1_930_089_600.0  # 2031-03-01 00:00 UTC
DAY_S = 86_400.0


def located(distance_km, *segments, shared_km=0.2, noise_km=0.0, fault_type="AG", shots=1, **fields):
    """With a candidate and a stretch of the patrol on each of the segments."""
    half_km = math.hypot(shared_km, noise_km)
    interval_km = (distance_km - half_km, distance_km + half_km)
    lines = [FEEDER.by_name[name] for name in segments]
    return Result(
        "located",
        fault_type,
        distance_km,
        interval_km,
        segments[0],
        lines[0].section,
        candidates=[
            Candidate(distance_km, interval_km, line.name, line.section, line.origin, distance_km - line.start_m / 1e3)
            for line in lines
        ],
        patrol=[Stretch(name, *interval_km, 0.95 / len(segments)) for name in segments],
        budget=[Cause("transformer ratio error", shared_km), Cause("noise and distortion in the record", noise_km)],
        shots=[ShotOutcome("located", fault_type, distance_km, interval_km)] * shots,
        **{"kind": "short-circuit"} | fields,
    )


def event(number, day, result, outcome="transient", start_s=MARCH_S):
    return Event(id=number, time_utc_s=start_s + day * DAY_S, result=result, outcome=outcome, revision=1, pending=False)


def stored(folder, events, settings=None):
    with closing(open_store(folder, settings or feeders.branched())) as store:
        for each in events:
            store.save(each, (b"cfg", b"dat"))
        return store.archive
