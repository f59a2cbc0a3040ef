"""The one step between a file and the analysis: what each channel is, in what unit and on what scale."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from msgspec import structs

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
from relay.model.recording import AnalogChannel, Recording, Side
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
    scale, borrowed = Scale(), False
    if bay.rating and (whole := _whole(records, bay)):
        scale = _scale_of(whole, chosen, bay.rating, bay.frequency_hz)
        factors = {sensor: _factor(sensor, chosen, scale, bay.rating) for sensor in chosen}
        records = [_scaled(record, factors, scale.warning) for record in records]
        borrowed = _is_secondary(RESIDUAL_VOLTAGE, chosen, scale.voltage) and not bay.rating.ratios.residual_voltage
    if not recording.is_own:
        records = without_computed(records, bay.frequency_hz)
    records = _with_sound_residuals(records, chosen, bay, ratio_is_borrowed=borrowed)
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


def _sides(letter: str, chosen: Mapping[str, AnalogChannel]) -> list[Side | None]:
    """Of the phase voltages or the phase currents."""
    return [one.side for sensor, one in chosen.items() if sensor[0] == letter and sensor[1:] != "n"]


def _scale_of(whole: list[Record], chosen: Mapping[str, AnalogChannel], rating: Rating, frequency_hz: float) -> Scale:
    sides = {"voltage": _sides("v", chosen), "current": _sides("i", chosen)}
    if not sides["current"]:  # the residual stands alone
        sides["current"], ratios = [chosen[RESIDUAL].side], rating.ratios
        rating = replace(rating, ratios=structs.replace(ratios, current=ratios.residual_current or ratios.current))
    return judge_scale(voltages_of(whole, frequency_hz), currents_of(whole, frequency_hz), sides, rating)


def _is_secondary(residual: str, chosen: Mapping[str, AnalogChannel], phase_factor: float) -> bool:
    """A residual channel is on the same side as its phases, unless the file marks the two differently."""
    if residual not in chosen or chosen[residual].side == "primary":
        return False
    is_marked_alone = chosen[residual].side == "secondary" and "secondary" not in _sides(residual[0], chosen)
    return is_marked_alone or phase_factor != 1


def _factor(sensor: str, chosen: Mapping[str, AnalogChannel], scale: Scale, rating: Rating) -> float:
    is_voltage, ratios = sensor.startswith("v"), rating.ratios
    phases = scale.voltage if is_voltage else scale.current
    if sensor not in (RESIDUAL, RESIDUAL_VOLTAGE):
        return phases
    own = ratios.residual_voltage if is_voltage else ratios.residual_current
    return (own or phases) if _is_secondary(sensor, chosen, phases) else 1.0


def _scaled(record: Record, factors: Mapping[str, float], warning: str) -> Record:
    return replace(
        record,
        signals={name: one if factors[name] == 1 else one * factors[name] for name, one in record.signals.items()},
        full_scale={name: limit * factors[name] for name, limit in record.full_scale.items()},
        warnings=(*record.warnings, *filter(None, [warning])),
    )


def _with_sound_residuals(
    records: list[Record], chosen: Mapping[str, AnalogChannel], bay: Bay, *, ratio_is_borrowed: bool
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
        # An open delta seldom has the ratio of the phases.
        is_sum = not ratio_is_borrowed and _is_called_a_sum(chosen[RESIDUAL_VOLTAGE], bay)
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


def _is_called_a_sum(channel: AnalogChannel, bay: Bay) -> bool:
    """Makers write U0 for the sum of the phases, and for a third of it."""
    is_named = bay.channels.vn is not None or bay.channels.v0 is not None
    return is_named or all(label.mark != ZERO_MARK for label in readings(channel.name, channel.phase, channel.unit)[:1])
