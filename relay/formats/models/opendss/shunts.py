"""The sources, loads, capacitors and generation of an OpenDSS circuit."""

import math
from dataclasses import replace

from relay.formats.models.grid import Bank, Grid, Plant, Shunt, Source
from relay.formats.models.opendss.elements import Circuit

_INVERTER_MODEL = 7  # a Generator whose current is limited


def read_shunts(circuit: Circuit, grid: Grid) -> None:
    for _ in circuit.each("vsource"):
        kv = circuit.number("basekv") * (math.sqrt(3) if circuit.element.NumPhases() == 1 else 1)
        grid.sources.append(Source(circuit.terminals()[0][0], kv, circuit.stamp()))
    for _ in circuit.each("reactor"):
        if len(buses := {bus for bus, _ in circuit.terminals()}) == 1:
            grid.shunts.append(Shunt(buses.pop(), circuit.stamp(), is_load=False))
    for kind in ("load", "indmach012"):
        for name in circuit.each(kind):
            bus, stamp = circuit.terminals()[0][0], circuit.stamp()
            if (kw := circuit.number("kw")) < 0:
                grid.plants.append(_plant(circuit, name, -kw))
            else:
                grid.shunts.append(Shunt(bus, stamp, is_load=True))
    _read_banks(circuit, grid)
    for name in circuit.each("pvsystem"):
        grid.plants.append(_plant(circuit, name, min(circuit.number("pmpp"), circuit.number("kva"))))
    for name in circuit.each("storage"):
        grid.plants.append(_plant(circuit, name, circuit.number("kwrated")))
    for name in circuit.each("generator"):
        plant = _plant(circuit, name, circuit.number("kw"))
        if circuit.number("model") != _INVERTER_MODEL and len(plant.wires) == 3 and circuit.number("kva"):
            plant = replace(plant, x_pct=100 * circuit.number("xdpp") * plant.kw / circuit.number("kva"))
        grid.plants.append(plant)


def _plant(circuit: Circuit, name: str, kw: float) -> Plant:
    bus, wires = circuit.terminals()[0]
    return Plant(circuit.spelt(name), bus, tuple(wire for wire in wires[:3] if wire), kw)


def _read_banks(circuit: Circuit, grid: Grid) -> None:
    banks = {}
    for name in circuit.each("capacitor"):
        if len(buses := {bus for bus, _ in circuit.terminals()}) == 1:
            is_on = circuit.steps_in[name] and f"capacitor.{name}" not in circuit.open_wires
            banks[name] = Bank(circuit.spelt(name), buses.pop(), circuit.stamp(), "on" if is_on else "off")
    for _ in circuit.each("capcontrol"):
        if not (bank := banks.get(name := circuit.text("capacitor").removeprefix("capacitor."))):
            continue
        banks[name] = bank = replace(bank, state="switched")
        if circuit.text("type").startswith("v"):
            on_v, off_v = (circuit.number(key) * circuit.number("ptratio") for key in ("onsetting", "offsetting"))
            place, terminal = max(int(circuit.number("ptphase")) - 1, 0), int(circuit.number("terminal")) - 1
            watched = circuit.text("element")
            circuit.select(f"capacitor.{name}")
            to_earth = math.sqrt(3) if circuit.text("conn") == "delta" else 1  # such a bank senses between phases
            circuit.select(watched)
            wires = circuit.terminals()[terminal][1]
            limits_v = (on_v / to_earth, off_v / to_earth) if 0 < on_v < off_v else None
            banks[name] = replace(bank, limits_v=limits_v, sensed_wire=wires[min(place, len(wires) - 1)])
    grid.banks += banks.values()
