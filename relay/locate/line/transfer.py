"""A healthy network as a fault would see it, from places along a route."""

import numpy as np

from relay.locate.line.network import Network, filled
from relay.model.arrays import Complexes, Floats
from relay.model.feeder import Segment, point_on


def seen_from(network: Network, route: tuple[Segment, ...], distances_m: Floats) -> tuple[Complexes, Complexes]:
    """At each place, along a new first axis: its share of the head's voltage, and its impedance with the head earthed.

    By reciprocity, the first is also the share of a current drawn there that an earthed head would feed.
    """
    head_s = network.head_admittance
    one, zero = filled(head_s.shape, 1), filled(head_s.shape, 0)
    unfaulted, earthed = network.walk(one, head_s), network.walk(zero, one)
    spots = [point_on(route, distance_m) for distance_m in distances_m]
    share = np.array([unfaulted.at(*spot)[0] for spot in spots])
    return share, -share * np.array([earthed.at(*spot)[0] for spot in spots])
