"""Turns settings into a feeder, and refuses those that describe none."""

import math

from relay.model.errors import InputError
from relay.model.feeder import HEAD, Conductor, FarSource, Feeder, Segment
from relay.model.settings import Settings
from relay.model.settings.network import ConductorTable, FarSourceTable


def build_feeder(settings: Settings, source: str = "settings") -> Feeder:
    """The feeder that the settings describe. `source` names them in errors."""
    if settings.frequency_hz not in (50, 60):
        raise InputError(source, f"{settings.frequency_hz:g} Hz is not supported", "Write 50 or 60.", "frequency_hz")
    segments = _segments(settings, source)
    sections = {segment.section for segment in segments}
    for section in settings.indicators.sections if settings.indicators else ():
        if section not in sections:
            mend = "Name the `section` of a segment."
            raise InputError(source, f'no segment lies in section "{section}"', mend, "indicators")
    return Feeder(
        name=settings.name,
        frequency_hz=settings.frequency_hz,
        voltage_v=settings.voltage_kv * 1e3,
        earthing=settings.earthing,
        segments=segments,
        far_source=None if settings.far_source is None else _far_source(settings.far_source, segments, source),
        accuracy=settings.accuracy,
        triggers=settings.triggers,
    )


def _conductor(name: str, table: ConductorTable, frequency_hz: float) -> Conductor:
    omega = 2 * math.pi * frequency_hz
    return Conductor(
        name=name,
        r1_ohm_m=table.r1_ohm_km * 1e-3,
        l1_h_m=table.x1_ohm_km * 1e-3 / omega,
        c1_f_m=table.c1_uf_km * 1e-9,
        r0_ohm_m=table.r0_ohm_km * 1e-3,
        l0_h_m=table.x0_ohm_km * 1e-3 / omega,
        c0_f_m=table.c0_uf_km * 1e-9,
        g_s_m=table.g_us_km * 1e-9,
        wave_m_s=None if table.wave_m_us is None else table.wave_m_us * 1e6,
    )


def _segments(settings: Settings, source: str) -> tuple[Segment, ...]:
    conductors = {name: _conductor(name, table, settings.frequency_hz) for name, table in settings.conductors.items()}
    segments: dict[str, Segment] = {}
    previous = HEAD
    for index, table in enumerate(settings.segments):
        place = f'segment {index + 1} (to = "{table.to}")'
        origin = table.origin or previous
        if table.conductor not in conductors:
            mend = f"Add [conductors.{table.conductor}], or use one of: {', '.join(conductors) or 'none is defined'}."
            raise InputError(source, f'there is no conductor "{table.conductor}"', mend, place)
        if table.to == HEAD or table.to in segments:
            cause = f'"{table.to}" is reached twice, so the segments form a loop and no tree'
            raise InputError(source, cause, "Give each point its own name, and end a ring at its open point.", place)
        if origin != HEAD and origin not in segments:
            cause = f'from = "{origin}" names no earlier point, so the segments form no tree'
            raise InputError(source, cause, f'Name "{HEAD}" or the `to` of a segment listed above this one.', place)
        parent = segments.get(origin)
        segments[table.to] = Segment(
            index=index,
            parent=parent.index if parent else -1,
            origin=origin,
            name=table.to,
            conductor=conductors[table.conductor],
            start_m=parent.end_m if parent else 0.0,
            length_m=table.length_km * 1e3,
            section=table.section,
            load_va=table.load_kva * 1e3,
        )
        previous = table.to
    return tuple(segments.values())


def _far_source(table: FarSourceTable, segments: tuple[Segment, ...], source: str) -> FarSource:
    named = [segment for segment in segments if table.at in (None, segment.name)]
    if not named:
        raise InputError(source, f'no segment leads to "{table.at}"', "Name the `to` of a segment.", "far_source.at")

    def impedance_ohm(sequence: int, resistance: float | None, reactance: float | None) -> complex | None:
        if reactance is None and resistance is not None:
            cause = f"r{sequence}_ohm is given without x{sequence}_ohm"
            raise InputError(source, cause, "Add the reactance, or leave both out.", "far_source")
        return None if reactance is None else complex(resistance or 0.0, reactance)

    return FarSource(
        segment=max(named, key=lambda segment: segment.end_m).index,
        z1_ohm=impedance_ohm(1, table.r1_ohm, table.x1_ohm),
        z0_ohm=impedance_ohm(0, table.r0_ohm, table.x0_ohm),
    )
