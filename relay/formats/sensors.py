"""Takes the feeder's own channels out of a file, in volts and amperes, as the labels describe them."""

from dataclasses import replace
from datetime import datetime, timedelta

from relay.formats.channels.assignment import TURNED, ZERO_SEQUENCE, Assigner
from relay.formats.channels.names import readings
from relay.formats.channels.units import parse_unit
from relay.formats.channels.wishes import Wishes
from relay.formats.timing.stretches import fast_stretches
from relay.formats.vetting.liveness import require_waveforms, without_frozen
from relay.model.connections import RESIDUAL_VOLTAGE
from relay.model.errors import InputError
from relay.model.evidence import Test
from relay.model.record import COUPLERS, CURRENTS, WAVE_RATE_HZ, Record
from relay.model.recording import AnalogChannel, Recording
from relay.model.settings.channels import ChannelMap


def read_sensors(
    recording: Recording, channels: ChannelMap, frequency_hz: float, test: Test | None, table: str, feeder_name: str
) -> tuple[list[Record], dict[str, AnalogChannel]]:
    """A record for each evenly sampled stretch, with its signals named by SENSORS, and the channel of each."""
    stretches = fast_stretches(recording, frequency_hz)
    rate_hz = max(stretch.rate_hz for stretch in stretches)
    roles = Assigner(recording, channels, table, feeder_name).roles(test, needs_voltages=rate_hz < WAVE_RATE_HZ)
    chosen, factors, warnings = {}, {}, list(recording.warnings)
    for role, index in roles.items():
        sensor = RESIDUAL_VOLTAGE if role == ZERO_SEQUENCE else TURNED.get(role, role)
        chosen[sensor] = channel = _with_side(recording.analog[index])
        weight = 3 if role == ZERO_SEQUENCE else -1 if role in TURNED else 1
        factors[sensor] = weight * _factor(role, channel, recording.source, table, warnings)
    _check_skews(chosen, frequency_hz, recording.source)
    values = {sensor: channel.values for sensor, channel in chosen.items()}
    if not test and rate_hz < WAVE_RATE_HZ:
        voltages = [one for sensor, one in values.items() if sensor[0] == "v" and sensor != RESIDUAL_VOLTAGE]
        currents = [values[role] for role in CURRENTS if role in values]
        require_waveforms(recording.source, voltages, currents, rate_hz / frequency_hz)
        values, frozen = without_frozen(values, rate_hz / frequency_hz)
        warnings += [f"{frozen} samples only repeat the one before, and count as missing."] * bool(frozen)
    closed = None if test else Wishes(recording, channels, table).breaker_closed()
    records = [
        Record(
            source=recording.source,
            rate_hz=stretch.rate_hz,
            signals={sensor: stretch.signal(values[sensor]) * factors[sensor] for sensor in chosen},
            skew_s={sensor: channel.skew_s for sensor, channel in chosen.items() if channel.skew_s},
            full_scale={name: one.full_scale * abs(factors[name]) for name, one in chosen.items() if one.full_scale},
            breaker_closed=None if closed is None else stretch.states(closed),
            start=_later(recording.start, stretch.offset_s),
            offset_s=stretch.offset_s,
            warnings=(*warnings, *stretch.warnings),
            relay_report=recording.relay_report,
        )
        for stretch in stretches
    ]
    return records, chosen


def _with_side(channel: AnalogChannel) -> AnalogChannel:
    unit = parse_unit(channel.unit)
    return replace(channel, side="secondary") if unit and unit.is_secondary and not channel.side else channel


def _factor(role: str, channel: AnalogChannel, source: str, table: str, warnings: list[str]) -> float:
    """From the channel's unit to volts or amperes."""
    unit = parse_unit(channel.unit)
    wanted = "voltage" if role.startswith("v") else "current"
    if role in COUPLERS or (unit and unit.quantity == wanted):
        return unit.factor if unit else 1.0
    labels = readings(channel.name, channel.phase, channel.unit)
    label = min(labels, key=lambda one: one.quantity != wanted, default=None)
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
        source, cause, f"Name a channel in {'volts' if wanted == 'voltage' else 'amperes'}.", f"[{table}] {role}"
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
