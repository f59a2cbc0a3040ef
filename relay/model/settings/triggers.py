"""The [triggers] table."""

from typing import Annotated

from msgspec import Meta

from relay.model.settings.table import Positive, Table


class Triggers(Table, frozen=True):
    """What makes the core take notice. A value left out follows from the feeder: see relay.core.levels."""

    current_change_pct: Annotated[float, Meta(ge=1, le=1000)] = 10.0  # of the largest phase current a cycle earlier
    min_current_a: Positive | None = None  # the smallest change of a phase current that counts
    residual_current_a: Positive | None = None  # the smallest change of ia + ib + ic that counts
    residual_voltage_pct: Annotated[float, Meta(ge=1, le=100)] = 10.0  # of the phase voltage
    load_step_a: Positive | None = None  # the most that switching a load can add to the current
    longest_capture_s: Annotated[float, Meta(ge=0.2, le=10)] = 2.0
