"""Tells a network whose phases turn A, C, B from two wires that are swapped."""

from collections.abc import Sequence

import numpy as np

from relay.formats.vetting.cycles import currents_of, voltages_of
from relay.model.connections import mirror
from relay.model.record import CURRENTS, VOLTAGES, Record

# No fault makes the negative-sequence voltage the larger: between two phases, it can at most equal the positive.
_VOLTAGE_MARGIN = 1.2
_CURRENT_MARGIN = 2.0  # for any load that is connected to more than one pair of phases
_HEALTHIEST = 0.8  # of the best cycle's lead


def in_rotation(records: Sequence[Record], frequency_hz: float) -> tuple[Record, ...]:
    """The records, mirrored if their healthiest voltages turn A, C, B and those cycles' currents do not object."""
    if not all(record.has(*VOLTAGES, *CURRENTS) for record in records):
        return tuple(records)
    voltages = voltages_of(records, frequency_hz)
    positive_v, negative_v = voltages.rotating
    lead_v = np.abs(positive_v - negative_v)
    healthy = voltages.is_sine & (lead_v >= _HEALTHIEST * lead_v.max(initial=0))
    if negative_v[healthy].sum() <= _VOLTAGE_MARGIN * positive_v[healthy].sum():
        return tuple(records)
    currents = currents_of(records, frequency_hz)
    positive_a, negative_a = (sizes[healthy & currents.is_sine] for sizes in currents.rotating)
    objecting = np.count_nonzero(positive_a > _CURRENT_MARGIN * negative_a)
    if objecting > np.count_nonzero(negative_a > _CURRENT_MARGIN * positive_a):
        return tuple(records)  # and the check of the wiring names the pair
    return tuple(map(mirror, records))
