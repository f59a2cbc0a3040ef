"""Carries what a fault added to the head's waveforms to every node, one frequency at a time."""

from dataclasses import dataclass

import numpy as np

from relay.circuit.spectrum import Broadband
from relay.locate.evidence.faulted import Faulted
from relay.locate.evidence.head import Head
from relay.locate.evidence.healthy import Healthy
from relay.locate.evidence.loops import Loops
from relay.locate.evidence.statement import phase_currents
from relay.model.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class Carrier:
    """Carries the added signals to each node. It gives [node, voltage or current, loop, ..., row]."""

    head: Head
    loops: Loops
    paths: Floats  # [node, phase, path]
    s_per_omega: Complexes

    def carried(self, network: Broadband, spectra: Complexes) -> Floats:
        """`spectra` is [frequency, sensor, ...]."""
        total = np.zeros(1)
        for s, spectrum in zip(self.s_per_omega.tolist(), spectra, strict=True):
            transfer = self._transfer(network, s)
            flat = transfer.reshape(-1, len(spectrum)) @ spectrum.reshape(len(spectrum), -1)
            total = total + flat.real.reshape(*transfer.shape[:-1], *spectrum.shape[1:])
        return total

    def _transfer(self, network: Broadband, s_per_omega: complex) -> Complexes:
        circuit, recorder, paths = network.at(s_per_omega), self.head.recorder, self.paths
        voltages, currents = recorder.voltages, recorder.currents
        of_v, of_i = np.zeros((2, 3, len(recorder.sensors)), np.complex128)
        of_v[:, voltages.rows] = voltages.inverse
        of_i[:, currents.rows] = phase_currents(currents)
        seen = np.ones((1, 3)) if len(self.loops.phases) == 1 else self.loops.paths.T
        reach = seen @ circuit.voltage.mT @ paths + 1e-9 * np.eye(len(seen))
        current = np.linalg.inv(reach) @ (seen @ (of_i + circuit.terminals @ of_v))
        voltage = paths.mT @ (circuit.voltage @ of_v - circuit.thevenin @ paths @ current)
        return np.stack((voltage, current), axis=1)[:, :, : self.loops.count]


def paths_at_nodes(healthy: Healthy, head: Head, loops: Loops) -> Floats:
    """[node, phase, path]. Behind a delta winding, they are those that look like the loops from the head."""
    cells = healthy.scene.patterns.cells
    if not cells.behind_delta.any():
        return np.broadcast_to(loops.paths, (len(cells), *loops.paths.shape))
    paths = Faulted(healthy, head, loops).paths
    likeness = (loops.paths * (healthy.circuit.voltage[:, :, :3].mT @ paths).real).sum(axis=1, keepdims=True)
    return np.where(likeness < 0, -paths, paths)
