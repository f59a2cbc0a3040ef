"""The tables for telecontrol and the control room."""

from relay.model.settings.table import Table


class IndicatorsTable(Table, frozen=True):
    """Section indicators and the far end's voltage."""


class ScadaTable(Table, frozen=True):
    """The IEC 60870-5-104 server."""


class MqttTable(Table, frozen=True):
    """The broker, and the unit at the line's other end."""
