"""Reports as the service hands them to an uplink."""

import json
from dataclasses import replace
from datetime import UTC, datetime

from hal.ports import EventReport, HealthReport

TIME = datetime(2031, 3, 9, 17, 45, 12, 345000, tzinfo=UTC)


def event(event_id=1, distance_km=8.75, revision=1, **changes):
    document = json.dumps({"id": event_id, "revision": revision, "distance_km": distance_km}).encode()
    report = EventReport(
        event_id, revision, TIME.timestamp(), "located", "BCG", distance_km, (8.5, 9.0), 2, 1.25, document
    )
    return replace(report, **changes)


def health(*alarms):
    return HealthReport(TIME.timestamp(), not alarms, alarms)
