"""The [sim] table."""

from relay.model.settings.table import Table


class SimTable(Table, frozen=True):
    """What the simulated board needs to know beyond the feeder."""
