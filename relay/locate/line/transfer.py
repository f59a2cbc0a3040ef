"""A healthy network as a fault would see it, from places along a route."""

import numpy as np

from relay.locate.line.network import VOLTAGE, Network
from relay.model.arrays import Complexes, Floats
from relay.model.feeder import Segment, point_on


def seen_from(network: Network, route: tuple[Segment, ...], distances_m: Floats) -> tuple[Complexes, Complexes]:
    """At each place, along a new first axis: its share of the head's voltage, and its impedance with the head earthed.

    By reciprocity, the first is also the share of a current drawn there that an earthed head would feed.
    """
    unfaulted, earthed = network.walk(1.0, network.head_admittance), network.walk(0.0, 1.0)
    spots = [point_on(route, distance_m) for distance_m in distances_m]
    share = np.array([unfaulted.at(*spot)[VOLTAGE] for spot in spots])
    return share, -share * np.array([earthed.at(*spot)[VOLTAGE] for spot in spots])
