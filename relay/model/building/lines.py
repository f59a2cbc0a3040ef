"""Lays the settings' conductors along their segments."""

import math

import numpy as np

from relay.model.arrays import Floats
from relay.model.conductor import ALL_PHASES, Conductor, balanced, no_conductor
from relay.model.errors import InputError
from relay.model.feeder import HEAD, Segment
from relay.model.plant import Position
from relay.model.settings import Settings
from relay.model.settings.network import ConductorTable, PointTable, SegmentTable

_SEQUENCE_KEYS = ("r1_ohm_km", "x1_ohm_km", "c1_uf_km", "r0_ohm_km", "x0_ohm_km", "c0_uf_km")
_WIDEST_TAP = 0.3  # wider than any tap changer, and short of a slip by √3
_MATRIX_KEYS = ("r_ohm_km", "x_ohm_km", "c_uf_km")


def phases_named(letters: str) -> tuple[int, ...]:
    return tuple("ABC".index(letter) for letter in letters)


def letters_of(phases: tuple[int, ...]) -> str:
    return "".join("ABC"[phase] for phase in phases)


def square_matrix(rows: list[list[float]]) -> Floats | None:
    """From all its rows or from its lower triangle. None if they make no symmetric matrix."""
    size = len(rows)
    if [len(row) for row in rows] == list(range(1, size + 1)):
        return np.array([[rows[max(i, j)][min(i, j)] for j in range(size)] for i in range(size)], np.float64)
    if any(len(row) != size for row in rows):
        return None
    matrix = np.array(rows, np.float64)
    return (matrix + matrix.T) / 2 if np.abs(matrix - matrix.T).max() <= 1e-3 * np.abs(matrix).max() else None


def on_phases(matrix: Floats, phases: tuple[int, ...]) -> Floats:
    """3 × 3. Wires take the phases in order; of three wires on fewer phases, each phase keeps its own wire."""
    laid, where = np.zeros((3, 3)), np.ix_(phases, phases)
    laid[where] = matrix if len(matrix) == len(phases) else matrix[where]
    return laid


class Conductors:
    """The settings' conductors, each laid once on any one order of phases."""

    def __init__(self, settings: Settings, source: str) -> None:
        self._tables, self._source = settings.conductors, source
        self._omega = 2 * math.pi * settings.frequency_hz
        self._per_km = {name: self._matrices(name, table) for name, table in self._tables.items()}
        self._laid: dict[tuple[str | None, tuple[int, ...]], Conductor] = {}

    def laid(self, name: str | None, phases: tuple[int, ...], place: str) -> Conductor:
        if (name, phases) not in self._laid:
            self._laid[name, phases] = self._lay(name, phases, place) if name else no_conductor(tuple(sorted(phases)))
        return self._laid[name, phases]

    def _lay(self, name: str, phases: tuple[int, ...], place: str) -> Conductor:
        if name not in self._tables:
            known = ", ".join(list(self._tables)[:20]) or "none is defined"
            mend = f"Add [conductors.{name}], or use one of: {known}."
            raise InputError(self._source, f'there is no conductor "{name}"', mend, place)
        table, wires = self._tables[name], len(self._per_km[name][0])
        if wires not in (3, len(phases)):
            cause = f'conductor "{name}" has {wires} wire{"s" * (wires > 1)}, and the phases are {letters_of(phases)}'
            raise InputError(self._source, cause, "Give the segment as many `phases` as it has wires.", place)
        r_ohm_km, x_ohm_km, c_uf_km = (on_phases(matrix, phases) for matrix in self._per_km[name])
        return Conductor(
            name=name,
            phases=tuple(sorted(phases)),
            r_ohm_m=r_ohm_km * 1e-3,
            l_h_m=x_ohm_km * 1e-3 / self._omega,
            c_f_m=c_uf_km * 1e-9,
            g_s_m=table.g_us_km * 1e-9,
            wave_m_s=None if table.wave_m_us is None else table.wave_m_us * 1e6,
        )

    def _matrices(self, name: str, table: ConductorTable) -> list[Floats]:
        def refusal(cause: str, mend: str) -> InputError:
            return InputError(self._source, cause, mend, f"conductors.{name}")

        given = [key for key in (*_SEQUENCE_KEYS, *_MATRIX_KEYS) if getattr(table, key) is not None]
        keys = _MATRIX_KEYS if set(given) & set(_MATRIX_KEYS) else _SEQUENCE_KEYS
        if set(given) - set(keys):
            raise refusal("it has both sequence values and matrices", "Keep one or the other.")
        if missing := [key for key in keys if key not in given]:
            raise refusal(f'"{missing[0]}" is missing', f"Add {', '.join(missing)}.")
        values = [getattr(table, key) for key in keys]
        if keys is _SEQUENCE_KEYS:
            return [balanced(positive, zero) for positive, zero in zip(values[:3], values[3:], strict=True)]
        matrices = [matrix for rows in values if (matrix := square_matrix(rows)) is not None]
        if len(matrices) < len(keys) or len({len(matrix) for matrix in matrices}) > 1:
            mend = "Give each a row for every wire, whole or up to the diagonal."
            raise refusal("its matrices are not symmetric and of one size", mend)
        if matrices[1].diagonal().min() <= 0 or min(matrix.diagonal().min() for matrix in matrices) < 0:
            raise refusal("a wire's own value is negative, or it has no reactance", "Check the matrices' diagonals.")
        return matrices


def position_of(table: PointTable, source: str, place: str) -> Position | None:
    if (table.x is None) != (table.y is None) or (table.latitude is None) != (table.longitude is None):
        raise InputError(source, "it has only one coordinate", "Give x and y, or latitude and longitude.", place)
    if table.latitude is not None and table.longitude is not None:
        return Position(table.longitude, table.latitude, on_globe=True)
    return None if table.x is None or table.y is None else Position(table.x, table.y, on_globe=False)


def laid_segments(settings: Settings, conductors: Conductors, source: str) -> list[Segment]:
    """The tree as it is typed, with no plant on it yet."""
    segments: dict[str, Segment] = {}
    head = previous = settings.head.name
    transformers = {table.at: table for table in settings.transformers}
    for index, table in enumerate(settings.segments):
        place = f'segment {index + 1} (to = "{table.to}")'
        origin = table.origin or previous
        if table.to == head or table.to in segments:
            cause = f'"{table.to}" is reached twice, so the segments form a loop and no tree'
            raise InputError(source, cause, "Give each point its own name, and close a ring with [[ties]].", place)
        if origin not in (head, HEAD) and origin not in segments:
            cause = f'from = "{origin}" names no earlier point, so the segments form no tree'
            raise InputError(source, cause, f'Name "{head}" or the `to` of a segment listed above this one.', place)
        parent = segments.get(origin)
        voltage_v = parent.voltage_v if parent else settings.voltage_kv * 1e3
        if transformer := transformers.get(table.to):
            if not math.isclose(transformer.primary_kv * 1e3, voltage_v, rel_tol=_WIDEST_TAP):
                cause = (
                    f"its transformer has primary_kv = {transformer.primary_kv:g}, on a line of {voltage_v / 1e3:g} kV"
                )
                raise InputError(source, cause, "Give both of its voltages line to line, even on one phase.", place)
            voltage_v = transformer.secondary_kv * 1e3
        segments[table.to] = Segment(
            index=index,
            parent=parent.index if parent else -1,
            origin=origin if parent else head,
            name=table.to,
            conductor=conductors.laid(table.conductor, _phases(table, parent, source, place), place),
            start_m=parent.end_m if parent else 0.0,
            length_m=_length_m(table, source, place),
            section=table.section,
            voltage_v=voltage_v,
            position=position_of(table, source, place),
        )
        previous = table.to
    return list(segments.values())


def _phases(table: SegmentTable, parent: Segment | None, source: str, place: str) -> tuple[int, ...]:
    arriving = parent.phases if parent else ALL_PHASES
    phases = phases_named(table.phases) if table.phases else arriving
    if not set(phases) <= set(arriving):
        cause = f"it has phases {table.phases}, but only {letters_of(arriving)} reach its start"
        raise InputError(source, cause, "Correct `phases` here or above.", place)
    return phases


def _length_m(table: SegmentTable, source: str, place: str) -> float:
    if table.conductor is None and table.length_km != 0:
        mend = "Add it. A switch, a regulator or a transformer has length_km = 0 instead."
        raise InputError(source, '"conductor" is missing', mend, place)
    return table.length_km * 1e3
