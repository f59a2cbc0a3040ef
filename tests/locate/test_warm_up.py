"""In a fresh process, since this one has long had its kernels loaded."""

import subprocess
import sys
from pathlib import Path

SCRIPT = """
import gc
from numba.core.dispatcher import Dispatcher
from relay.cli.wiring.simulated import simulate_fault, simulate_impulse
from relay.locate.warm_up import warm_up
from relay.model.settings.sim import Fault, Switching
from tests.analyses import fault, located
from tests.feeders import branched, dead_cable, tie_line, town_cable

def loaded():
    kernels = (each for each in gc.get_objects() if isinstance(each, Dispatcher))
    return {f"{each.py_func.__qualname__}{signature}" for each in kernels for signature in each.signatures}

feeder, cable, line, dead = branched(), town_cable(), tie_line(), dead_cable()
reclosed = simulate_fault(feeder, fault("AG", 3, permanent=True), reclose=True, field_errors=True)
saturated = simulate_fault(feeder, fault("AB", 3), ct_saturation_a=1500)
standing = simulate_fault(cable, fault("CG", 4, 2), rate_hz=10_000)
ends, shot = simulate_fault(line, fault("BC", 30)), simulate_impulse(dead, fault("AG", 1))
coil = branched(earthing="resonant")
others = [
    (feeder, Switching(kind="broken-conductor", distance_km=3, down="source-side")),
    (feeder, Fault(kind="fuse-cleared", type="BC", segment="Farm")),
    (coil, Fault(kind="intermittent", distance_km=7)),
    (coil, Fault(kind="cross-country", distance_km=2, second_distance_km=8)),
]
kinds = [(settings, simulate_fault(settings, event).head) for settings, event in others]
warm_up()
warm = loaded()
results = [
    located(feeder, reclosed.head),
    located(feeder, saturated.head),
    located(cable, standing.head, section="Outer", far_voltage_v=standing.far_voltages_v),
    located(line, ends.head, remote=(ends.far,)),
    located(dead, shot.head, test="impulse"),
    *(located(*each) for each in kinds),
]
print(*{result.status for result in results}, *sorted(loaded() - warm))
"""


def test_after_the_warm_up_no_analysis_waits_for_a_kernel_or_warns():
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", SCRIPT]
    assert subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True) == "located\n"
