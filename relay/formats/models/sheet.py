"""From a spreadsheet of segments to a grid."""

import math
import re
import unicodedata
from pathlib import Path

from relay.formats.models.conductors import NAMES, PerKm, built_in, usual_zero_sequence
from relay.formats.models.grid import (
    NO_ZERO_SEQUENCE,
    Bank,
    Bus,
    Device,
    DeviceKind,
    Given,
    Grid,
    Line,
    Plant,
    Shunt,
    Source,
)
from relay.formats.models.heads import Supply
from relay.formats.models.sheet_rows import LAYOUT, Row, read_rows
from relay.formats.models.stamps import PHASE_WIRES, from_sequences, legs_stamp
from relay.formats.spelling import suggest
from relay.model.conductor import balanced
from relay.model.errors import InputError
from relay.model.plant import USUAL_POWER_FACTOR
from relay.model.voltage_classes import LOW_VOLTAGE_KV

_PHASE_LETTERS = ("abc", "rst", "uvw", "123")
_DEVICES: tuple[DeviceKind, ...] = ("recloser", "fuse", "switch")
_STATES = {"": False, "closed": False, "nc": False, "open": True, "no": True, "nop": True}
_OVERHEAD_NF_KM = 10.0


def read_sheet(path: Path, given: Given) -> Grid:
    if not given.voltage_kv or not given.frequency_hz or not 0 < given.voltage_kv < math.inf:
        mend = "Give both, as in --voltage-kv 11 --frequency-hz 50."
        raise InputError(str(path), "a CSV does not tell the voltage and the frequency", mend)
    rows, unread = read_rows(path, given.length_unit)
    sheet = _Sheet(Grid(str(path), path.stem, given.frequency_hz), given.voltage_kv, rows)
    sheet.grid.note("These columns were not read", unread)
    return sheet.grid


class _Sheet:
    def __init__(self, grid: Grid, kv: float, rows: list[Row]) -> None:
        self.grid, self._kv = grid, kv
        self._names: dict[str, str] = {}
        defining = [(row.text("conductor"), _own(row)) for row in rows if row.text("conductor") and row.text("x1")]
        self._conductors = {name.casefold(): (name, values) for name, values in reversed(defining)}
        grid.on_globe = any(row.text("latitude") for row in rows) or None
        lines = {self._line(row): row for row in rows if row.text("from")}
        if not lines:
            raise InputError(grid.source, "it holds no segment", LAYOUT)
        grid.branches = list(lines)
        ends = {line.buses[1] for line in lines if not line.is_open}
        head = next((line.buses[0] for line in lines if line.buses[0] not in ends), grid.branches[0].buses[0])
        grid.sources.append(Source(head, kv, None))
        wires = self._lay_phases(lines, head)
        for row in rows:
            self._hang(row, wires)

    def _bus(self, row: Row, column: str) -> str:
        if not (name := row.text(column)):
            raise row.refusal(f'its "{column}" is empty', "Name both ends of each segment.")
        name = self._names.setdefault(name.casefold(), name)
        self.grid.buses.setdefault(name, Bus(self._kv))
        return name

    def _line(self, row: Row) -> Line:
        ends, length_km = (self._bus(row, "from"), self._bus(row, "to")), row.number("length")
        if ends[0] == ends[1]:
            raise row.refusal(f'it leads from "{ends[0]}" to itself', "Correct one of its ends.")
        if (state := re.sub(r"\W|normally", "", row.text("state").casefold())) not in _STATES:
            raise row.refusal(f'"{row.text("state")[:40]}" is no state', "Write open or closed.")
        devices = [Device(row.text(kind), kind, ends[0]) for kind in _DEVICES if row.text(kind)]
        if _STATES[state]:  # at the far end, so the line itself stays live
            devices = [
                Device(devices[0].name if devices else row.text("name") or ends[1], "switch", ends[1], open=True)
            ]
        if length_km is None and (row.text("conductor") or not devices):
            raise row.refusal("its length is missing", "Add it. A switch may have none.")
        length_km = length_km or 0.0
        name, (z1, c1, z0, c0) = self._conductor(row) if length_km else ("", PerKm(0j, 0, 0j, 0))
        usual_z0, usual_c0 = usual_zero_sequence(z1, c1, self.grid.frequency_hz, self._kv)
        return Line(
            row.text("name") or ends[1],
            ends,
            (PHASE_WIRES, PHASE_WIRES),
            devices[:1],
            assumed=NO_ZERO_SEQUENCE if z0 is None else "",
            series_ohm=from_sequences(z1, usual_z0 if z0 is None else z0) * length_km,
            shunt_f=balanced(c1, usual_c0 if c0 is None else c0) * 1e-9 * length_km,
            length_km=length_km,
            conductor=name,
        )

    def _conductor(self, row: Row) -> tuple[str, PerKm]:
        """Values that one row gives serve every row that names the same conductor."""
        name = row.text("conductor")
        if row.text("x1") or row.text("r1"):
            return name, _own(row)
        if name.casefold() not in self._conductors:
            if not (found := built_in(name, self.grid.frequency_hz)):
                mend = f"Give it r1_ohm_km and x1_ohm_km on one row, or use one of: {', '.join(NAMES)}."
                cause = f'the conductor "{name[:60]}" is not known' if name else "its conductor is missing"
                raise row.refusal(cause, f"{suggest(name, NAMES)} {mend}".strip())
            self._conductors[name.casefold()] = found
        return self._conductors[name.casefold()]

    def _lay_phases(self, lines: dict[Line, Row], head: str) -> dict[str, tuple[int, ...]]:
        """Each point's wires. A segment that names none has those at its start."""
        supply, wires = Supply(self.grid), dict[str, tuple[int, ...]]({head: PHASE_WIRES})
        beside_open = {bus for line in lines if line.is_open for bus in line.buses}
        starts = {line.buses[0] for line in lines} - {line.buses[1] for line in lines} - beside_open
        for line, row in lines.items():
            if line.buses[0] not in supply.rank and line.buses[0] in starts:
                cause = f'no segment joins "{line.buses[0]}" to "{head}", so it is an island'
                nearest = suggest(line.buses[0], list(supply.rank)[:5000])
                raise row.refusal(cause, f"{nearest} Give each feeder a sheet of its own.".strip())
        unreached = len(supply.rank)
        for line in sorted(lines, key=lambda line: max(supply.rank.get(bus, unreached) for bus in line.buses)):
            near, far = sorted(line.buses, key=lambda bus: supply.rank.get(bus, unreached))
            arriving = wires.get(near, PHASE_WIRES)
            own = _wires_named(lines[line]) or arriving
            if not set(own) <= set(arriving):
                cause = f'it has phases {lines[line].text("phases")}, but "{near}" has only {_letters(arriving)}'
                raise lines[line].refusal(cause, "Correct the phases here or nearer to the head.")
            places = [wire - 1 for wire in own]
            line.wires = own, own
            line.series_ohm, line.shunt_f = line.series_ohm[places][:, places], line.shunt_f[places][:, places]
            if supply.feeding.get(far, line) is line:
                wires.setdefault(far, own)
        return wires

    def _hang(self, row: Row, wires_at: dict[str, tuple[int, ...]]) -> None:
        grid, bus = self.grid, self._bus(row, "to")
        if bus not in wires_at and not row.text("from"):
            raise row.refusal('its "from" is empty', "Name both ends of each segment.")
        wires = wires_at.get(bus, PHASE_WIRES)
        x, y = map(row.number, ("longitude", "latitude") if grid.on_globe else ("x", "y"))
        if (x is None) != (y is None) or (grid.on_globe and (abs(x or 0) > 180 or abs(y or 0) > 90)):
            raise row.refusal("its coordinates are no place", "Give both, with latitudes and longitudes in degrees.")
        if x is not None and y is not None:
            grid.buses[bus].xy = x, y
        star = [(wire, 0) for wire in wires]
        delta = list(zip(wires, (*wires[1:], wires[0]), strict=True))[: 1 if len(wires) == 2 else 3]
        if kva := row.number("load"):
            legs = delta if len(wires) > 1 and self._kv > LOW_VOLTAGE_KV else star
            power = kva * complex(USUAL_POWER_FACTOR, math.sqrt(1 - USUAL_POWER_FACTOR**2))
            grid.shunts.append(Shunt(bus, legs_stamp(bus, legs, power, self._kv), is_load=True))
        if kvar := row.number("capacitor"):
            grid.banks.append(Bank(bus, bus, legs_stamp(bus, star, -1j * kvar, self._kv), "switched"))
        if kw := row.number("solar"):
            grid.plants.append(Plant(bus, bus, wires, kw))


def _own(row: Row) -> PerKm:
    r1, x1, c1, r0, x0, c0 = map(row.number, ("r1", "x1", "c1", "r0", "x0", "c0"))
    if r1 is None or not x1 or (r0 is None) != (x0 is None):
        raise row.refusal("its impedance is not whole", "Give r1 with x1, and r0 with x0.")
    z0 = None if r0 is None or x0 is None else complex(r0, x0)
    return PerKm(complex(r1, x1), _OVERHEAD_NF_KM if c1 is None else c1, z0, c0)


def _wires_named(row: Row) -> tuple[int, ...]:
    """From ABC, A-N, L1 L2, RST or "3ph". A lone digit could be a count or a phase, so only 3 is taken, for all."""
    text = re.sub(r"[\W_]|phases?|ph|φ", "", unicodedata.normalize("NFKC", row.text("phases")).casefold())
    if text in ("", "3", "three"):
        return PHASE_WIRES if text else ()
    letters = text.replace("l", "").removesuffix("n")
    known = (each for each in _PHASE_LETTERS if letters and set(letters) <= set(each))
    if text in ("1", "2") or not (names := next(known, None)) or len(set(letters)) < len(letters):
        raise row.refusal(f'"{row.text("phases")[:40]}" does not say which phases', "Write them as in ABC, AC or B.")
    return tuple(sorted(names.index(letter) + 1 for letter in letters))


def _letters(wires: tuple[int, ...]) -> str:
    return "".join("ABC"[wire - 1] for wire in wires)
