"""The [web] table."""

from relay.model.settings.table import Table


class WebTable(Table, frozen=True):
    """The status page."""
