"""A small feeder with everything that a real one has, as settings and as an OpenDSS script of the same plant."""

from tests.feeders import network

# Untransposed lines: flat crossarm, two wires of it, and a lone wire. Ω/km and µF/km, up to the diagonal.
LINES = {
    "flat": (
        [[0.28], [0.097, 0.29], [0.095, 0.098, 0.285]],
        [[0.67], [0.31, 0.65], [0.24, 0.26, 0.66]],
        [[0.0094], [-0.003, 0.0098], [-0.0012, -0.0019, 0.0089]],
    ),
    "pair": ([[0.82], [0.13, 0.83]], [[0.84], [0.28, 0.85]], [[0.0077], [-0.0015, 0.0076]]),
    "lone": ([[0.83]], [[0.84]], [[0.0074]]),
}
# From, to, conductor, phases, km.
SPANS = [
    ("head", "Mill", "flat", "ABC", 2.0),
    ("Mill", "Boost", None, "ABC", 0),
    ("Boost", "Cross", "flat", "CAB", 3.0),
    ("Cross", "Farm", "lone", "B", 2.5),
    ("Cross", "Vale", "pair", "CA", 1.5),
    ("Cross", "Town", "flat", "ABC", 2.0),
    ("Town", "Step", None, "ABC", 0),
    ("Step", "Works", "flat", "ABC", 0.6),
    ("Mill", "Ring", "flat", "BCA", 4.0),
]
# Point, phases, connection, kW, kvar.
LOADS = [
    ("Mill", "ABC", "delta", 600, 250),
    ("Farm", "B", "star", 180, 60),
    ("Vale", "CA", "delta", 150, 70),
    ("Vale", "A", "star", 120, 30),
    ("Town", "ABC", "star", 900, 400),
    ("Works", "ABC", "delta", 400, 200),
    ("Ring", "C", "star", 250, 90),
]
TAPS_PCT = {"A": 2.5, "B": -1.25, "C": 4.375}


def rural(*, looped=False, vector_group="Dyn1", **tables):
    """12.47 kV, four wires, with a regulator, a capacitor and a 4.16 kV spur. `looped` ties Ring to Town."""
    described = {
        "conductors": {
            name: dict(zip(("r_ohm_km", "x_ohm_km", "c_uf_km"), rows, strict=True)) for name, rows in LINES.items()
        },
        "loads": [dict(zip(("at", "phases", "connection", "kw", "kvar"), load, strict=True)) for load in LOADS],
        "capacitors": [{"at": "Cross", "kvar": 600}],
        "regulators": [{"at": "Boost", "phases": phase, "tap_pct": tap} for phase, tap in TAPS_PCT.items()],
        "transformers": [
            {"at": "Step", "kva": 2000, "primary_kv": 12.47, "secondary_kv": 4.16, "r_pct": 1, "x_pct": 5}
            | {"vector_group": vector_group}
        ],
        "ties": [{"name": "T1", "from": "Ring", "to": "Town", "open": not looped}],
    }
    segments = [dict(zip(("from", "to", "conductor", "phases", "length_km"), span, strict=True)) for span in SPANS]
    return network(60, 12.47, "solid", segments, **described | tables)


def _nodes(phases):
    return "".join(f".{'ABC'.index(phase) + 1}" for phase in phases)


def rural_in_opendss(*, looped=False, vector_group="Dyn1", load_share=1.0):
    """Its loads are impedances, and its source is behind `head`."""
    lines = [
        "clear",
        "set defaultbasefrequency=60",
        "new circuit.rural bus1=head basekv=12.47 pu=1.02 mvasc3=150 mvasc1=140",
    ]
    for name, (r, x, c) in LINES.items():
        r, x, c = (
            " | ".join(" ".join(str(scale * v) for v in row) for row in m) for m, scale in ((r, 1), (x, 1), (c, 1e3))
        )
        lines.append(
            f"new linecode.{name} nphases={len(LINES[name][0])} units=km rmatrix=[{r}] xmatrix=[{x}] cmatrix=[{c}]"
        )
    for origin, to, conductor, phases, km in SPANS:
        if conductor:
            buses = f"bus1={origin}{_nodes(phases)} bus2={to}{_nodes(phases)}"
            lines.append(f"new line.{to} {buses} linecode={conductor} length={km} units=km")
    for phase, tap in TAPS_PCT.items():
        buses = f"buses=[Mill{_nodes(phase)} Boost{_nodes(phase)}] kvs=[7.2 7.2] taps=[1 {1 + tap / 100}]"
        lines.append(f"new transformer.{phase} phases=1 {buses} kvas=[1e5 1e5] xhl=1e-4 %loadloss=0 ppm=0")
    conns = {"Dyn1": "[delta wye]", "YNyn0": "[wye wye]", "YNd1": "[wye delta]"}[vector_group]
    lines.append(
        f"new transformer.step buses=[Town Step] conns={conns} kvs=[12.47 4.16] kvas=[2e3 2e3] xhl=5 %loadloss=1 ppm=0"
    )
    for number, (at, phases, connection, kw, kvar) in enumerate(LOADS):
        kv = (4.16 if at == "Works" else 12.47) / (3**0.5 if len(phases) == 1 else 1)
        size = f"phases={3 if len(phases) == 3 else 1} kv={kv} kw={kw * load_share} kvar={kvar * load_share}"
        lines.append(
            f"new load.{number} bus1={at}{_nodes(phases)} conn={connection.replace('star', 'wye')} {size} model=2"
        )
    lines.append("new capacitor.cross bus1=Cross kv=12.47 kvar=600")
    if looped:
        lines.append("new line.tie bus1=Ring bus2=Town r1=1e-6 x1=0 r0=1e-6 x0=0 c1=0 c0=0 length=1")
    return lines
