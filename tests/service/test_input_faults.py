import numpy as np
import pytest

from relay.service.health.input_faults import input_faults

A = np.exp(2j * np.pi / 3)
HEALTHY = {"va": 1e4, "vb": 1e4 * A**2, "vc": 1e4 * A, "ia": 80, "ib": 80 * A**2, "ic": 80 * A, "in": 0}
FULL_SCALE = {role: 4e4 if role[0] == "v" else 1e4 for role in HEALTHY}


@pytest.mark.parametrize(
    ("changes", "levels", "expected"),
    [
        ({}, {}, {}),
        ({"ia": 0.1, "ib": 0.001, "ic": 0.1j}, {}, {}),  # no load
        (dict.fromkeys(HEALTHY, 0), {}, {}),  # a dead bus
        ({"va": 0, "vb": 1e4 * (A**2 - 1), "vc": 1e4 * (A - 1)}, {}, {}),  # an earth fault on an isolated network
        ({"ib": -80, "ic": 0}, {}, {}),  # one load, between two phases
        ({"vb": 4e3 * A**2}, {}, {"vb": "fuse"}),
        ({"va": 0, "vc": 0}, {}, {"va": "fuse", "vc": "fuse"}),
        ({"va": 0, "vb": 0, "vc": 0}, {}, {"voltages": "fuses"}),
        ({"ic": 0}, {}, {"ic": "dead"}),
        ({"va": 0}, {"va": 4e4}, {"va": "stuck"}),
        ({}, {"in": -1e4}, {"in": "stuck"}),
    ],
)
def test_inputs_are_judged(changes, levels, expected):
    faults = input_faults(HEALTHY | changes, dict.fromkeys(HEALTHY, 0) | levels, FULL_SCALE, 1e4)
    assert faults.keys() == expected.keys()
    assert all(word in faults[role] for role, word in expected.items())
