"""What stands between two points: the matrices of its lines, and the rows of its regulators or transformer."""

import cmath
import math
from typing import Any

import numpy as np

from relay.formats.models.grid import Branch, Line, Transformer
from relay.formats.models.stamps import POSITIVE, ZERO, Node, in_sequence, reduced
from relay.model.arrays import Complexes, Floats
from relay.model.building.lines import letters_of

Row = dict[str, Any]
NEGLIGIBLE_OHM = 0.005  # about ten metres of line
_NO_PATH = 1e-3  # of a transformer's short-circuit admittance: less is only its magnetising current


def is_plain_switch(bundle: list[Branch]) -> bool:
    return all(
        isinstance(each, Line) and not each.length_km and np.abs(each.series_ohm).max() < NEGLIGIBLE_OHM
        for each in bundle
    )


def line_matrices(lines: list[Line], start: str, phase_of: dict[int, int]) -> tuple[list[int], Complexes, Floats]:
    """The phases in the order of the wires, with series ohms and shunt farads. Neutrals are earthed throughout."""
    parts, phases = [], list[int]()
    for line in lines:
        wires = line.wires_at(start)
        live = [place for place, wire in enumerate(wires) if wire in phase_of]
        neutrals = [place for place, wire in enumerate(wires) if wire == 0]
        z, own = line.series_ohm, np.ix_(live, live)
        series_ohm = z[own]
        if neutrals:
            through = np.linalg.pinv(z[np.ix_(neutrals, neutrals)]) @ z[np.ix_(neutrals, live)]
            series_ohm = series_ohm - z[np.ix_(live, neutrals)] @ through
        parts.append(([phase_of[wires[place]] for place in live], series_ohm, line.shunt_f[own]))
        phases += [phase for phase in dict.fromkeys(parts[-1][0]) if phase not in phases]
    if len(parts) == 1 and parts[0][0] == phases:
        return parts[0]
    series_s, shunt_f = np.zeros((len(phases),) * 2, np.complex128), np.zeros((len(phases),) * 2)
    for own_phases, series_ohm, farads in parts:
        places = np.array([phases.index(phase) for phase in own_phases], np.intp)
        np.add.at(series_s, (places[:, None], places), np.linalg.pinv(series_ohm + 1e-12 * np.eye(len(places))))
        np.add.at(shunt_f, (places[:, None], places), farads)
    return phases, np.asarray(np.linalg.pinv(series_s), np.complex128), shunt_f


def fits_in_line(bundle: list[Branch], start: str, phase_of: dict[int, int]) -> bool:
    """Whether the settings can describe these transformers."""
    return are_regulators(bundle, start, phase_of) or transformer_row(bundle, start, phase_of, 1.0) is not None


def are_regulators(bundle: list[Branch], start: str, phase_of: dict[int, int]) -> bool:
    """They neither change the nominal voltage, nor turn it, nor block the earth's current unless they regulate."""
    for each in (branch for branch in bundle if isinstance(branch, Transformer)):
        if not math.isclose(*each.kv, rel_tol=1e-3):
            return False
        if len(each.wires[0]) == 3:
            group = (transformer_row([each], start, phase_of, 1.0) or {}).get("vector_group", "")
            if group != "YNyn0" and not (each.tap_changer and group[-1:] == "0" and "10" not in group):
                return False
    return True


def regulator_rows(bundle: list[Branch], start: str, phase_of: dict[int, int], leakage_ohm: Complexes) -> list[Row]:
    """Adds each one's leakage to the diagonal of `leakage_ohm`, which is 3 × 3."""
    rows = []
    for each in (branch for branch in bundle if isinstance(branch, Transformer)):
        wires = each.wires_at(start)
        sensed_first = [wires[place] for place in each.tap_changer.wires] if each.tap_changer else list(wires)
        others = [other.wires_at(start) for other in bundle if other is not each]
        if each.between_phases and not any(wires[1] in used for used in others):
            sensed_first.reverse()  # of an open delta, the wire that runs through is the second
        if not (phases := [phase_of[wire] for wire in sensed_first if wire in phase_of]):
            continue
        near, far = each.taps if start == each.buses[0] else each.taps[::-1]
        rows.append(tap_changer_row(each, phases) | {"tap_pct": (far / near - 1) * 100})
        base_ohm = each.kv[0] ** 2 * 1e3 / each.kva * (1 if each.between_phases else len(wires) / 3)
        for phase in phases[:1] if each.between_phases else phases:
            leakage_ohm[phase, phase] += each.leakage_pu * base_ohm
    return [row for row in rows if row.get("target_v") or row["tap_pct"]]


def tap_changer_row(transformer: Transformer, phases: list[int]) -> Row:
    changer = transformer.tap_changer
    is_delta = len(phases) > 1 and (changer.delta if changer else transformer.between_phases)
    row: Row = {"phases": letters_of(tuple(phases)), "connection": "delta" if is_delta else "star"}
    if changer and changer.target_v:
        row |= {"target_v": changer.target_v, "band_v": changer.band_v, "range_pct": changer.range_pct}
        row |= {"r_ohm": changer.compensation_ohm.real, "x_ohm": changer.compensation_ohm.imag}
    return row


def transformer_row(
    bundle: list[Branch], start: str, phase_of: dict[int, int], secondary_kv: float, uneven_ohm: Complexes | None = None
) -> Row | None:
    """Read off their admittances, so that a bank, a pair or an autotransformer needs no rule of its own.

    What unlike units or a neutral's impedance have beyond the row's leakage goes into `uneven_ohm`, which is 3 × 3.
    """
    transformers = [each for each in bundle if isinstance(each, Transformer)]
    end = bundle[0].other(start)
    pairs: dict[int, tuple[Node, Node]] = {}
    for each in transformers:
        for near, far in zip(each.wires_at(start), each.wires_at(end), strict=False):
            if near in phase_of and far:
                pairs.setdefault(phase_of[near], ((start, near), (end, far)))
    count, kept = len(pairs), [pairs[phase][side] for side in (0, 1) for phase in sorted(pairs)]
    if not count or len(transformers) < len(bundle) or len(set(kept)) < 2 * count:
        return None
    y = reduced((each.stamp for each in transformers), kept)
    blocks = y[:count, :count], y[count:, :count], y[count:, count:]
    mode = POSITIVE if count == 3 else np.array([1, -1][:count], np.complex128) / math.sqrt(count)
    primary_s, mutual_s, secondary_s = (in_sequence(block, mode) for block in blocks)
    if abs(mutual_s) ** 2 < abs(primary_s * secondary_s) / 2 or not mutual_s:
        return None
    ratio, kva = -mutual_s / secondary_s, sum(each.kva for each in transformers)
    clock = round(-math.degrees(cmath.phase(ratio)) / 30) % 12
    leakage_ohm, group = 1 / secondary_s, "YNyn0"
    if count == 3:
        scales = primary_s, mutual_s, secondary_s
        paths = [abs(in_sequence(block, ZERO) / scale) > _NO_PATH for block, scale in zip(blocks, scales, strict=True)]
        group = _vector_group(paths, clock)
    if "yn" in group and uneven_ohm is not None:
        ohm = np.linalg.inv(blocks[2] + blocks[2].T) * 2
        leakage_ohm = complex(*(np.linalg.eigvalsh(part)[0] for part in (ohm.real, ohm.imag)))
        uneven_ohm[np.ix_(sorted(pairs), sorted(pairs))] = ohm - leakage_ohm * np.eye(count)
    leakage_pct = 100 * leakage_ohm / (secondary_kv**2 * 1e3 / kva * count / 3)
    row = {"kva": kva, "primary_kv": secondary_kv / abs(ratio), "secondary_kv": secondary_kv, "vector_group": group}
    return row | {"x_pct": max(leakage_pct.imag, 1e-6), "r_pct": max(leakage_pct.real, 0.0)}


def _vector_group(paths: list[bool], clock: int) -> str:
    """From whether the zero sequence finds a path into the primary, through it, and into the secondary."""
    primary, through, secondary = paths
    if clock % 2:
        return f"{'YNd' if primary else 'Dyn' if secondary else 'Dy'}{clock}"
    return f"{'YNyn' if through else 'Dd'}{clock}"
