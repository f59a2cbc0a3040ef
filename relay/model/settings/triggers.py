"""The [triggers] table."""

from relay.model.settings.table import Table


class Triggers(Table, frozen=True):
    """What makes the core take notice."""
