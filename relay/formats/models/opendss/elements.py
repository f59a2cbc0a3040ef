"""Walks the elements of the engine's circuit."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from relay.formats.models.stamps import Node, Stamp

_SERIES = ("line", "reactor", "capacitor", "transformer")
_WHOLE_MATRIX = 1


class Circuit:
    """Notes what is open or disabled, then closes it, so that the engine gives every element's matrix."""

    def __init__(self, engine: Any, spellings: dict[str, str]) -> None:
        self.engine, self.element, self._spellings = engine, engine.CktElement, spellings
        self._names: dict[str, list[str]] = {}
        for full_name in engine.Circuit.AllElementNames():
            kind, _, name = full_name.lower().partition(".")
            self._names.setdefault(kind, []).append(name)
        self.disabled: set[str] = set()
        self.open_wires: dict[str, list[list[bool]]] = {}  # by terminal
        self.steps_in = {name: any(engine.Capacitors.States()) for name in self.each("capacitor", engine.Capacitors)}
        for kind in _SERIES:
            for name in self.each(kind, disabled=kind == "line"):
                self._close(f"{kind}.{name}")
        for _ in self.each("capacitor", engine.Capacitors):
            engine.Capacitors.States([1] * engine.Capacitors.NumSteps())
        engine.Text.Command("makebuslist")
        engine.Solution.BuildYMatrix(_WHOLE_MATRIX, True)
        self._neutrals: set[Node] = set()  # those that run along a line are taken as earthed throughout
        for _ in self.each("line"):
            if self.element.NumConductors() > 1:
                self._neutrals.update((bus, wire) for bus, wires in self.terminals() for wire in wires if wire > 3)

    def _close(self, name: str) -> None:
        element = self.element
        if not element.Enabled():
            self.disabled.add(name)
            element.Enabled(True)
        terminals = range(1, element.NumTerminals() + 1)
        if any(element.IsOpen(terminal, 0) for terminal in terminals):
            wires = range(1, element.NumPhases() + 1)
            self.open_wires[name] = [[element.IsOpen(terminal, wire) for wire in wires] for terminal in terminals]
            for terminal in terminals:
                element.Close(terminal, 0)

    def each(self, kind: str, interface: Any = None, *, disabled: bool = False) -> Iterator[str]:
        """Makes each element of a class the active one in turn, also for the class's own interface."""
        for name in self._names.get(kind, ()):
            if interface is not None:
                interface.Name(name)
            self.select(f"{kind}.{name}")
            if disabled or self.element.Enabled():
                yield name

    def spelt(self, name: str) -> str:
        """As the model first wrote it."""
        return self._spellings.get(name, name)

    def select(self, full_name: str) -> None:
        self.engine.Circuit.SetActiveElement(full_name)

    def text(self, key: str) -> str:
        return str(self.engine.Properties.Value(key)).strip().lower()

    def number(self, key: str) -> float:
        with contextlib.suppress(ValueError):
            return float(self.text(key))
        return 0.0

    def terminals(self) -> list[tuple[str, tuple[int, ...]]]:
        """The active element's buses, each with its wires."""
        wires, count = self.element.NodeOrder(), self.element.NumConductors()
        buses = (self.spelt(written.partition(".")[0].lower()) for written in self.element.BusNames())
        return [
            (bus, tuple(0 if (bus, wire) in self._neutrals else int(wire) for wire in wires[n * count :][:count]))
            for n, bus in enumerate(buses)
        ]

    def stamp(self) -> Stamp:
        nodes = tuple((bus, wire) for bus, wires in self.terminals() for wire in wires)
        values = np.array(self.element.YPrim(), np.float64).view(np.complex128)
        return Stamp(nodes, values.reshape(len(nodes), len(nodes)).T)
