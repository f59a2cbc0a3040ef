"""The tables for the devices wired to the unit."""

from relay.model.settings.table import Table


class AdcTable(Table, frozen=True):
    """The streaming converter."""


class CouplersTable(Table, frozen=True):
    """The digitiser of the impulse test."""


class GpioTable(Table, frozen=True):
    """Contacts and the health output on GPIO lines."""
