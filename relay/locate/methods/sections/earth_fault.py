"""What telecontrol would read for a steady fault from one phase to earth: the three sequence networks in series."""

from dataclasses import dataclass

import numpy as np

from relay.locate.line.network import Network
from relay.locate.line.transfer import seen_from
from relay.model.arrays import Complexes, Floats
from relay.model.feeder import Feeder

_LEAKAGE_S = 1e-12


@dataclass(frozen=True, slots=True, eq=False)
class Supply:
    """What lies behind the head. Each value may be an array, which then broadcasts as the network's trials do."""

    voltage_v: Floats | float  # to earth, before the fault
    source_ohm: Complexes | complex  # positive and negative sequence
    earthing_s: Complexes | complex  # zero sequence: the neutral, and the other feeders' capacitance


@dataclass(frozen=True, slots=True, eq=False)
class Places:
    """The healthy network as seen from some places on the way to the far end: [place, trial, sequence]."""

    head_s: Complexes  # the feeder's admittance; this and the next lack the first axis
    far_share: Complexes  # of the head's voltage, at the far end
    share: Complexes  # the same at each place
    line_ohm: Complexes  # from each place to a head that is held at zero volts

    def loop_ohm(self, supply: Supply) -> Complexes:
        """The three sequence networks in series, as the fault sees them."""
        head_ohm = self._head_ohm(supply)
        return np.asarray(sum(self.line_ohm[..., k] + self.share[..., k] ** 2 * head_ohm[k] for k in range(3)))

    def readings(self, supply: Supply, resistance_ohm: Floats | float) -> tuple[Floats, Floats, Floats]:
        """I1, U1 and U2: [place, trial], broadcast with the supply and the resistance."""
        fault_a = self.share[..., 1] * supply.voltage_v / (self.loop_ohm(supply) + 3 * resistance_ohm)
        head_a = head_v = far_v = np.zeros(1, np.complex128)
        for k, head_ohm in enumerate(self._head_ohm(supply)):
            share = self.share[..., k]
            voltage = (k == 1) * supply.voltage_v - head_ohm * share * fault_a
            head_v = head_v + voltage
            head_a = head_a + self.head_s[..., k] * voltage + share * fault_a
            far_v = far_v + self.far_share[..., k] * (voltage - self.line_ohm[..., k] * fault_a / share)
        return np.abs(head_a), np.abs(head_v), np.abs(far_v)

    def _head_ohm(self, supply: Supply) -> list[Complexes]:
        behind_s = supply.earthing_s, 1 / supply.source_ohm, 1 / supply.source_ohm
        # With neither a neutral nor capacitance, no current flows at all.
        return [1 / (each + self.head_s[..., k] + _LEAKAGE_S) for k, each in enumerate(behind_s)]


def look_from(feeder: Feeder, network: Network, distances_m: Floats) -> Places:
    """`network` is [trial, sequence, segment]."""
    route = feeder.route_to(feeder.far_end)
    share, line_ohm = seen_from(network, route, np.append(distances_m, route[-1].end_m))
    return Places(network.head_admittance, share[-1], share[:-1], line_ohm[:-1])
