"""From a pandapower net, which is balanced, to a grid in phases."""

import math
from pathlib import Path

import numpy as np

from relay.formats.models.conductors import usual_zero_sequence
from relay.formats.models.grid import (
    NO_ZERO_SEQUENCE,
    Bank,
    Branch,
    Bus,
    Device,
    DeviceKind,
    Grid,
    Line,
    Plant,
    Shunt,
    Source,
)
from relay.formats.models.pandapower_file import Element, Net
from relay.formats.models.pandapower_transformers import three_winding, two_winding
from relay.formats.models.stamps import PHASE_WIRES, Stamp, from_sequences, legs_stamp, nodes_of
from relay.formats.models.tracing import Names
from relay.model.conductor import balanced
from relay.model.voltage_classes import LOW_VOLTAGE_KV, TRANSMISSION_KV

_ROTATING = ("chp", "hydro", "diesel", "gas", "sync", "async")
_KINDS: dict[str, DeviceKind] = {"CB": "breaker", "fuse": "fuse"}
_UNREAD = ("dcline", "svc", "ssc", "tcsc", "vsc", "line_dc", "asymmetric_sgen")


def read_pandapower(path: Path) -> Grid:
    net = Net(path)
    reader = _Reader(net, Grid(str(path), net.own.text("name") or path.stem, net.own.positive("f_hz", 50.0)))
    reader.read_branches()
    reader.read_shunts()
    reader.grid.note("These tables of the net were left out", [table for table in _UNREAD if net.in_service(table)])
    return reader.grid


class _Reader:
    def __init__(self, net: Net, grid: Grid) -> None:
        self._net, self.grid, names = net, grid, Names()
        places = {row.index: row.point() for row in net.rows("bus_geodata")}
        self._buses: dict[object, str] = {}
        self._dead = {row.index for row in net.rows("bus") if not row.flag("in_service")}
        for row in net.rows("bus"):
            self._buses[row.index] = name = names.new(row.text("name") or str(row.index))
            grid.buses[name] = Bus(row.positive("vn_kv"), row.point() or places.get(row.index))

    def bus(self, row: Element, key: str = "bus") -> str:
        if (index := row.number(key)) not in self._buses:
            raise row.refusal(f"its {key} {index:g} does not exist")
        return self._buses[index]

    def _live(self, table: str, *keys: str) -> list[Element]:
        return [row for row in self._net.in_service(table) if self._dead.isdisjoint(map(row.number, keys or ["bus"]))]

    def read_branches(self) -> None:
        grid, names = self.grid, Names()
        rows = self._net.rows("line")
        owners: dict[tuple[str, object], list[Branch]] = {}
        for row in rows:
            owners["l", row.index] = [line := self._line(row, names.new(row.text("name") or str(row.index)))]
            if not row.flag("in_service") or not self._dead.isdisjoint(map(row.number, ("from_bus", "to_bus"))):
                line.devices += (Device(line.name, "switch", bus, open=True) for bus in line.buses)
        for row in self._live("trafo", "hv_bus", "lv_bus"):
            owners["t", row.index] = [two_winding(row, self.bus(row, "hv_bus"), self.bus(row, "lv_bus"))]
        for row in self._live("trafo3w", "hv_bus", "mv_bus", "lv_bus"):
            owners["t3", row.index] = [*three_winding(row, [self.bus(row, f"{side}v_bus") for side in "hml"])]
        for row in self._live("impedance", "from_bus", "to_bus"):
            ends = self.bus(row, "from_bus"), self.bus(row, "to_bus")
            ohm = complex(row.number("rft_pu"), row.number("xft_pu")) * grid.buses[ends[0]].kv ** 2
            owners["i", row.index] = [_lumped(names.new(_name(row)), ends, ohm / row.positive("sn_mva"))]
        for row in self._net.rows("switch"):
            device = Device(_name(row), _KINDS.get(row.text("type"), "switch"), self.bus(row), not row.flag("closed"))
            key = row.text("et"), row.number("element")
            if key[0] == "b" and self._dead.isdisjoint((row.number("bus"), key[1])):
                coupler = _lumped(
                    names.new(device.name), (device.bus, self.bus(row, "element")), row.number("z_ohm", 0)
                )
                coupler.devices, owners["coupler", row.index] = [device], [coupler]
            for branch in owners.get(key, ()):
                branch.devices += [device] * (device.bus in branch.buses)
        grid.branches = [each for listed in owners.values() for each in listed if each.buses[0] != each.buses[1]]

    def _line(self, row: Element, name: str) -> Line:
        length_km, parallel = row.number("length_km"), row.positive("parallel", 1)
        if length_km < 0:
            raise row.refusal("its length is negative")
        z1 = complex(row.number("r_ohm_per_km"), row.number("x_ohm_per_km"))
        c1 = row.number("c_nf_per_km", 0)
        ends = self.bus(row, "from_bus"), self.bus(row, "to_bus")
        is_cable = {"cs": True, "ol": False}.get(row.text("type"))
        z0, c0 = usual_zero_sequence(z1, c1, self.grid.frequency_hz, self.grid.buses[ends[0]].kv, is_cable=is_cable)
        if row.number("x0_ohm_per_km", 0):
            z0 = complex(row.number("r0_ohm_per_km", z0.real), row.number("x0_ohm_per_km"))
            c0 = row.number("c0_nf_per_km", c0)
        return Line(
            name,
            ends,
            (PHASE_WIRES, PHASE_WIRES),
            assumed="" if row.number("x0_ohm_per_km", 0) else NO_ZERO_SEQUENCE,
            series_ohm=from_sequences(z1, z0) * length_km / parallel,
            shunt_f=balanced(c1, c0) * 1e-9 * length_km * parallel,
            length_km=length_km,
            conductor=row.text("std_type"),
            leakage_s=row.number("g_us_per_km", 0) * 1e-6 * length_km * parallel,
            open_end=f"bopen{row.index}",
        )

    def read_shunts(self) -> None:
        grid = self.grid
        slack = [row for row in self._live("gen") if row.number("slack", 0)]
        for row in (*self._live("ext_grid"), *slack):
            grid.sources.append(Source(self.bus(row), grid.buses[self.bus(row)].kv, self._source_stamp(row)))
        for row in self._live("load"):
            self._draw(row, complex(row.number("p_mw"), row.number("q_mvar", 0)))
        for row in self._live("motor"):
            mw, cosine = (
                row.number("pn_mech_mw") * 100 / row.positive("efficiency_percent", 100),
                row.positive("cos_phi"),
            )
            self._draw(row, complex(mw, mw * math.tan(math.acos(min(cosine, 1)))))
        for row in (*self._live("ward"), *self._live("xward")):
            self._draw(row, sum(complex(row.number(f"p{part}_mw"), row.number(f"q{part}_mvar")) for part in "sz"))
        for row in self._live("asymmetric_load"):
            bus, kv = self.bus(row), grid.buses[self.bus(row)].kv
            for wire, letter in enumerate("abc", start=1):
                leg = (wire, wire % 3 + 1 if row.text("type") == "delta" else 0)
                kva = complex(row.number(f"p_{letter}_mw", 0), row.number(f"q_{letter}_mvar", 0)) * 1e3
                grid.shunts.append(Shunt(bus, legs_stamp(bus, [leg], kva, kv), is_load=True))
        for row in self._live("shunt"):
            bus, steps = self.bus(row), row.number("step", 1)
            kva, kv = (
                complex(row.number("p_mw", 0), row.number("q_mvar")) * 1e3,
                row.positive("vn_kv", grid.buses[bus].kv),
            )
            if kva.imag < 0:
                grid.banks.append(
                    Bank(_name(row), bus, _balanced(bus, kva * (steps or 1), kv), "on" if steps else "off")
                )
            else:
                grid.shunts.append(Shunt(bus, _balanced(bus, kva * steps, kv), is_load=False))
        for table in ("sgen", "gen", "storage"):
            grid.plants += (self._plant(row) for row in self._live(table) if not row.number("slack", 0))

    def _draw(self, row: Element, mva: complex) -> None:
        bus, mva = self.bus(row), mva * (row.number("scaling", 1) or 1)
        if mva.real < 0:
            self.grid.plants.append(Plant(_name(row), bus, PHASE_WIRES, -mva.real * 1e3))
        else:
            self.grid.shunts.append(Shunt(bus, _balanced(bus, mva * 1e3, self.grid.buses[bus].kv), is_load=True))

    def _plant(self, row: Element) -> Plant:
        mw = abs(row.number("p_mw", 0)) or row.number("sn_mva", 0)
        kind = f"{row.text('type')} {row.text('generator_type')}".lower()
        rotates = row.table == "gen" or not row.flag("current_source") or any(word in kind for word in _ROTATING)
        x_pct = 100 * row.number("xdss_pu", 0.25) * mw / (row.number("sn_mva", 0) or mw or 1)
        return Plant(_name(row), self.bus(row), PHASE_WIRES, mw * 1e3, x_pct if rotates else None)

    def _source_stamp(self, row: Element) -> Stamp | None:
        """A source above the feeder's voltage need not be known: its transformer tells the earthing."""
        bus = self.bus(row)
        lines = [each for each in self.grid.branches_at[bus] if isinstance(each, Line)]
        if not row.number("x0x_max", 0) and lines and self.grid.buses[bus].kv < TRANSMISSION_KV:
            return None
        x_ohm = self.grid.buses[bus].kv ** 2 / row.positive("s_sc_max_mva", 1e4)
        x0_ohm = x_ohm * (row.number("x0x_max", 0) or 1)
        z1, z0 = complex(row.number("rx_max", 0.1), 1) * x_ohm, complex(row.number("r0x0_max", 0.1), 1) * x0_ohm
        return Stamp(nodes_of(bus), from_sequences(1 / z1, 1 / z0))


def _name(row: Element) -> str:
    return row.text("name") or f"{row.table} {row.index}"


def _balanced(bus: str, kva: complex, kv: float) -> Stamp:
    """Above low voltage, it stands behind a transformer's delta."""
    return legs_stamp(bus, [(wire, wire % 3 + 1 if kv > LOW_VOLTAGE_KV else 0) for wire in PHASE_WIRES], kva, kv)


def _lumped(name: str, ends: tuple[str, str], ohm: complex) -> Line:
    return Line(name, ends, (PHASE_WIRES, PHASE_WIRES), series_ohm=from_sequences(ohm, ohm), shunt_f=np.zeros((3, 3)))
