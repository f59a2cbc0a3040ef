"""The residual current: from its own channel where that agrees with ia + ib + ic, and otherwise from the sum."""

import math
from dataclasses import dataclass

import numpy as np

from relay.model.arrays import Floats
from relay.model.record import CURRENTS, RESIDUAL, Record
from relay.signals.clipping import clipped
from relay.signals.phasor_fit import Window, basis, solver

_PHASE_ERROR = 0.03  # of the phase currents: what their transformers' errors can leave in the sum
_NOISE = 0.001  # of the largest current: a filtered record shows no noise beside its fundamental
_AGREEMENT = 0.05
_MOST_MISSING = 0.01


@dataclass(frozen=True, slots=True, eq=False)
class Residual:
    samples: Floats
    measured: bool  # they are the record's own channel
    warning: str | None = None  # why that channel was set aside


@np.errstate(over="ignore", invalid="ignore")  # a damaged file may hold any number
def residual_current(record: Record, frequency_hz: float) -> Residual:
    """The best residual current of a record that has all three phase currents."""
    phases = np.array([record.signals[role] for role in CURRENTS])
    total = phases.sum(axis=0)
    if RESIDUAL not in record.signals:
        return Residual(total, measured=False)
    own = record.signals[RESIDUAL]
    flaw: str | None
    agrees = np.nanmax(np.abs(own - total), initial=0) < _AGREEMENT * np.nanmax(np.abs(total), initial=0)
    is_checked = set(CURRENTS) <= set(record.sensors)  # a derived phase current says nothing new
    if not is_checked or (agrees and np.isnan(own).sum() <= np.isnan(total).sum()):
        flaw = None
    elif np.count_nonzero(np.isfinite(total) & ~np.isfinite(own)) > _MOST_MISSING * len(own):
        flaw = "has missing samples"
    else:
        currents, cycle = np.vstack([phases, own]), record.rate_hz / frequency_hz
        for role, current in zip((*CURRENTS, RESIDUAL), currents, strict=True):
            if (spoilt := clipped(current, record.full_scale.get(role), cycle)) is not None:
                current[spoilt] = np.nan
        # The load's errors hide a small residual current, but they cancel in its change.
        lag = round(2 * cycle)
        flaw = _disagreement(currents, cycle) or _disagreement(
            currents[:, lag:] - currents[:, : max(len(own) - lag, 0)], cycle
        )
    if flaw is None:
        return Residual(own, measured=True)
    return Residual(total, False, f"The residual current channel {flaw}, so ia + ib + ic is used in its place.")


def _disagreement(currents: Floats, cycle: float) -> str | None:
    """Compare the two cycle by cycle, wherever one of them stands clear of the phase transformers' errors."""
    length = round(cycle)
    count = currents.shape[1] // length if length > 3 else 0
    if not count:
        return None
    cycles = currents[:, : count * length].reshape(len(currents), count, length)
    cycles = np.concatenate([cycles, cycles[:3].sum(axis=0, keepdims=True)])
    fitted = cycles @ solver(basis(Window(cycles[0], length), decaying=False, harmonics=False), np.ones(length)).T
    phasors = math.sqrt(2) * (fitted[..., 0] + 1j * fitted[..., 1])
    variances = np.vecdot(cycles, cycles) / length - fitted[..., 2] ** 2
    own, total = phasors[3:]
    # Noise, harmonics and saturation all show as what is left beside the fundamental.
    rest = np.sqrt(np.maximum(variances[3:] - np.abs(phasors[3:]) ** 2 / 2, 0)).sum(axis=0)
    error = _PHASE_ERROR * np.abs(phasors[:3]).sum(axis=0) + 2 * rest + _NOISE * np.nanmax(np.abs(currents), initial=0)
    clear = np.maximum(np.abs(total), np.abs(own)) > 1.5 * error  # never where a sample is missing
    if not np.count_nonzero(clear):
        return None
    total, own, error = total[clear], own[clear], error[clear]
    wrong = np.abs(own - total) > error + _AGREEMENT * np.abs(total)
    if wrong.sum() <= len(wrong) / 2:
        return None
    ratio = complex(np.vdot(total, own)) / max(float(np.vdot(total, total).real), 1e-30)
    if np.linalg.norm(own - ratio * total) > 0.3 * np.linalg.norm(own) or abs(ratio.imag) > 0.3 * abs(ratio):
        return "does not follow ia + ib + ic"
    if abs(ratio + 1) < 3 * _AGREEMENT:
        return "is reversed"
    return f"reads {ratio.real:.3g} times ia + ib + ic" if abs(ratio) > 1e-4 else "reads nothing"
