"""What telecontrol would read for a steady fault from one phase to earth: the three sequence networks in series."""

from dataclasses import dataclass

import numpy as np

from relay.locate.network import Network, filled
from relay.model.arrays import Complexes, Floats
from relay.model.feeder import Feeder, segment_at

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
    share: Complexes  # the same at each place; by reciprocity also the share of a current there that the head feeds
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
    route, head_s = feeder.route_to(feeder.far_end), network.head_admittance
    one, zero = filled(head_s.shape, 1), filled(head_s.shape, 0)
    unfaulted, shorted = network.walk(one, head_s), network.walk(zero, one)
    segments = [segment_at(route, distance_m) for distance_m in distances_m]
    spots = [(each.index, distance_m - each.start_m) for each, distance_m in zip(segments, distances_m, strict=True)]
    share = np.array([unfaulted.at(*spot)[0] for spot in spots])
    line_ohm = -share * np.array([shorted.at(*spot)[0] for spot in spots])
    return Places(head_s, unfaulted.at(route[-1].index, route[-1].length_m)[0], share, line_ohm)
