"""Table 1 of Qiu, "A new approach to fault location in railway continuous power lines", and a line to go with it."""

from tests.feeders import network, segment

RESISTANCES_OHM = (20, 50, 100, 200)
# By distance in km: I1, U1 and U2 at each resistance.
TABLE_1 = {
    0.0: ((5.310, 71.3, 97.0), (5.335, 178.1, 192.2), (5.375, 355.6, 363.8), (5.444, 706.8, 710.1)),
    5.530: ((5.305, 88.2, 77.6), (5.331, 194.9, 172.1), (5.370, 372.4, 344.4), (5.439, 723.7, 691.3)),
    17.338: ((5.311, 126.7, 68.7), (5.336, 233.7, 169.1), (5.375, 411.3, 343.7), (5.443, 762.6, 692.0)),
    29.215: ((5.318, 162.2, 67.7), (5.343, 269.3, 172.9), (5.381, 447.2, 349.4), (5.448, 799.1, 699.2)),
    41.967: ((5.330, 198.3, 70.3), (5.355, 305.0, 177.0), (5.393, 483.1, 354.5), (5.459, 835.4, 705.4)),
    51.866: ((5.340, 229.4, 71.6), (5.364, 335.8, 178.8), (5.402, 513.9, 356.9), (5.467, 866.4, 708.7)),
}
ROWS = [
    (distance_km, resistance_ohm, *readings)
    for distance_km, row in TABLE_1.items()
    for resistance_ohm, readings in zip(RESISTANCES_OHM, row, strict=True)
]


def as_csv(rows=ROWS, heading="distance_km,resistance_ohm,I1,U1,U2"):
    return "\n".join([heading, *(",".join(f"{value:g}" for value in row) for row in rows)]) + "\n"


def papers_line():
    """Each section runs from one of the table's distances to the next."""
    ends_km = list(TABLE_1)
    segments = [segment(f"P{k}", "overhead", ends_km[k] - ends_km[k - 1], f"S{k}", 20) for k in range(1, 6)]
    return network(50, 10, "isolated", segments)


def branch_line(earthing="isolated", **tables):
    """31 km at 11 kV and 60 Hz, lightly loaded, with a spur in its middle section."""
    segments = [
        segment("Yard", "cable", 1.4, "West", 15),
        segment("Bridge", "overhead", 7.0, "West", 10),
        segment("Tunnel", "cable", 1.8, "Middle", 20),
        segment("Junction", "overhead", 4.0, "Middle", 10),
        segment("Halt", "overhead", 6.0, "Middle", 10),
        segment("Cutting", "cable", 0.8, "East", 10),
        segment("Terminus", "overhead", 10.0, "East", 25),
        segment("Siding", "overhead", 2.0, "Middle", 5, origin="Junction"),
        segment("Mine", "overhead", 3.0, "Mine", 5),
    ]
    return network(60, 11, earthing, segments, **tables)
