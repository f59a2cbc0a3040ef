"""The tables for the running unit."""

from relay.model.settings.table import Table


class StorageTable(Table, frozen=True):
    """How much the store may keep."""


class EventsTable(Table, frozen=True):
    """How shots are gathered into an event."""
