"""pandapower's transformers, in phases."""

import cmath
import math
import re
from collections.abc import Iterator

import numpy as np

from relay.formats.models.grid import NO_VECTOR_GROUP, Transformer
from relay.formats.models.pandapower_file import Element
from relay.formats.models.stamps import PHASE_WIRES, Stamp, from_sequences, nodes_of, reduced
from relay.model.arrays import Complexes


def two_winding(row: Element, high: str, low: str) -> Transformer:
    """With no vector group it is taken as Dyn, as nearly all distribution transformers are."""
    mva, rated_kv = (
        row.positive("sn_mva") * row.positive("parallel", 1),
        (row.positive("vn_hv_kv"), row.positive("vn_lv_kv")),
    )
    kv = rated_kv[0] * _tap(row, "hv"), rated_kv[1] * _tap(row, "lv")
    base_s, leakage_pu = mva / kv[1] ** 2, _per_unit(row, "vk_percent", "vkr_percent")
    zero_pu = _per_unit(row, "vk0_percent", "vkr0_percent") if row.number("vk0_percent", 0) else leakage_pu
    neutral_ohm = complex(row.number("rn_ohm", 0), row.number("xn_ohm", 0))
    group = re.fullmatch(r"(YN|ZN|[YDZ])(YN|ZN|[YDZ])(\d*)", row.text("vector_group").upper())
    primary, secondary = group.groups()[:2] if group else ("D", "YN")
    clock = round(row.number("shift_degree", 0) / 30) or (int(group[3] or 0) if group else 0)
    if (primary[0] == "Y") != (secondary[0] == "Y") and clock % 2 == 0:
        clock += 1  # a balanced load flow needs no shift, so nets often leave it out
    if secondary[-1] != "N":  # it is the primary's neutral
        neutral_ohm *= (kv[1] / kv[0]) ** 2
    zero_s = 1 / (zero_pu / base_s + 3 * neutral_ohm)
    if primary == secondary == "YN":
        zero = zero_s * np.array([[1, -1], [-1, 1]])
    else:
        zero = zero_s * np.diag([_earths(primary, secondary), _earths(secondary, primary)])
    iron_pu = row.number("pfe_kw", 0) / 1e3 / row.positive("sn_mva")
    idle_s = complex(iron_pu, -math.sqrt(max((row.number("i0_percent", 0) / 100) ** 2 - iron_pu**2, 0))) * base_s
    positive = base_s / leakage_pu * np.array([[1, -1], [-1, 1]]) + idle_s / 2 * np.eye(2)
    return Transformer(
        row.text("name") or f"trafo {row.index}",
        (high, low),
        (PHASE_WIRES, PHASE_WIRES),
        stamp=_stamp([high, low], positive, zero, [kv[1] / kv[0], 1], [-clock, 0]),
        kva=mva * 1e3,
        kv=rated_kv,
        taps=(_tap(row, "hv"), _tap(row, "lv")),
        leakage_pu=leakage_pu,
        assumed="" if group else NO_VECTOR_GROUP,
    )


def three_winding(row: Element, buses: list[str]) -> Iterator[Transformer]:
    """It passes no zero sequence. Each vk is on the smaller rating of its pair: hv-mv, mv-lv and lv-hv."""
    sides = ("hv", "mv", "lv")
    mva, kv = ([row.positive(key.format(side)) for side in sides] for key in ("sn_{}_mva", "vn_{}_kv"))
    pairs = [_per_unit(row, f"vk_{side}_percent", f"vkr_{side}_percent") for side in sides]
    ohm = [pairs[n] / min(mva[n], mva[(n + 1) % 3]) for n in range(3)]  # at 1 kV
    arms = [(ohm[n] + ohm[n - 1] - ohm[n - 2]) / 2 or 1e-9 for n in range(3)]
    star = [Stamp((("arm", n + 1), ("star", 1)), np.array([[1, -1], [-1, 1]]) / arms[n]) for n in range(3)]
    clocks = [0, *(round(row.number(f"shift_{side}_degree", 0) / 30) for side in sides[1:])]
    ratios = [1 / (volts * _tap(row, side)) for volts, side in zip(kv, sides, strict=True)]
    stamp = _stamp(buses, reduced(star, nodes_of("arm")), np.zeros((3, 3), np.complex128), ratios, clocks)
    for n in (1, 2):
        name, ends = row.text("name") or f"trafo3w {row.index}", (buses[0], buses[n])
        yield Transformer(
            name,
            ends,
            (PHASE_WIRES, PHASE_WIRES),
            stamp=stamp,
            kva=mva[n] * 1e3,
            kv=(kv[0], kv[n]),
            assumed=NO_VECTOR_GROUP,
        )


def _earths(winding: str, other: str) -> bool:
    return winding == "ZN" or (winding == "YN" and other == "D")


def _tap(row: Element, side: str) -> float:
    if row.text("tap_side") != side or not row.has("tap_pos"):
        return 1.0
    steps = row.number("tap_pos") - row.number("tap_neutral", 0)
    return max(1 + steps * row.number("tap_step_percent", 0) / 100, 0.1)


def _per_unit(row: Element, whole_key: str, real_key: str) -> complex:
    whole, real = row.positive(whole_key) / 100, row.number(real_key, 0) / 100
    return complex(real, math.sqrt(max(whole**2 - real**2, 1e-12)))


def _stamp(buses: list[str], positive: Complexes, zero: Complexes, ratios: list[float], clocks: list[int]) -> Stamp:
    """From sequence matrices among ideal windings. Each has `ratio` times the voltage of a bus `clock` behind."""
    turns = [cmath.rect(ratio, math.radians(30 * clock)) for ratio, clock in zip(ratios, clocks, strict=True)]

    def block(i: int, j: int) -> Complexes:
        turn = turns[i].conjugate() * turns[j]
        return from_sequences(positive[i, j] * turn, zero[i, j] * abs(turn), positive[i, j] * turn.conjugate())

    count = range(len(buses))
    nodes = tuple(node for bus in buses for node in nodes_of(bus))
    return Stamp(nodes, np.block([[block(i, j) for j in count] for i in count]))
