"""A circuit as a tree of three-phase nodes, made of one kind of element: the branch.

A branch is a resistance, an inductance, a capacitance and a source in series, behind a switch. It reaches its node from
earth or from the node's parent, and it is wired along a vector of three weights, one a phase: (1, 0, 0) is phase A,
(1, −1, 0) lies between A and B, and the three MODES make up a balanced element with its sequence values.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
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

# The states of a branch's switch. OPENING waits for a current zero; UNSATURATED is an iron core that draws nothing yet.
OPEN, UNSATURATED, CLOSED, OPENING = range(4)
CONTACT_OHM = 1e-5

_GIVEN = ("a", "b", "c", "ohm", "henry", "per_farad", "arc_v", "knee_vs", "flux_vs", "capacitor_v")
_SOLVED = ("arc_siemens", "siemens", "emf_v", "history_v", "current_a", "inductor_v")
BRANCH = np.dtype(
    [("node", "u4"), ("origin", "u4"), ("state", "i8"), *((name, "f8") for name in _GIVEN + _SOLVED)], align=True
)
# Rows 2n and 2n + 1 are the two ends of one mode of a line, the end nearer the root first.
WAVE_END = np.dtype([("branch", "u8"), ("surge_ohm", "f8"), ("delay_steps", "f8"), ("sharpness", "f8")], align=True)


@dataclass(frozen=True, slots=True)
class Switch:
    """Three poles, or a place where the three currents can be measured."""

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
        self._capacitances_f: defaultdict[tuple[int, Wiring], float] = defaultdict(float)

    def add_node(self, parent: int = EARTH) -> int:
        self.parents.append(parent)
        return len(self.parents) - 1

    def add_branch(
        self,
        node: int,
        wiring: Wiring,
        *,
        series: bool = False,
        state: int = CLOSED,
        ohm: float = 0.0,
        henry: float = 0.0,
        farad: float = math.inf,
        charged_v: float = 0.0,
        arc_v: float = 0.0,
        knee_vs: float = 0.0,
        flux_vs: float = 0.0,
        emf_v: Complexes | None = None,
    ) -> int:
        """A branch from earth, or in `series` from the parent. `emf_v` holds a peak phasor for each frequency."""
        origin = self.parents[node] if series else EARTH
        given = (*wiring, ohm, henry, 1 / farad, arc_v, knee_vs, flux_vs, -charged_v)
        self._branches.append((node, origin, state, *given, *(0.0 for _ in _SOLVED)))
        if emf_v is not None:
            self._emfs_v[len(self._branches) - 1] = emf_v
        return len(self._branches) - 1

    def add_capacitance(self, node: int, wiring: Wiring, farad: float) -> None:
        """Those that meet at a node become one branch."""
        self._capacitances_f[node, wiring] += farad

    def add_switch(self, parent: int, state: int = CLOSED) -> Switch:
        node = self.add_node(parent)
        poles = (self.add_branch(node, phase, series=True, state=state, ohm=CONTACT_OHM) for phase in PHASES)
        return Switch(node, tuple(poles))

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

    def tables(self) -> "Tables":
        for (node, wiring), farad in self._capacitances_f.items():
            self.add_branch(node, wiring, farad=farad)
        self._capacitances_f.clear()
        emfs_v = np.array(list(self._emfs_v.values()), dtype=np.complex128)
        return Tables(
            step_s=self.step_s,
            parents=np.array(self.parents, dtype=np.uint32),
            branches=np.array(self._branches, dtype=BRANCH),
            wave_ends=np.array(self._wave_ends, dtype=WAVE_END),
            sources=np.array(list(self._emfs_v), dtype=np.uint32),
            emfs_v=emfs_v.reshape(len(self._emfs_v), len(self.frequencies_hz)),
            omegas=2 * np.pi * self.frequencies_hz,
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
