"""Random four-wire feeders, as they are built in the countryside of North America."""

import itertools

import numpy as np

from tests.feeders import network
from tests.real_feeders import LINES

VOLTAGE_KV = 12.47


def four_wire_settings(rng, **tables):
    plant = four_wire_plant(rng)
    return network(60, VOLTAGE_KV, "solid", plant.pop("segments"), **plant | tables)


def four_wire_plant(rng):
    """An untransposed trunk with a regulator, a switched bank, solar plants and fused laterals of one or two phases."""
    spans = int(rng.integers(5, 10))
    segments, loads, behind = [], [], "head"
    for k in range(spans):
        point = f"T{k}"
        segments.append({"from": behind, "to": point, "conductor": "flat", "length_km": rng.uniform(0.5, 2)})
        loads += [_load(rng, point, phase) for phase in "ABC"]
        for lateral in (f"L{k}.{n}" for n in range(rng.integers(k == 0, 3))):
            phases = "".join(rng.choice(list("ABC"), rng.choice([1, 1, 2]), replace=False))
            wires = {"conductor": "lone" if len(phases) == 1 else "pair", "phases": phases}
            segments.append({"from": point, "to": lateral, "length_km": rng.uniform(0.3, 3), **wires})
            loads.append(_load(rng, lateral, phases))
        behind = point
        if k == spans // 2:
            segments.append({"from": point, "to": "Boost", "length_km": 0})
            behind = "Boost"
    earth_v = VOLTAGE_KV * 1e3 / 3**0.5
    control = {"state": "switched", "on_below_v": 0.99 * earth_v, "off_above_v": 1.04 * earth_v}
    return {
        "segments": segments,
        "conductors": {name: _varied(rng, matrices) for name, matrices in LINES.items()},
        "loads": loads,
        "switches": [
            {"name": f"F{each['to']}", "at": each["to"], "kind": "fuse"} for each in segments if "phases" in each
        ],
        "regulators": [{"at": "Boost", "phases": each, "target_v": 1.02 * earth_v, "band_v": 120} for each in "ABC"],
        "capacitors": [{"at": f"T{rng.integers(spans)}", "kvar": 600, **control}],
        "generators": [{"at": f"T{k}", "kw": rng.uniform(200, 1200)} for k in rng.integers(spans, size=2)],
    }


def pole_by_pole(rng, plant, span_km=0.08):
    """The same plant as a utility's map has it: a point at every pole, and each load spread unevenly along its line."""
    segments, poles = [], {}
    for line in plant["segments"]:
        count = max(round(line["length_km"] / span_km), 1)
        points = poles[line["to"]] = [*(f"{line['to']}/{k}" for k in range(1, count)), line["to"]]
        for origin, to in itertools.pairwise([line["from"], *points]):
            segments.append(line | {"from": origin, "to": to, "length_km": line["length_km"] / count})
    loads = [
        load | {"at": point, "kw": share * load["kw"], "kvar": share * load["kvar"]}
        for load in plant["loads"]
        for point, share in zip(poles[load["at"]], rng.dirichlet(np.ones(len(poles[load["at"]]))).tolist(), strict=True)
    ]
    switches = [switch | {"at": poles[switch["at"]][0]} for switch in plant["switches"]]
    return plant | {"segments": segments, "loads": loads, "switches": switches}


def _load(rng, point, phases):
    kw = rng.uniform(30, 200)
    return {"at": point, "phases": phases, "kw": kw, "kvar": kw * rng.uniform(0.25, 0.5)}


def _varied(rng, matrices):
    keys, scales = ("r_ohm_km", "x_ohm_km", "c_uf_km"), rng.uniform(0.8, 1.25, 3)
    return {
        key: [np.multiply(row, scale).tolist() for row in rows]
        for key, rows, scale in zip(keys, matrices, scales, strict=True)
    }
