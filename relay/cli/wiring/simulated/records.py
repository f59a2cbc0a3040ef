"""What a simulation hands back, and what every kind of simulation does to make it."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime

import msgspec
import numpy as np

from hal.sim.instruments import Recorder
from relay.cli.wiring.simulated.kinds import own_foot_first
from relay.cli.wiring.simulated.places import SOURCE, find_place
from relay.model.arrays import Floats
from relay.model.errors import InputError
from relay.model.feeder import Feeder
from relay.model.record import Record
from relay.model.settings.sim import Fault, SimTable, Switching

START = datetime(2026, 1, 1, 12, tzinfo=UTC)
_MOST_SAMPLES, _LONGEST_S = 2_000_000, 300


@dataclass(frozen=True, slots=True, eq=False)
class SimulatedRecords:
    """What the instruments saw, and the truth. Times count from the head's first sample."""

    head: Record
    far: Record | None = None
    far_voltages_v: Mapping[str, float] = field(default_factory=dict)  # RMS by phase, in the fault's last cycle
    fault_passed: Mapping[str, bool] = field(default_factory=dict)  # by section
    distance_km: float | None = None  # None unless the event is on the feeder
    segment: str | None = None
    section: str | None = None
    inception_s: float = 0.0
    cleared_s: float | None = None  # when the poles part, or the fault goes out
    stages_s: tuple[float, ...] = ()  # when each stage began; a standing one is negative
    strikes: int | None = None  # of an intermittent fault
    readings_v: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # by meter, as `far_voltages_v`


def overridden(sim: SimTable, keys: Mapping[str, object]) -> SimTable:
    plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in keys.items()}
    return msgspec.convert(msgspec.structs.asdict(sim) | plain, SimTable)


def check_length(duration_s: float, rate_hz: float) -> None:
    if duration_s > _LONGEST_S or duration_s * rate_hz > _MOST_SAMPLES:
        cause = f"{duration_s:g} s at {rate_hz:g} Hz is more than {_LONGEST_S} s or {_MOST_SAMPLES:,} samples"
        raise InputError(SOURCE, cause, "Lower the rate, or shorten the record, the fault or the dead times.")


def with_place(records: SimulatedRecords, feeder: Feeder, event: Fault | Switching | None) -> SimulatedRecords:
    event = own_foot_first(event)[0] if isinstance(event, Fault) else event
    if event is None or (isinstance(event, Fault) and event.place != "feeder"):
        return records
    segment, distance_m = find_place(feeder, event.distance_km, event.segment)
    return dataclasses.replace(records, distance_km=distance_m / 1e3, segment=segment.name, section=segment.section)


def record_of(recorder: Recorder, samples: Floats, source: str = "simulated") -> Record:
    channels = recorder.channels
    return Record(
        source=source,
        rate_hz=recorder.rate_hz,
        signals={channel.role: samples[:, index].copy() for index, channel in enumerate(channels)},
        full_scale={channel.role: channel.full_scale for channel in channels if math.isfinite(channel.full_scale)},
        start=START,
    )
