"""Shorthands for locating simulated faults."""

from dataclasses import replace

from relay.cli.wiring.simulated import simulate_fault
from relay.locate.analysis import analyse
from relay.model.evidence import Evidence
from relay.model.result import Candidate
from relay.model.settings.sim import Fault
from tests.feeders import feeder_of


def fault(kind, distance_km, resistance_ohm=1.0, **more):
    return Fault(type=kind, distance_km=distance_km, resistance_ohm=resistance_ohm, **more)


def located(settings, *records, method=None, **evidence):
    return analyse(Evidence(feeder_of(settings), records, **evidence), method).result


def simulated_and_located(settings, event, *, method=None, section=None, **sim):
    return located(settings, simulate_fault(settings, event, **sim).head, method=method, section=section)


def on_segment(result, name):
    (place,) = [candidate for candidate in result.candidates if candidate.segment == name]
    return place


def outcome(result, method):
    (found,) = [entry for entry in result.methods if entry.method == method]
    return found


def holds(place, distance_km):
    """Of a result, a method's or a shot's outcome, or a candidate. Giving up is no pass."""
    is_located = isinstance(place, Candidate) or place.status == "located"
    return is_located and place.interval_km[0] <= distance_km <= place.interval_km[1]


def patrol_holds(result, segment, distance_km):
    return any(each.segment == segment and each.from_km <= distance_km <= each.to_km for each in result.patrol)


def patrol_km(result):
    return sum(each.to_km - each.from_km for each in result.patrol)


def width_km(place):
    return place.interval_km[1] - place.interval_km[0]


def altered(record, **change):
    """A copy with each named signal passed through a function."""
    return replace(record, signals={role: change.get(role, lambda x: x)(x) for role, x in record.signals.items()})
