"""How the neutral is earthed, from the impedances that the model has behind the head."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from relay.formats.models.grid import Grid, Transformer
from relay.formats.models.hanging import stamp_of
from relay.formats.models.heads import Supply
from relay.formats.models.stamps import POSITIVE, ZERO, eliminated, in_sequence, nodes_of
from relay.model.settings.network import Earthing

_EFFECTIVE = 3.0  # IEEE C62.92 calls a system effectively earthed up to this X0/X1
_LIMITED_A = 3000.0  # a neutral impedance is fitted to hold an earth fault below this
_ISOLATED_A = 1.0
_COIL_A = 400.0  # an arc-suppression coil gives less, and a current-limiting reactor more


class Neutral(NamedTuple):
    earthing: Earthing
    reason: str


def neutral_of(grid: Grid, supply: Supply, head: str) -> Neutral | None:
    """None where the model does not say."""
    route = supply.route_to(head)
    stamps = [source.stamp for source in grid.sources if source.bus == route[-1] and source.stamp]
    feeding = (branch for bus in route if isinstance(branch := supply.feeding[bus], Transformer))
    if not stamps or any(each.assumed for each in itertools.islice(feeding, 1)):
        return None
    on_route = set(route)
    beside = {branch for bus in route for branch in grid.branches_at[bus] if not branch.is_open}
    branches = [each for each in beside if isinstance(each, Transformer) or on_route.issuperset(each.buses)]
    stamps += {id(stamp): stamp for stamp in (stamp_of(each, 0.0) for each in branches)}.values()
    stamps += [shunt.stamp for shunt in grid.shunts if shunt.bus in on_route and not shunt.is_load]
    admittance_s = eliminated(stamps, reversed(route[1:]), nodes_of(head))
    if not np.isfinite(admittance_s).all():
        return None
    z1_ohm, z0_ohm = (1 / (in_sequence(admittance_s, mode) or 1e-12) for mode in (POSITIVE, ZERO))
    fault_a = math.sqrt(3) * grid.buses[head].kv * 1e3 / abs(2 * z1_ohm + z0_ohm)
    if fault_a < _ISOLATED_A:
        return Neutral("isolated", "the model's source has no path to earth")
    reason = f"the model's source has Z0 = {z0_ohm.real:.3g} {z0_ohm.imag:+.3g}j Ω"
    if abs(z0_ohm) <= _EFFECTIVE * abs(z1_ohm) or fault_a > _LIMITED_A:
        return Neutral("solid", reason)
    return Neutral("resonant" if z0_ohm.imag > z0_ohm.real and fault_a < _COIL_A else "resistance", reason)
