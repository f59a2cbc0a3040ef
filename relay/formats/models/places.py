"""Whether a model's coordinates lie on the globe or on a plane."""

import math
import statistics

from relay.formats.models.grid import Grid, Line

_KM_PER_DEGREE = 111.2
_WINDING = 3.0  # a route is seldom this much longer or shorter than the map says


def lies_on_globe(grid: Grid) -> bool:
    """Where the model does not say, x and y are degrees east and north if that gives the lines their lengths."""
    places = [bus.xy for bus in grid.buses.values() if bus.xy]
    if grid.on_globe is False or not all(abs(x) <= 180 and abs(y) <= 90 for x, y in places):
        return False
    ratios = []
    for line in grid.branches:
        one, two = (grid.buses[bus].xy for bus in line.buses)
        if isinstance(line, Line) and line.length_km and one and two and one != two:
            degrees = math.hypot((one[0] - two[0]) * math.cos(math.radians(one[1])), one[1] - two[1])
            ratios.append(degrees * _KM_PER_DEGREE / line.length_km)
    return grid.on_globe or (bool(ratios) and 1 / _WINDING < statistics.median(ratios) < _WINDING)
