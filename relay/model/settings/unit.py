"""The tables for the running unit."""

from typing import Annotated

from msgspec import Meta

from relay.model.settings.table import Table

Seconds = Annotated[float, Meta(ge=0.1, le=3600)]


class StorageTable(Table, frozen=True):
    """How much the store may keep."""

    max_mb: Annotated[float, Meta(ge=1, le=1e7)] = 1000.0  # beyond it, the oldest events go
    min_free_mb: Annotated[float, Meta(ge=0, le=1e9)] = 100.0  # less free space on the disk is an alarm


class EventsTable(Table, frozen=True):
    """How shots are gathered into an event."""

    reclaim_s: Seconds = 15.0  # healthy for this long after a shot, and the fault was transient
    lockout_s: Seconds = 60.0  # dead for this long after a shot, and the fault is permanent
    indications_s: Seconds = 60.0  # how long after a shot telecontrol's readings may still belong to it
    series_s: Seconds = 60.0  # impulse shots closer together than this are one series
    keep_no_fault: bool = False
    recurring_count: Annotated[int, Meta(ge=2, le=500)] = 3  # so many fleeting faults at one place are an alarm
    recurring_days: Annotated[float, Meta(gt=0, le=3660)] = 30.0  # if they came within this time
