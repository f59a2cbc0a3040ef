"""The lines, reactors, transformers and switching devices of an OpenDSS circuit."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from relay.formats.models.grid import (
    KM_PER_UNIT,
    Branch,
    Device,
    DeviceKind,
    Grid,
    Line,
    Shunt,
    TapChanger,
    Transformer,
)
from relay.formats.models.opendss.elements import Circuit
from relay.formats.models.stamps import Stamp
from relay.model.errors import InputError

_KM_PER_UNIT = KM_PER_UNIT | {"in": 2.54e-5, "cm": 1e-5, "mm": 1e-6}
_DEVICES: dict[str, DeviceKind] = {"swtcontrol": "switch", "relay": "breaker", "fuse": "fuse", "recloser": "recloser"}
_PLAUSIBLE_OHM = 0.05  # a line with more than this is no jumper


def read_branches(circuit: Circuit, grid: Grid, length_unit: str | None) -> None:
    branches: dict[str, Branch] = dict(_lines(circuit, grid, length_unit))
    for kind in ("reactor", "capacitor"):
        for name in circuit.each(kind):
            if len({bus for bus, _ in circuit.terminals()}) > 1:
                branches[f"{kind}.{name}"] = _line(circuit, name)
    for kind in ("transformer", "autotrans"):
        for name in circuit.each(kind):
            transformers = list(_transformers(circuit, name, is_auto=kind == "autotrans"))
            branches |= {f"{kind}.{name}{'.' * place}": each for place, each in enumerate(transformers)}
            if not transformers:  # all its windings are on one bus
                grid.shunts.append(Shunt(circuit.terminals()[0][0], circuit.stamp(), is_load=False))
    _add_tap_changers(circuit, grid, branches)
    _add_devices(circuit, branches)
    for name, branch in branches.items():
        _open(circuit, name, branch)
    grid.branches = [branch for branch in branches.values() if branch.buses[0] != branch.buses[1]]
    grid.metered = [circuit.spelt(circuit.text("element").partition(".")[2]) for _ in circuit.each("energymeter")]


def _line(circuit: Circuit, name: str) -> Line:
    (start, near), (end, far) = circuit.terminals()
    mutual_s = circuit.stamp().siemens[: len(near), len(near) :]
    series_ohm = np.asarray(np.linalg.pinv(-mutual_s), np.complex128)
    return Line(
        circuit.spelt(name), (start, end), (near, far), series_ohm=series_ohm, shunt_f=np.zeros(series_ohm.shape)
    )


def _lines(circuit: Circuit, grid: Grid, length_unit: str | None) -> Iterator[tuple[str, Line]]:
    lines = circuit.engine.Lines
    code_units = {"": ""}
    for code in circuit.engine.LineCodes:
        code_units[code.Name().lower()] = _unit(code.Units())
    unmeasured: list[tuple[Line, float, str]] = []
    measured = 0
    for name in circuit.each("line", lines):
        line, length, unit = _line(circuit, name), lines.Length(), _unit(lines.Units())
        if length <= 0:
            raise InputError(grid.source, "its length is not above zero", "Correct it.", f"Line.{name}")
        line.shunt_f = np.reshape(lines.CMatrix(), line.series_ohm.shape) * length * 1e-9
        line.conductor = circuit.spelt(lines.LineCode() or lines.Geometry() or lines.Spacing())
        if lines.IsSwitch():
            line.devices.append(Device(line.name, "switch", line.buses[0]))
        elif unit or length_unit:
            line.length_km, measured = length * _KM_PER_UNIT[unit or length_unit or ""], measured + 1
        elif np.abs(line.series_ohm).max() > _PLAUSIBLE_OHM or lines.LineCode():
            unmeasured.append((line, length, code_units.get(lines.LineCode().lower(), "")))
        yield f"line.{name}", line
    if len(unmeasured) > measured and any(unit for _, _, unit in unmeasured):
        grid.notes.append("Most lines have no unit of length, so each was taken in the unit of its line code.")
        for line, length, unit in unmeasured:
            line.length_km = length * _KM_PER_UNIT.get(unit, 0.0)
    for line, _, _ in unmeasured:
        if not line.length_km:
            line.assumed = "These have no unit of length and count as 0 km, unless you give --length-unit"


def _unit(number: int) -> str:
    return ("", "mi", "kft", "km", "m", "ft", "in", "cm", "mm")[number]


def _transformers(circuit: Circuit, name: str, *, is_auto: bool) -> Iterator[Transformer]:
    """One branch from the first winding to each other bus. They share the one stamp."""
    terminals, phases, stamp = circuit.terminals(), circuit.element.NumPhases(), circuit.stamp()
    if is_auto:  # its series winding ends on the second bus
        stamp = Stamp(
            (*stamp.nodes[:phases], *stamp.nodes[2 * phases : 3 * phases], *stamp.nodes[2 * phases :]), stamp.siemens
        )
    kvs, kvas, taps, resistances = (_numbers(circuit.text(key)) for key in ("kvs", "kvas", "taps", "%rs"))
    across = [phases == 1 and not is_auto and wires[0] > 0 and 0 < wires[1] <= 3 for _, wires in terminals]
    rated_kv = [kv * (math.sqrt(3) if phases == 1 and not delta else 1) for kv, delta in zip(kvs, across, strict=True)]
    count = 2 if across[0] else phases
    buses = [bus for bus, _ in terminals]
    for winding, (bus, wires) in enumerate(terminals):
        if bus not in buses[:winding] and winding:
            yield Transformer(
                circuit.spelt(name),
                (buses[0], bus),
                (terminals[0][1][:count], wires[:count]),
                stamp=stamp,
                kva=kvas[0],
                kv=(rated_kv[0], rated_kv[winding]),
                taps=(taps[0], taps[winding]),
                leakage_pu=complex(resistances[0] + resistances[winding], _numbers(circuit.text("xscarray"))[0]) / 100,
                between_phases=across[0],
            )


def _numbers(text: str) -> list[float]:
    return [float(each) for each in text.strip("[]").replace(",", " ").split()]


def _add_tap_changers(circuit: Circuit, grid: Grid, branches: dict[str, Branch]) -> None:
    remote = []
    for name in circuit.each("regcontrol"):
        owner = circuit.text("transformer").removeprefix("transformer.").removeprefix("autotrans.")
        full_name = next((key for key in (f"transformer.{owner}", f"autotrans.{owner}") if key in branches), "")
        if not isinstance(branch := branches.get(full_name), Transformer):
            continue
        ratio, amps = circuit.number("ptratio"), circuit.number("ctprim")
        wires, first = range(len(branch.wires[0])), max(int(circuit.number("ptphase")) - 1, 0)
        remote += [name] * bool(circuit.text("bus"))
        changer = TapChanger(
            wires=(*wires[first:], *wires[:first]),
            delta=branch.between_phases,
            target_v=circuit.number("vreg") * ratio if circuit.number("maxtapchange") else None,
            band_v=circuit.number("band") * ratio,
            compensation_ohm=complex(circuit.number("r"), circuit.number("x")) * ratio / amps if amps else 0j,
            range_pct=10.0,
        )
        winding = int(circuit.number("tapwinding"))
        circuit.select(full_name)
        circuit.engine.Properties.Value("wdg", str(winding))
        reach = max(circuit.number("maxtap") - 1, 1 - circuit.number("mintap"), 0.001)
        is_delta = branch.between_phases or (len(wires) == 3 and circuit.text("conn") == "delta")
        branch.tap_changer = replace(changer, delta=is_delta, range_pct=min(reach * 100, 50))
    grid.note("These regulators sense a distant bus, and were taken to sense their own", remote)


def _add_devices(circuit: Circuit, branches: dict[str, Branch]) -> None:
    for kind, device_kind in _DEVICES.items():
        for name in circuit.each(kind):
            if branch := branches.get(circuit.text("switchedobj") or circuit.text("monitoredobj")):
                bus, state = branch.buses[circuit.number("switchedterm") == 2], circuit.text("state")
                others = [each for each in branch.devices if each.kind != "switch" or each.open]
                is_open = "open" in state and "close" not in state
                branch.devices = [*others, Device(circuit.spelt(name), device_kind, bus, is_open)]


def _open(circuit: Circuit, name: str, branch: Branch) -> None:
    """A terminal with all its wires open is an open switch. A single open wire is left out."""
    states = [[True], [True]] if name in circuit.disabled else circuit.open_wires.get(name, [])
    for bus, wires in zip(branch.buses, states, strict=False):
        if all(wires):
            here = [each for each in branch.devices if each.bus == bus] or [Device(branch.name, "switch", bus)]
            branch.devices = [*(each for each in branch.devices if each.bus != bus), replace(here[0], open=True)]
        elif any(wires) and isinstance(branch, Line):
            branch.assumed = "These have single wires open, which were left out"
            dead = {place for place, is_open in enumerate(wires) if is_open}
            near, far = (tuple(-1 if n in dead else wire for n, wire in enumerate(end)) for end in branch.wires)
            branch.wires = near, far
