"""A flash, a fault that a fuse cut short, or the strikes of an intermittent earth fault, located in the time domain."""

import math
from dataclasses import replace

import numpy as np

from relay.circuit.cells import cells_of
from relay.locate.case import Case
from relay.locate.estimator.fit import Fit
from relay.locate.estimator.witness import Witness
from relay.locate.evidence.arcing import arcing
from relay.locate.evidence.burns import FEWEST_SAMPLES, Burn, Burns, is_clipped
from relay.locate.evidence.head import Head
from relay.locate.evidence.loops import loops_of
from relay.locate.evidence.recorder import Recorder
from relay.locate.evidence.statement import healthy_at
from relay.locate.finding import Finding, NotApplicableError
from relay.locate.opinion import Weighed
from relay.model.arrays import Floats
from relay.model.feeder import Feeder
from relay.model.record import CURRENTS, POWER_ROLES, RESIDUAL, SENSORS, VOLTAGES, Record
from relay.model.shot import Shot
from relay.protection.sighting import Sighting
from relay.signals.filtering import is_filtered
from relay.signals.sequences import BALANCED

_MOST_STRIKES = 64
_SHARES_TRIED = (1.0, 0.75, 0.55, 0.4)  # of the usual burn
_BURNING = 0.15  # of the peak: less may be an error in the feeder's own charging current
_PAUSE_CYCLES = 0.025  # a current that rings through zero is back sooner


def locate_strikes(case: Case) -> Finding:
    """A feeder that rings hides the moment at which the arc went out. So burns are cut shorter until a place fits."""
    seen, feeder = case.seen, case.feeder
    if seen is None or not seen.shot.strikes or seen.shot.fault_type is None:
        raise NotApplicableError("it needs the phases of the fault")
    if is_filtered(seen.record, seen.shot.frequency_hz):
        raise NotApplicableError("it needs raw samples, and the record's are filtered")
    loops = loops_of(seen.shot.fault_type)
    each = _restrikes(seen, feeder) if len(seen.shot.strikes) > 1 else _flash(seen, loops.phases)
    if not (each := [burn for burn in each if burn.stop - burn.start >= FEWEST_SAMPLES][:_MOST_STRIKES]):
        raise NotApplicableError(f"it needs {FEWEST_SAMPLES + 1} samples while the arc burns")
    head, burns = _measured(seen, feeder, each)
    healthy = healthy_at(head, burns.frequency_hz, case.evidence.learnt)
    tried, usual = [], float(np.median([burn.stop - burn.start for burn in each]))
    for longest in (round(usual * share) for share in _SHARES_TRIED if usual * share >= FEWEST_SAMPLES):
        cut = tuple(replace(burn, stop=min(burn.stop, burn.start + longest)) for burn in each)
        witness = arcing(healthy, head, loops, replace(burns, each=cut))
        tried.append((_misfit_per_degree(case, witness), witness))
        if tried[-1][0] <= 1:
            break
    witness = min(tried, key=lambda pair: pair[0])[1]
    return Weighed("located", fault_type=seen.shot.fault_type, details={"strikes_used": len(each)}, witness=witness)


def _misfit_per_degree(case: Case, witness: Witness) -> float:
    """At the likeliest place."""
    fit = Fit(cells_of(case.feeder), [witness], case.evidence.learnt)
    lines, shares = np.arange(len(fit.best_share)), np.clip(fit.best_share, 0, 1)
    return float(fit.misfit(lines, shares)[fit.log_likelihood(lines, shares)[0].argmax()] / max(fit.degrees, 1))


def _measured(seen: Sighting, feeder: Feeder, each: list[Burn]) -> tuple[Head, Burns]:
    """With no healthy cycle, the whole of each signal counts as added."""
    sensors, measured = _sound_sensors(seen.record, seen.shot, each), seen.measurement or seen.loads
    phasors = measured.before if measured else np.zeros(len(POWER_ROLES), np.complex128)
    nominal = np.append(feeder.phase_voltage_v * BALANCED, np.zeros(4, np.complex128))
    recorder = Recorder(sensors, feeder.accuracy, *((phasors, phasors) if phasors.any() else (None, nominal)))
    if not recorder.voltages.rows or not recorder.currents.rows:
        raise NotApplicableError("it needs voltages and currents at the head")
    frequency_hz, reference = (
        (measured.frequency_hz, measured.shot.inception) if measured else (seen.shot.frequency_hz, 0)
    )
    before = np.array([SENSORS[name] for name in sensors]) @ phasors
    return Head(feeder, recorder), Burns(seen.record, sensors, tuple(each), frequency_hz, before, reference)


def _sound_sensors(record: Record, shot: Shot, burns: list[Burn]) -> tuple[str, ...]:
    """A residual transformer is often far more sensitive than the phases', and the first to clip."""
    spoilt = set() if shot.lost_voltage is None else {VOLTAGES[shot.lost_voltage]}
    if {RESIDUAL, *CURRENTS} <= set(record.sensors) and any(is_clipped(record, RESIDUAL, burn) for burn in burns):
        spoilt.add(RESIDUAL)
    return tuple(sensor for sensor in record.sensors if sensor not in spoilt)


def _flash(seen: Sighting, phases: list[int]) -> list[Burn]:
    """Its last state, for as long as all its phases conduct."""
    record, shot, (strike,) = seen.record, seen.shot, seen.shot.strikes
    start, stop = max(strike.first, shot.inception) + 1, strike.last + 1
    cycle, at = round(record.rate_hz / shot.frequency_hz), np.arange(start, stop)
    earlier = np.maximum(at - cycle * (1 + (at - strike.first) // cycle), 0)
    for current in (record.signals[CURRENTS[phase]] for phase in phases if len(at) and record.has(CURRENTS[phase])):
        # Each phase goes out at the zero after its last large loop. What follows is the feeder's ringing.
        added = np.nan_to_num(current[at] - current[earlier])
        large = int(np.flatnonzero(np.abs(added) >= np.abs(added).max() / 2)[-1])
        flowing = int(np.append(added[large:] * added[large] > 0, False).argmin())
        stop = min(stop, start + large + flowing - (len(phases) > 1)) if added.any() else stop
    return [Burn(start, stop)]


def _restrikes(seen: Sighting, feeder: Feeder) -> list[Burn]:
    """Each burns until the current to earth, less that of the feeder's own capacitance, has died away.

    Far from the busbar, that current is well under way before the neutral is seen to jump.
    """
    record, cycle = seen.record, seen.record.rate_hz / seen.shot.frequency_hz
    pause, lead, burns = max(round(_PAUSE_CYCLES * cycle), 2), math.ceil(cycle / 8), []
    for strike in seen.shot.strikes:
        span = slice(strike.first - lead, strike.first + math.ceil(cycle / 2))
        if span.start >= 0 and span.stop <= record.sample_count and strike.forward is not False:
            current = _to_earth_a(record, span, feeder)
            peak = lead + int(np.abs(current[lead : 2 * lead + 1]).argmax())
            rise = int(np.append(current[peak::-1] * current[peak] > _BURNING * current[peak] ** 2, False).argmin())
            flows = np.abs(current[peak:]) > _BURNING * abs(current[peak])
            paused = np.convolve(flows, np.ones(pause), "full")[pause - 1 :] == 0
            start, stop = min(peak - rise + 2, lead + 1), peak + int(np.append(paused, True).argmax())
            burns.append(Burn(span.start + start, span.start + stop, float(np.sign(current[peak]))))
    return burns


def _to_earth_a(record: Record, span: slice, feeder: Feeder) -> Floats:
    signals = {role: np.nan_to_num(samples[span]) for role, samples in record.signals.items()}
    residual = signals[RESIDUAL] if RESIDUAL in signals else np.sum([signals[role] for role in CURRENTS], axis=0)
    charging = feeder.earth_capacitance_f * record.rate_hz * np.gradient(np.sum([signals[v] for v in VOLTAGES], axis=0))
    return np.convolve(residual - charging, [0.25, 0.5, 0.25], "same")
