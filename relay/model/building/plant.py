"""Puts the settings' plant on the segments."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from relay.model.arrays import Complexes, Floats
from relay.model.building.lines import letters_of, on_phases, phases_named, square_matrix
from relay.model.errors import InputError
from relay.model.feeder import Segment
from relay.model.plant import (
    EARTH,
    USUAL_POWER_FACTOR,
    Capacitor,
    Generator,
    Leg,
    Load,
    Regulator,
    Switch,
    Transformer,
    Winding,
)
from relay.model.settings import Settings
from relay.model.settings import plant as tables

_MACHINE_R_PER_X = 0.05
_WINDINGS: dict[str, Winding] = {"d": "delta", "y": "star", "yn": "earthed star"}


class _UnfitError(Exception):
    """A table does not suit its segment: the cause, and the mend."""


def with_plant(segments: list[Segment], settings: Settings, source: str) -> list[Segment]:
    by_name = {segment.name: segment for segment in segments}
    plant: dict[str, dict[str, Any]] = defaultdict(dict)
    angle = math.acos(USUAL_POWER_FACTOR)
    plain = (
        tables.LoadTable(each.to, each.load_kva * math.cos(angle), each.load_kva * math.sin(angle))
        for each in settings.segments
        if each.load_kva
    )
    makers: dict[str, tuple[Any, str, Any]] = {
        "switches": (settings.switches, "switch", _switch),
        "transformers": (settings.transformers, "transformer", _transformer),
        "reactors": (settings.reactors, "reactor_ohm", _reactor_ohm),
        "regulators": (settings.regulators, "regulators", _regulators),
        "loads": ((*settings.loads, *plain), "loads", _loads),
        "capacitors": (settings.capacitors, "capacitors", _capacitors),
        "generators": (settings.generators, "generators", _generators),
    }
    for key, (listed, field, make) in makers.items():
        for number, table in enumerate(listed, start=1):
            try:
                if table.at not in by_name:
                    raise _UnfitError(f'no segment leads to "{table.at}"', "Name the `to` of a segment.")
                _add(plant[table.at], field, make(table, by_name[table.at]))
            except _UnfitError as unfit:
                raise InputError(source, unfit.args[0], unfit.args[1], f"{key}[{number}]") from None
    return [replace(segment, **plant[segment.name]) if segment.name in plant else segment for segment in segments]


def _add(fields: dict[str, Any], field: str, made: object) -> None:
    if isinstance(made, Iterator):
        fields[field] = (*fields.get(field, ()), *made)
    elif field in fields:
        raise _UnfitError("its segment has one already", "Give each a segment of its own, with length_km = 0.")
    else:
        fields[field] = made


def _phases(letters: str | None, segment: Segment) -> tuple[int, ...]:
    phases = phases_named(letters) if letters else segment.phases
    if not set(phases) <= set(segment.phases):
        cause = f'it is on {letters}, but "{segment.name}" has only {letters_of(segment.phases)}'
        raise _UnfitError(cause, "Correct `phases`.")
    return phases


def _legs(phases: tuple[int, ...], connection: tables.Connection) -> tuple[Leg, ...]:
    if connection == "star":
        return tuple((phase, EARTH) for phase in phases)
    if len(phases) == 1:
        raise _UnfitError("a delta needs two or three phases", 'Name them, or write connection = "star".')
    return ((phases[0], phases[1]),) if len(phases) == 2 else tuple(zip(phases, (*phases[1:], phases[0]), strict=True))


def _siemens_per_va(legs: tuple[Leg, ...], segment: Segment) -> float:
    return (3 if legs[0][1] == EARTH else 1) / segment.voltage_v**2 / len(legs)


def _require_no_length(segment: Segment) -> None:
    if segment.length_m:
        raise _UnfitError(f'segment "{segment.name}" is a line', "Give it a segment of its own, with length_km = 0.")


def _switch(table: tables.SwitchTable, _: Segment) -> Switch:
    return Switch(table.name, table.kind)


def _transformer(table: tables.TransformerTable, segment: Segment) -> Transformer:
    _require_no_length(segment)
    primary, secondary, clock = re.findall(r"[A-Z]+|[a-z]+|\d+", table.vector_group)
    if ((primary == "D") != (secondary == "d")) != (int(clock) % 2 == 1):
        mend = "A delta with a star has an odd clock number, and any other pair an even one."
        raise _UnfitError(f"there is no vector group {table.vector_group}", mend)
    if len(segment.phases) < 3 and table.vector_group != "YNyn0":
        raise _UnfitError(f"{table.vector_group} needs three phases", 'On fewer, write vector_group = "YNyn0".')
    base_ohm = table.secondary_kv**2 * 1e3 / table.kva * len(segment.phases) / 3
    return Transformer(
        ratio=table.secondary_kv / table.primary_kv,
        primary=_WINDINGS[primary.lower()],
        secondary=_WINDINGS[secondary],
        clock=int(clock),
        leakage_ohm=complex(table.r_pct, table.x_pct) / 100 * base_ohm,
    )


def _reactor_ohm(table: tables.ReactorTable, segment: Segment) -> Complexes:
    def matrix(value: float | list[list[float]]) -> Floats:
        found = square_matrix(value) if isinstance(value, list) else value * np.eye(3)
        if found is None or len(found) not in (3, len(segment.phases)):
            raise _UnfitError("its matrix does not suit the segment's phases", "Give a symmetric row for each phase.")
        return on_phases(found, segment.phases)

    _require_no_length(segment)
    return np.asarray(matrix(table.r_ohm) + 1j * matrix(table.x_ohm), np.complex128)


def _regulators(table: tables.RegulatorTable, segment: Segment) -> Iterator[Regulator]:
    _require_no_length(segment)
    yield Regulator(
        legs=_legs(_phases(table.phases, segment), table.connection),
        target_v=table.target_v,
        band_v=table.band_v,
        compensation_ohm=complex(table.r_ohm, table.x_ohm),
        tap=table.tap_pct / 100,
        tap_range=table.range_pct / 100,
    )


def _loads(table: tables.LoadTable, segment: Segment) -> Iterator[Load]:
    phases = _phases(table.phases, segment)
    legs = _legs(phases, table.connection or ("star" if len(phases) == 1 else "delta"))
    admittance_s = complex(table.kw, -table.kvar) * 1e3 * _siemens_per_va(legs, segment)
    return (Load(leg, admittance_s, table.fixed) for leg in legs)


def _capacitors(table: tables.CapacitorTable, segment: Segment) -> Iterator[Capacitor]:
    phases = _phases(table.phases, segment)
    legs = _legs(phases, table.connection)
    if (table.on_below_v or 0) >= (table.off_above_v or math.inf):
        raise _UnfitError("it would switch off as soon as it is on", "Set off_above_v above on_below_v.")
    if table.state != "off":
        yield Capacitor(
            name=table.name or table.at,
            legs=legs,
            susceptance_s=table.kvar * 1e3 * _siemens_per_va(legs, segment),
            switched=table.state == "switched",
            on_below_v=table.on_below_v,
            off_above_v=table.off_above_v,
            senses=_phases(table.senses, segment)[0] if table.senses else phases[0],
        )


def _generators(table: tables.GeneratorTable, segment: Segment) -> Iterator[Generator]:
    phases, reactance_ohm = _phases(table.phases, segment), table.x_pct / 100 * segment.voltage_v**2 / (table.kw * 1e3)
    if table.kind == "rotating" and len(phases) < 3:
        raise _UnfitError("a rotating plant needs three phases", 'Write kind = "inverter", or leave it out.')
    subtransient_ohm = complex(_MACHINE_R_PER_X, 1) * reactance_ohm if table.kind == "rotating" else None
    yield Generator(table.name or table.at, tuple(sorted(phases)), table.kw * 1e3, subtransient_ohm)
