"""Holds the events that the unit stored against those that were played."""

from collections import defaultdict
from dataclasses import dataclass, field

from tests.analyses import patrol_holds

FAILINGS = ("missed", "false", "on the wrong feeder", "mistyped", "misnamed", "not analysed")


@dataclass(frozen=True)
class Played:
    time_s: float | None  # of a fault's first strike
    truths: dict  # by feeder

    @property
    def faults(self):
        """The truths that the unit must report."""
        ours = ((name, truth) for name, truth in self.truths.items() if truth["place"] == "feeder")
        return {name: truth for name, truth in ours if truth["event"] in ("fault", "broken-conductor")}


@dataclass
class Tally:
    failings: list = field(default_factory=list)  # each is its name, the event's number and what was played
    held: list = field(default_factory=list)  # for each located fault, whether its patrol holds it
    worst_time_s: float = 0.0


def tally(played, events, epoch_s, pace_s):
    stored, found = defaultdict(list), Tally()
    for event in sorted(events, key=lambda event: event.time_utc_s):
        stored[min(int((event.time_utc_s - epoch_s) / pace_s), len(played) - 1)].append(event)
    for number, each in enumerate(played):
        truth = next(iter(each.truths.values()))
        played_as = truth["kind"] + " elsewhere" * (truth["place"] not in ("feeder", None))
        found.failings += [(failing, number, played_as) for failing in _failings(each, stored[number])]
        for event, truth in _matched(each, stored[number]):
            if each.time_s is not None:
                found.worst_time_s = max(found.worst_time_s, abs(event.time_utc_s - epoch_s - each.time_s))
            if event.result.status == "located":
                foot = _foot(truth, event.result) or truth
                found.held.append(patrol_holds(event.result, foot["segment"], foot["distance_km"]))
    return found


def _claims(events):
    """The events that tell of a fault ahead."""
    return [event for event in events if event.result and event.result.status in ("located", "unlocated")]


def _matched(played, events):
    """Each faulted feeder's first event, with its truth."""
    first = {event.result.feeder: event for event in reversed(_claims(events))}
    return [(first[name], truth) for name, truth in played.faults.items() if name in first]


def _failings(played, events):
    """A switching or another feeder's fault may go unrecorded, but its first record must bear its name.

    A later one may be the return to plain load.
    """
    analysed, matched = [event for event in events if event.result], _matched(played, events)
    yield from ["not analysed"] * (len(events) - len(analysed))
    unclaimed, spare = len(played.faults) - len(matched), len(_claims(events)) - len(matched)
    astray = min(unclaimed, spare)
    yield from ["on the wrong feeder"] * astray + ["missed"] * (unclaimed - astray) + ["false"] * (spare - astray)
    yield from ("mistyped" for event, truth in matched if not _foot(truth, event.result))
    if not played.faults:
        (truth,) = played.truths.values()
        matched = [(event, truth) for event in analysed[:1]]
        yield from ["missed"] * (truth["kind"] == "vt-fuse" and not analysed)
    yield from ("misnamed" for event, truth in matched if event.result.kind != truth["kind"])


def _foot(truth, result):
    """The place on the feeder whose phases the result names, if there is one."""
    if truth["kind"] == "broken-conductor":
        return truth if result.open_phase == truth["open_phase"] else None
    feet = (foot for foot in (truth, truth["second"]) if foot and foot["place"] == "feeder")
    return next((foot for foot in feet if foot["fault_type"] == result.fault_type), None)
