"""A circuit as a tree of three-phase nodes, made of one kind of element: the branch.

A branch is a resistance, an inductance, a capacitance and a source in series, behind a switch. It reaches its node from
earth or from the node's parent, and it is wired along a vector of three weights, one a phase: (1, 0, 0) is phase A,
(1, −1, 0) lies between A and B, and the three MODES make up a balanced element with its sequence values. A
winding is a branch that is wired along one vector at its node and along another at the parent. Ties close loops.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Wiring = tuple[float, float, float]
Rows = NDArray[np.void]
Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

EARTH = 0
PHASES: tuple[Wiring, ...] = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
BETWEEN_PHASES: tuple[Wiring, ...] = ((1, -1, 0), (0, 1, -1), (-1, 0, 1))
# Clarke's α, β and zero modes, scaled to unit length.
MODES: tuple[Wiring, ...] = (
    (2 / math.sqrt(6), -1 / math.sqrt(6), -1 / math.sqrt(6)),
    (0, 1 / math.sqrt(2), -1 / math.sqrt(2)),
    (1 / math.sqrt(3), 1 / math.sqrt(3), 1 / math.sqrt(3)),
)

BALANCED = np.exp(-2j * np.pi / 3 * np.arange(3))  # the positive sequence

# The states of a branch's switch. OPENING waits for a current zero. A gap or an iron core is WAITING until its voltage
# or its flux strikes it, and is then STRUCK until a current zero, after which it waits again.
OPEN, WAITING, CLOSED, OPENING, STRUCK = range(5)
CONTACT_OHM = 1e-5
_ROUNDING = 1e-12
LEAK_SIEMENS = 1e-15  # from every phase of every node, so that one with no wire on it has a voltage

_WIRED = ("a", "b", "c", "origin_a", "origin_b", "origin_c", "ohm", "henry", "per_farad", "capacitor_v")
_SOLVED = ("siemens", "emf_v", "history_v", "current_a", "inductor_v")
_RULES = ("arc_v", "knee_vs", "flux_vs", "strike_v", "hold_s")
_RULED = ("arc_siemens", "struck_s", "strikes")
BRANCH = np.dtype(
    [("node", "u4"), ("origin", "u4"), ("state", "i8"), *((n, "f8") for n in _WIRED + _SOLVED + _RULES + _RULED)],
    align=True,
)
TIE = np.dtype([("node", "u4"), ("origin", "u4"), ("phase", "u8")], align=True)
# A row for each branch of an inverter, from `first` up to `end`. `unit` is the positive sequence across it.
INVERTER = np.dtype(
    [
        *((name, "u8") for name in ("source", "first", "end")),
        *((name, "f8") for name in ("watts", "limit_a", "crest_v")),
        *((name, "c16") for name in ("unit", "seen_v")),
    ],
    align=True,
)
# Rows 2n and 2n + 1 are the two ends of one mode of a line, the end nearer the root first.
WAVE_END = np.dtype([("branch", "u8"), ("surge_ohm", "f8"), ("delay_steps", "f8"), ("sharpness", "f8")], align=True)


@dataclass(frozen=True, slots=True)
class Switch:
    """Three poles, or a place where the three currents can be measured. A pole with no wire is open."""

    node: int  # on the side away from the root
    poles: tuple[int, ...]


class Circuit:
    """Collects nodes and branches. A branch's current counts into its node."""

    def __init__(self, step_s: float, frequencies_hz: Sequence[float] = ()) -> None:
        self.step_s = step_s
        self.frequencies_hz = np.array(frequencies_hz, dtype=np.float64)
        self.parents = [EARTH]
        self._branches: list[tuple[float, ...]] = []
        self._wave_ends: list[tuple[float, ...]] = []
        self._emfs_v: dict[int, Complexes] = {}
        self._capacitances_f: defaultdict[int, Floats] = defaultdict(lambda: np.zeros((3, 3)))
        self._ties: list[tuple[float, ...]] = []
        self._inverters: list[tuple[complex, ...]] = []

    def add_node(self, parent: int = EARTH) -> int:
        self.parents.append(parent)
        return len(self.parents) - 1

    def add_branch(
        self,
        node: int,
        wiring: Wiring,
        *,
        series: bool = False,
        origin_wiring: Wiring | None = None,
        state: int = CLOSED,
        ohm: float = 0.0,
        henry: float = 0.0,
        farad: float = math.inf,
        charged_v: float = 0.0,
        arc_v: float = 0.0,
        knee_vs: float = 0.0,
        flux_vs: float = 0.0,
        strike_v: float = 0.0,
        hold_s: float = 0.0,
        emf_v: Complexes | None = None,
    ) -> int:
        """A branch from earth, or in `series` from the parent. `emf_v` holds a peak phasor for each frequency."""
        origin = self.parents[node] if series else EARTH
        wired = (*wiring, *(origin_wiring or wiring), ohm, henry, 1 / farad, -charged_v)
        rules = (arc_v, knee_vs, flux_vs, strike_v, hold_s)
        self._branches.append((node, origin, state, *wired, *[0.0] * len(_SOLVED), *rules, *[0.0] * len(_RULED)))
        if emf_v is not None:
            self._emfs_v[len(self._branches) - 1] = emf_v
        return len(self._branches) - 1

    def add_capacitance(self, node: int, farad: Floats) -> None:
        """A matrix over the phases. Those that meet at a node become three branches at most."""
        self._capacitances_f[node] += farad

    def add_switch(self, parent: int, phases: Sequence[int] = (0, 1, 2)) -> Switch:
        node = self.add_node(parent)
        states = [CLOSED if phase in phases else OPEN for phase in range(3)]
        poles = (self.add_branch(node, PHASES[p], series=True, state=states[p], ohm=CONTACT_OHM) for p in range(3))
        return Switch(node, tuple(poles))

    def add_tie(self, node: int, origin: int, phase: int) -> None:
        """A closed contact between any two nodes."""
        self._ties.append((node, origin, phase))

    def add_inverter(self, sources: Sequence[int], watts: float, limit_a: float, crest_v: float) -> None:
        """Let an inverter's control set the EMFs of the last branches that were given one."""
        first, count = len(self._inverters), len(sources)
        for number, branch in enumerate(sources):
            rows = (len(self._emfs_v) - count + number, first, first + count)
            self._inverters.append((*rows, watts, limit_a, crest_v, BALANCED @ self._branches[branch][3:6], 0))

    def add_wave_path(
        self, node: int, wiring: Wiring, surge_ohm: float, ohm: float, delay_s: float, rounding_s: float
    ) -> None:
        """Bergeron's line from the parent to this node, with half its resistance at each end.

        Each end is its surge impedance behind the wave that left the other end `delay_s` ago, which a lag of
        `rounding_s` has rounded off on the way.
        """
        sharpness = self.step_s / (self.step_s + rounding_s)
        for end in self.parents[node], node:
            branch = self.add_branch(end, wiring, ohm=surge_ohm + ohm / 2)
            self._wave_ends.append((branch, surge_ohm, delay_s / self.step_s, sharpness))

    @cached_property
    def tables(self) -> "Tables":
        """Nothing can be added after this."""
        farads, wirings = np.linalg.eigh(np.reshape(list(self._capacitances_f.values()), (-1, 3, 3)))
        for node, sizes, vectors in zip(self._capacitances_f, farads.tolist(), wirings.tolist(), strict=True):
            for farad, wiring in zip(sizes, zip(*vectors, strict=True), strict=True):
                if farad > _ROUNDING * sizes[-1]:
                    self.add_branch(node, wiring, farad=farad)
        emfs_v = np.array(list(self._emfs_v.values()), dtype=np.complex128)
        return Tables(
            step_s=self.step_s,
            parents=np.array(self.parents, dtype=np.uint32),
            branches=np.array(self._branches, dtype=BRANCH),
            wave_ends=np.array(self._wave_ends, dtype=WAVE_END),
            sources=np.array(list(self._emfs_v), dtype=np.uint32),
            emfs_v=emfs_v.reshape(len(self._emfs_v), len(self.frequencies_hz)),
            omegas=2 * np.pi * self.frequencies_hz,
            ties=np.array(self._ties, dtype=TIE),
            inverters=np.array(self._inverters, dtype=INVERTER),
        )


class Tables(NamedTuple):
    """A finished circuit, as the solver reads it."""

    step_s: float
    parents: NDArray[np.uint32]  # each lower than its node
    branches: Rows
    wave_ends: Rows
    sources: NDArray[np.uint32]  # the branches that have an EMF
    emfs_v: Complexes  # [source, frequency]
    omegas: Floats
    ties: Rows
    inverters: Rows

    def wirings(self, prefix: str = "") -> Floats:
        """[branch, phase] at the node, or with "origin_" at the origin."""
        return np.stack([self.branches[prefix + phase] for phase in "abc"], axis=1)
