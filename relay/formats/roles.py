"""Turns what a file holds into records: evenly sampled signals in volts and amperes, each in its role."""

from datetime import datetime, timedelta

from relay.formats.assignment import Assigner
from relay.formats.channel_names import label_channel
from relay.formats.stretches import fast_stretches
from relay.formats.units import parse_unit
from relay.model.connections import with_phases
from relay.model.errors import InputError
from relay.model.evidence import Test
from relay.model.record import COUPLERS, VOLTAGES, WAVE_RATE_HZ, Record
from relay.model.recording import AnalogChannel, Recording
from relay.model.settings.channels import ChannelMap


def to_records(
    recording: Recording, channels: ChannelMap, frequency_hz: float, test: Test | None = None, table: str = "channels"
) -> tuple[Record, ...]:
    """One record for each evenly sampled fast stretch. `table` names `channels` in errors."""
    stretches = fast_stretches(recording, frequency_hz)
    assigner = Assigner(recording, channels, table)
    needs_voltages = max(stretch.rate_hz for stretch in stretches) < WAVE_RATE_HZ
    roles = assigner.roles(test, needs_voltages=needs_voltages)
    chosen = {role: recording.analog[index] for role, index in roles.items()}
    warnings = list(recording.warnings)
    factors = {role: _factor(role, channel, recording.source, table, warnings) for role, channel in chosen.items()}
    _check_skews(chosen, frequency_hz, recording.source)
    closed = None if test else assigner.breaker_closed()
    records = tuple(
        Record(
            source=recording.source,
            rate_hz=stretch.rate_hz,
            signals={role: stretch.signal(channel.values) * factors[role] for role, channel in chosen.items()},
            skew_s={role: channel.skew_s for role, channel in chosen.items() if channel.skew_s},
            full_scale={role: one.full_scale * factors[role] for role, one in chosen.items() if one.full_scale},
            breaker_closed=None if closed is None else stretch.states(closed),
            start=_later(recording.start, stretch.offset_s),
            offset_s=stretch.offset_s,
            warnings=(*warnings, *stretch.warnings),
        )
        for stretch in stretches
    )
    return records if test else tuple(with_phases(record, frequency_hz) for record in records)


def _factor(role: str, channel: AnalogChannel, source: str, table: str, warnings: list[str]) -> float:
    """From the channel's unit to volts or amperes."""
    unit = parse_unit(channel.unit)
    wanted = "voltage" if role in VOLTAGES else "current"
    if role in COUPLERS or (unit and unit.quantity == wanted):
        return unit.factor if unit else 1.0
    label = label_channel(channel.name, channel.phase, channel.unit)
    if unit is None and channel.unit.lower().replace(".", "") not in ("pu", "%", "hz", "deg", "°"):
        if label is None or label.quantity in (None, wanted):
            if label is None and channel.unit:
                warnings.append(f'The unit "{channel.unit}" of "{channel.name}" is unknown, and was taken as {wanted}.')
            return 1.0
    elif unit and unit.quantity == "voltage" and not (label and label.mark):
        # An oscilloscope writes volts, whatever its probe measures.
        warnings.append(f'"{channel.name}" is in volts but serves as {role}: 1 V was taken as 1 A.')
        return unit.factor
    cause = f'the channel "{channel.name}" ({channel.unit or "no unit"}) is not a {wanted} in primary units'
    raise InputError(
        source, cause, f"Name a channel in {'volts' if role in VOLTAGES else 'amperes'}.", f"[{table}] {role}"
    )


def _check_skews(chosen: dict[str, AnalogChannel], frequency_hz: float, source: str) -> None:
    for channel in chosen.values():
        if abs(channel.skew_s) * frequency_hz > 0.5:
            cause = f"a skew of {channel.skew_s * 1e6:g} microseconds is more than half a cycle"
            raise InputError(source, cause, "Mend the skew in the header, or set it to 0.", f'channel "{channel.name}"')


def _later(start: datetime | None, offset_s: float) -> datetime | None:
    try:
        return None if start is None else start + timedelta(seconds=offset_s)
    except OverflowError:
        return None
