"""One feeder of a grid, as the tables that could have been typed."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from relay.formats.models import in_line
from relay.formats.models.earthing import Neutral, neutral_of
from relay.formats.models.grid import NO_ZERO_SEQUENCE, Grid, Line, Transformer
from relay.formats.models.hanging import Hanging
from relay.formats.models.heads import Supply, find_head
from relay.formats.models.in_line import Row
from relay.formats.models.places import lies_on_globe
from relay.formats.models.tracing import Names, Point, Tree
from relay.model.arrays import Floats
from relay.model.building.lines import letters_of
from relay.model.conductor import balanced
from relay.model.errors import InputError
from relay.model.settings.network import MOST_POINTS

_LEAST_X_OHM_KM = 1e-6  # the settings want some reactance
_DIGITS = 7


@dataclass(frozen=True, slots=True)
class Network:
    name: str
    frequency_hz: float
    voltage_kv: float
    neutral: Neutral | None
    tables: dict[str, Any]
    reduced_buses: int  # behind service transformers
    other_buses: int  # of the model, outside the feeder
    earth_path_known: bool
    warnings: list[str]


def network_beyond(grid: Grid, head_line: str) -> Network:
    supply = Supply(grid)
    line, start = find_head(grid, supply, head_line)
    tree = Tree(grid, supply, line, start)
    if len(tree.points) > MOST_POINTS + 1:
        cause = f"the feeder has {len(tree.points) - 1:,} points, and the limit is {MOST_POINTS:,}"
        raise InputError(grid.source, cause, "Name the head line of one feeder.")
    if not any(isinstance(each, Line) and each.length_km for point in tree.points for each in point.branches):
        mend = "Name a line nearer to the source. If the model gives no unit of length, add --length-unit."
        raise InputError(grid.source, f'no line with a length lies beyond "{line.name}"', mend)
    hanging, writer = Hanging(grid, tree), _Writer(grid, tree.points[0], line.name)
    rows = writer.rows
    for point in tree.points[1:]:
        writer.add(point)
        rows["loads"] += hanging.load_rows(point)
    for tie in tree.ties:
        ends = {"from": tie.ends[0].name, "to": tie.ends[1].name, "phases": letters_of(tuple(sorted(tie.phases)))}
        rows["ties"].append({"name": writer.device_names.new(tie.name), **ends, "open": tie.open})
    rows["capacitors"] = [row for bank in grid.banks if (row := hanging.capacitor_row(bank))]
    rows["generators"] = [row for plant in grid.plants if (row := hanging.generator_row(plant))]
    tables = {"head": {"name": tree.points[0].name, **writer.position(start)}, "conductors": writer.conductors}
    if tree.fed_points:
        tables["far_source"] = {"at": tree.fed_points[0].name}
    assumed: dict[str, list[str]] = defaultdict(list)
    for branch in (each for point in tree.points for each in point.branches if each.assumed):
        assumed[branch.assumed].append(branch.name)
    for what, names in assumed.items():
        grid.note(what, names)
    _note_what_was_left(grid, supply, tree, hanging)
    return Network(
        name=grid.name,
        frequency_hz=grid.frequency_hz,
        voltage_kv=_rounded(grid.buses[start].kv),
        neutral=neutral_of(grid, supply, start),
        tables=_tidy(tables | rows),
        reduced_buses=hanging.reduced_buses,
        other_buses=len(grid.buses) - len(hanging.owner) - 1,
        earth_path_known=NO_ZERO_SEQUENCE not in assumed,
        warnings=grid.notes,
    )


def _note_what_was_left(grid: Grid, supply: Supply, tree: Tree, hanging: Hanging) -> None:
    fed = [point.name for point in tree.fed_points]
    grid.note("Another supply joins the feeder, and became [far_source]", fed[:1])
    grid.note("Further supplies join it, and were left out", [name for name in fed if name != fed[0]])
    grid.note("These have phases that the route from the head does not bring, which were left out", tree.unfed)
    grid.note("These transformers cannot stand in the line, so all behind them became a load", tree.lumped)
    grid.note("Of a line with a switch at each end, only one was kept, and not", tree.second_devices)
    used = {bus for branch in grid.branches if not branch.is_open for bus in branch.buses}
    islands = [bus for bus in grid.buses if bus in used and bus not in supply.rank and bus not in hanging.owner]
    grid.note("No source feeds these buses, which were left out", islands)


class _Writer:
    def __init__(self, grid: Grid, head: Point, head_line: str) -> None:
        self._grid, self._on_globe = grid, lies_on_globe(grid)
        self.rows: dict[str, list[Row]] = defaultdict(list)
        self.conductors: dict[str, Row] = {}
        self.device_names, self._conductor_names = Names(), Names()
        self._known: dict[tuple[str, bytes], str] = {}
        self._sections = {head: Names().new(head_line)}

    def position(self, bus: str) -> Row:
        xy = self._grid.buses[bus].xy
        return dict(zip(("longitude", "latitude") if self._on_globe else ("x", "y"), xy, strict=True)) if xy else {}

    def add(self, point: Point) -> None:
        parent = point.parent
        assert parent
        self._sections[point] = self._sections[parent]
        if device := point.switch:
            self._sections[point] = name = self.device_names.new(device.name)
            self.rows["switches"].append({"name": name, "at": point.name, "kind": device.kind, "open": device.open})
        row = {"from": parent.name, "to": point.name, "length_km": 0, "section": self._sections[point]}
        row["phases"] = letters_of(tuple(sorted(point.phase_of.values())))
        lines = [each for each in point.branches if isinstance(each, Line)]
        if len(lines) == len(point.branches) and any(line.length_km for line in lines):
            row |= self._line(lines, parent)
        elif point.branches:
            self._plant(point, parent, lines)
        self.rows["segments"].append(row | self.position(point.bus))

    def _line(self, lines: list[Line], parent: Point) -> Row:
        phases, series_ohm, shunt_f = in_line.line_matrices(lines, parent.bus, parent.phase_of)
        length_km = max(line.length_km for line in lines)
        per_km = np.array([series_ohm.real, series_ohm.imag, shunt_f * 1e6]) / length_km
        per_km = np.round((per_km + per_km.transpose(0, 2, 1)) / 2, 9) + 0.0
        np.fill_diagonal(per_km[1], np.maximum(per_km[1].diagonal(), _LEAST_X_OHM_KM))
        leakage_us_km = lines[0].leakage_s * 1e6 / length_km
        key = lines[0].conductor, (np.round(np.append(per_km, leakage_us_km), 6) + 0.0).tobytes()
        if key not in self._known:
            self._known[key] = name = self._conductor_names.new(lines[0].conductor or lines[0].name)
            self.conductors[name] = _conductor_row(per_km) | ({"g_us_km": leakage_us_km} if leakage_us_km else {})
        return {"length_km": length_km, "conductor": self._known[key], "phases": letters_of(tuple(phases))}

    def _plant(self, point: Point, parent: Point, lines: list[Line]) -> None:
        at, where = {"at": point.name}, (point.branches, parent.bus, parent.phase_of)
        phases = sorted(point.phase_of.values())
        ohm = np.zeros((3, 3), np.complex128)
        if in_line.are_regulators(*where):
            if lines:
                wired, series_ohm, _ = in_line.line_matrices(lines, parent.bus, parent.phase_of)
                ohm[np.ix_(wired, wired)] = (series_ohm + series_ohm.T) / 2
            self.rows["regulators"] += (at | row for row in in_line.regulator_rows(*where, ohm))
        else:
            row = in_line.transformer_row(*where, self._grid.buses[point.bus].kv, ohm)
            self.rows["transformers"].append(at | (row or {}))
            for each in point.branches:
                if isinstance(each, Transformer) and each.tap_changer and each.tap_changer.target_v:
                    wires = [each.wires_at(parent.bus)[place] for place in each.tap_changer.wires]
                    own = [parent.phase_of[wire] for wire in wires if wire in parent.phase_of]
                    self.rows["regulators"].append(at | in_line.tap_changer_row(each, own))
        ohm = np.round(ohm[np.ix_(phases, phases)], 9)
        if np.abs(ohm).max() >= in_line.NEGLIGIBLE_OHM:
            self.rows["reactors"].append(at | {"r_ohm": _triangle(ohm.real), "x_ohm": _triangle(ohm.imag)})


def _conductor_row(per_km: Floats) -> Row:
    if per_km.shape[1] == 3:
        positive, zero = per_km[:, 0, 0] - per_km[:, 0, 1], per_km[:, 0, 0] + 2 * per_km[:, 0, 1]
        is_balanced = np.allclose(per_km, list(map(balanced, positive, zero)), rtol=1e-6, atol=2e-9)
        if is_balanced and min(*positive, *zero) >= 0 and min(positive[1], zero[1]) > 0 and per_km.max() < 3:
            keys = ("r1_ohm_km", "x1_ohm_km", "c1_uf_km", "r0_ohm_km", "x0_ohm_km", "c0_uf_km")
            return dict(zip(keys, np.round([*positive, *zero], 8).tolist(), strict=True))
    return dict(zip(("r_ohm_km", "x_ohm_km", "c_uf_km"), map(_triangle, per_km), strict=True))


def _triangle(matrix: Floats) -> list[list[float]]:
    return [row[: place + 1] for place, row in enumerate(matrix.tolist())]


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}") + 0.0 if math.isfinite(value) else value


def _tidy(value: Any, key: str = "") -> Any:
    """Without needless digits, empty tables, and switches' and loads' flags that are off."""
    if isinstance(value, dict):
        return {name: _tidy(part, name) for name, part in value.items() if part is not False and part != []}
    if isinstance(value, list):
        return [_tidy(part) for part in value]
    if isinstance(value, float):
        return round(float(value), 7) if key in ("x", "y", "latitude", "longitude") else _rounded(value)
    return value
