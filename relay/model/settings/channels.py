"""The tables that say what a record's channels are."""

from typing import Annotated

from msgspec import Meta, field

from relay.model.settings.table import Name, Positive, Table

ChannelName = Name | Annotated[int, Meta(ge=1)]


class ChannelMap(Table, frozen=True):
    """A channel's name, or its number from 1, for each role that a record's own labels do not settle."""

    va: ChannelName | None = None
    vb: ChannelName | None = None
    vc: ChannelName | None = None
    vab: ChannelName | None = None
    vbc: ChannelName | None = None
    vca: ChannelName | None = None
    vn: ChannelName | None = None  # va + vb + vc
    v0: ChannelName | None = None  # a third of that
    ia: ChannelName | None = None
    ib: ChannelName | None = None
    ic: ChannelName | None = None
    residual: ChannelName | None = field(default=None, name="in")
    faulted: ChannelName | None = None
    healthy: ChannelName | None = None
    breaker: ChannelName | None = None  # a digital channel that is high while the breaker is closed


class Ratios(Table, frozen=True):
    """Primary over secondary, for records in secondary values that carry no usable ratio."""

    voltage: Positive | None = None
    current: Positive | None = None
    residual_voltage: Positive | None = None
    residual_current: Positive | None = None
