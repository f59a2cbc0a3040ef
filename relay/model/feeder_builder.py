"""Turns settings and the day's switching into a feeder, and refuses those that describe none."""

from collections.abc import Mapping

from relay.model.building.lines import Conductors, laid_segments, position_of
from relay.model.building.plant import with_plant
from relay.model.building.switching import switched
from relay.model.errors import InputError
from relay.model.feeder import FarSource, Feeder, Segment
from relay.model.settings import Settings
from relay.model.settings.network import FarSourceTable


def build_feeder(settings: Settings, source: str = "settings", closed: Mapping[str, bool] | None = None) -> Feeder:
    """`source` names the settings in errors. `closed` gives the switches that do not stand as the settings say."""
    if settings.frequency_hz not in (50, 60):
        raise InputError(source, f"{settings.frequency_hz:g} Hz is not supported", "Write 50 or 60.", "frequency_hz")
    typed = with_plant(laid_segments(settings, Conductors(settings, source), source), settings, source)
    sections = {segment.section for segment in typed}
    for section in settings.indicators.sections if settings.indicators else ():
        if section not in sections:
            mend = "Name the `section` of a segment."
            raise InputError(source, f'no segment lies in section "{section}"', mend, "indicators")
    segments, loops = switched(typed, settings, closed or {}, source)
    if not any(segment.length_m for segment in segments):
        raise InputError(source, "no line is live", "Give a segment a conductor and a length, or close a switch.")
    return Feeder(
        name=settings.name,
        frequency_hz=settings.frequency_hz,
        voltage_v=settings.voltage_kv * 1e3,
        earthing=settings.earthing,
        segments=segments,
        far_source=None if settings.far_source is None else _far_source(settings.far_source, typed, segments, source),
        accuracy=settings.accuracy,
        triggers=settings.triggers,
        loops=loops,
        head_name=settings.head.name,
        head_position=position_of(settings.head, source, "head"),
    )


def _far_source(
    table: FarSourceTable, typed: list[Segment], live: tuple[Segment, ...], source: str
) -> FarSource | None:
    """None while the switching cuts it off."""
    named = [segment for segment in live if table.at in (None, segment.name)]
    if not any(table.at in (None, segment.name) for segment in typed):
        raise InputError(source, f'no segment leads to "{table.at}"', "Name the `to` of a segment.", "far_source.at")

    def impedance_ohm(sequence: int, resistance: float | None, reactance: float | None) -> complex | None:
        if reactance is None and resistance is not None:
            cause = f"r{sequence}_ohm is given without x{sequence}_ohm"
            raise InputError(source, cause, "Add the reactance, or leave both out.", "far_source")
        return None if reactance is None else complex(resistance or 0.0, reactance)

    z1_ohm, z0_ohm = impedance_ohm(1, table.r1_ohm, table.x1_ohm), impedance_ohm(0, table.r0_ohm, table.x0_ohm)
    return FarSource(max(named, key=lambda segment: segment.end_m).index, z1_ohm, z0_ohm) if named else None
