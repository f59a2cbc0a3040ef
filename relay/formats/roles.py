"""The one step between a file and the analysis: what each channel is, in what unit and on what scale."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from relay.formats.channels.names import ZERO_MARK, readings
from relay.formats.sensors import read_sensors
from relay.formats.vetting.computed import without, without_computed
from relay.formats.vetting.cycles import currents_of, voltages_of
from relay.formats.vetting.residuals import residual_current_flaw, residual_voltage_flaw
from relay.formats.vetting.rotation import in_rotation
from relay.formats.vetting.scale import Rating, Scale, judge_scale
from relay.model.connections import RESIDUAL_VOLTAGE, with_phases
from relay.model.errors import InputError
from relay.model.evidence import Test
from relay.model.feeder import Feeder
from relay.model.record import CURRENTS, RESIDUAL, VOLTAGES, Record
from relay.model.recording import AnalogChannel, Recording
from relay.model.settings import Settings
from relay.model.settings.channels import ChannelMap


@dataclass(frozen=True, slots=True)
class Bay:
    """What the settings say of one end's records."""

    frequency_hz: float
    channels: ChannelMap
    table: str = "channels"  # what the settings call them
    rating: Rating | None = None  # without one, the values are taken as they stand
    feeder_name: str = ""


class ScaleError(InputError):
    """The values do not fit the settings. Its records can still be shown, but give no answer."""

    records: tuple[Record, ...] = ()


def bay_of(settings: Settings, feeder: Feeder, *, far: bool = False) -> Bay:
    if far:
        rating = Rating(feeder.far_end.voltage_v, settings.remote_ratios, "remote_ratios", is_only_source=False)
        return Bay(feeder.frequency_hz, settings.remote_channels, "remote_channels", rating, feeder.name)
    installed_a = sum(segment.load_va for segment in feeder.segments) / (3 * feeder.phase_voltage_v)
    rating = Rating(feeder.voltage_v, settings.ratios, "ratios", installed_a, feeder.far_source is None)
    return Bay(feeder.frequency_hz, settings.channels, "channels", rating, feeder.name)


def to_records(
    recording: Recording, channels: ChannelMap, frequency_hz: float, test: Test | None = None, table: str = "channels"
) -> tuple[Record, ...]:
    """As `bay_records`, where there are no settings to hold the scale against."""
    return bay_records(recording, Bay(frequency_hz, channels, table), test)


def bay_records(recording: Recording, bay: Bay, test: Test | None = None) -> tuple[Record, ...]:
    """One record for each evenly sampled stretch, in primary values, with all the phases that its sensors give."""
    records, chosen = read_sensors(recording, bay.channels, bay.frequency_hz, test, bay.table, bay.feeder_name)
    if test:  # a test set has its own voltage, and feeds what cores it likes
        return tuple(records)
    scale = Scale()
    if bay.rating and (whole := _whole(records, bay)):
        sides = {
            quantity: [one.side for sensor, one in chosen.items() if sensor[0] == letter and sensor[1:] != "n"]
            for quantity, letter in (("voltage", "v"), ("current", "i"))
        }
        sides["current"] = sides["current"] or [chosen[RESIDUAL].side]
        voltages, currents = voltages_of(whole, bay.frequency_hz), currents_of(whole, bay.frequency_hz)
        scale = judge_scale(voltages, currents, sides, bay.rating)
        factors = {sensor: _factor(sensor, channel, scale, bay.rating) for sensor, channel in chosen.items()}
        records = [_scaled(record, factors, scale.warning) for record in records]
    if not recording.is_own:
        records = without_computed(records, bay.frequency_hz)
    records = _with_sound_residuals(records, chosen, bay, scale)
    finished = in_rotation([with_phases(record, bay.frequency_hz) for record in records], bay.frequency_hz)
    if scale.doubt:
        error = ScaleError(recording.source, *scale.doubt)
        error.records = finished
        raise error
    return finished


def _whole(records: Sequence[Record], bay: Bay) -> list[Record]:
    """With all six phases, or nothing if the sensors do not give them."""
    whole = [with_phases(record, bay.frequency_hz) for record in records]
    return whole if whole[0].has(*VOLTAGES, *CURRENTS) else []


def _factor(sensor: str, channel: AnalogChannel, scale: Scale, rating: Rating) -> float:
    """A residual channel is on the same side as its phases, unless the file says otherwise."""
    is_voltage, ratios = sensor.startswith("v"), rating.ratios
    phases = scale.voltage if is_voltage else scale.current
    if sensor not in (RESIDUAL, RESIDUAL_VOLTAGE):
        return phases
    own = ratios.residual_voltage if is_voltage else ratios.residual_current
    is_secondary = channel.side == "secondary" or (channel.side is None and phases != 1)
    return (own or phases) if is_secondary else 1.0


def _scaled(record: Record, factors: Mapping[str, float], warning: str) -> Record:
    return replace(
        record,
        signals={name: one if factors[name] == 1 else one * factors[name] for name, one in record.signals.items()},
        full_scale={name: limit * factors[name] for name, limit in record.full_scale.items()},
        warnings=(*record.warnings, *filter(None, [warning])),
    )


def _with_sound_residuals(
    records: list[Record], chosen: Mapping[str, AnalogChannel], bay: Bay, scale: Scale
) -> list[Record]:
    """A residual that a phase is derived from would pass its error on to that phase, so a doubtful one is left out."""
    first = records[0]
    derived = [phase for phase, role in enumerate(CURRENTS) if not first.has(role)]
    uses_voltage = first.has(RESIDUAL_VOLTAGE) and not first.has(*VOLTAGES)
    uses_current = first.has(RESIDUAL) and len(derived) == 1
    if not (uses_voltage or uses_current) or not (whole := _whole(records, bay)):
        return records
    voltages, flaws = voltages_of(whole, bay.frequency_hz), {}
    ratios = f"[{bay.rating.table if bay.rating else 'ratios'}]"
    if uses_voltage:
        is_sum = _is_sum(chosen[RESIDUAL_VOLTAGE], bay, scale)
        mend = f"Name it as vn or v0 in [{bay.table}], and check residual_voltage in {ratios}."
        flaws[RESIDUAL_VOLTAGE] = residual_voltage_flaw(voltages, is_sum=is_sum), mend
    if uses_current:
        flaw = residual_current_flaw(voltages, currents_of(whole, bay.frequency_hz), derived[0])
        flaws[RESIDUAL] = flaw, f"Check its polarity, and residual_current in {ratios}."
    for sensor, (flaw, mend) in flaws.items():
        if flaw:
            warning = f'The residual channel "{chosen[sensor].name}" {flaw}, so it was left out. {mend}'
            records = [without(record, sensor, warning=warning) for record in records]
    return records


def _is_sum(channel: AnalogChannel, bay: Bay, scale: Scale) -> bool:
    """Makers write U0 for the sum and for a third of it, and an open delta seldom has the ratio of the phases."""
    if channel.side == "secondary" or (channel.side is None and scale.voltage != 1):
        return bool(bay.rating and bay.rating.ratios.residual_voltage)
    is_named = bay.channels.vn is not None or bay.channels.v0 is not None
    return is_named or all(label.mark != ZERO_MARK for label in readings(channel.name, channel.phase, channel.unit)[:1])
