"""Measures the normal load in a record, for the checks of its wiring."""

import math
from dataclasses import dataclass

import numpy as np

from relay.core.fourier import Samples
from relay.core.levels import levels_of
from relay.core.prepare import FEWEST_SAMPLES_PER_CYCLE, decimated
from relay.model.arrays import Complexes, Floats
from relay.model.feeder import Feeder
from relay.model.record import POWER_ROLES, Record
from relay.signals.frequency import refined_cycle
from relay.signals.phasor_fit import Window, fit_phasors
from relay.signals.runs import runs
from relay.signals.sequences import IA, IN, VA

_CYCLES = 5
_SINE_SHARE = 0.7  # of a signal's RMS value: with less, it is noise or inrush, and tells nothing
_AND_THEIR_SUM = np.vstack((np.eye(3), np.ones(3)))


@dataclass(frozen=True, slots=True, eq=False)
class Load:
    """RMS phasors of phases A, B and C; None for a set that holds nothing to judge."""

    voltages: Complexes | None
    currents: Complexes | None
    noise_a: float = 0.0  # what noise may add to the sum of the currents
    residual_is_real: bool = False  # its own channel agrees with a sum that is not small, or it wanders as an arc does


@np.errstate(over="ignore", invalid="ignore")  # a damaged file may hold any number
def measure_load(record: Record, feeder: Feeder, stop: int | None = None) -> Load:
    record, factor = decimated(record)
    cycle = record.rate_hz / feeder.frequency_hz
    stop = record.sample_count if stop is None else stop // factor
    start = max(stop - round(4 * _CYCLES * cycle), 0)
    roles = [role for role in POWER_ROLES if record.has(role)]
    signals = np.array([record.signals[role][start:stop] for role in roles], np.float32)
    whole = runs(np.isfinite(signals[:IN].sum(axis=0)))
    first, last = max(whole, key=lambda run: run[1] - run[0], default=(0, 0))
    if not FEWEST_SAMPLES_PER_CYCLE <= cycle <= (last - first) / 0.9:
        return Load(None, None)
    length = min(round(_CYCLES * cycle), last - first)
    oldest, newest = signals[:, first : first + length], signals[:, last - length : last]
    samples = newest.astype(np.float64)
    fit = fit_phasors(Window(samples, refined_cycle(samples[VA:IA], cycle)), decaying=False, with_noise=False)
    skew_s = np.array([record.skew_s.get(role, 0.0) for role in roles])
    phasors = fit.phasors * np.exp(-2j * math.pi * feeder.frequency_hz * skew_s)
    variances, sizes = _variances(newest), np.abs(phasors)
    clean = sizes**2 > _SINE_SHARE**2 * variances
    has_current = middle_size(phasors[IA:IN]) > levels_of(feeder).current_a / 2 and clean[IA:IN].sum() >= 2
    # A dead line picks up a little voltage from its neighbours, so without a current that proves nothing.
    has_voltage = clean[VA:IA].sum() >= 2 and (has_current or np.abs(phasors[VA:IA]).max() > feeder.phase_voltage_v / 2)
    confirmed = len(phasors) > IN and abs(phasors[IN] - phasors[IA:IN].sum()) < 0.3 * abs(phasors[IN])
    wanders = last - first > length and abs(_residual_share(oldest) - _residual_share(newest)) > 0.1
    rest_a2 = (variances - sizes**2)[IA:IN]
    return Load(
        voltages=phasors[VA:IA] if has_voltage else None,
        currents=phasors[IA:IN] if has_current else None,
        noise_a=4 * math.sqrt(np.abs(rest_a2).sum() / length),
        residual_is_real=confirmed or wanders,
    )


def _residual_share(signals: Samples) -> float:
    """A wiring mistake keeps it the same at every load."""
    *phases, total = _variances(_AND_THEIR_SUM @ signals[IA:IN]).tolist()
    return math.sqrt(total / max(*phases, 1e-9))


def _variances(signals: Samples | Floats) -> Floats:
    """Of each row."""
    deviations = signals - signals.sum(axis=1, dtype=np.float64, keepdims=True) / signals.shape[1]
    return np.asarray(np.vecdot(deviations, deviations) / signals.shape[1])


def middle_size(phases: Complexes) -> float:
    return float(sorted(map(abs, phases.tolist()))[1])
