"""Signals drawn from textbook sequence networks, for what the circuit simulator does not stage."""

import dataclasses

import numpy as np

from relay.model.record import POWER_ROLES, Record

A = np.exp(2j * np.pi / 3)
ABC = np.array([1, A * A, A])
TO_PHASES = np.array([[1, 1, 1], [1, A * A, A], [1, A, A * A]])


def state(voltages, currents):
    return np.array([*voltages, *currents, sum(currents)], complex)


def load(feeder, amperes=50, lag_deg=20):
    return state(feeder.phase_voltage_v * ABC, amperes * np.exp(-1j * np.radians(lag_deg)) * ABC)


def faulted(before, kind, source_ohm=0.1 + 1j, line_ohm=1 + 2j, fault_ohm=0.0, zero_source_ohm=None):
    """The state at the head of a radial line with a fault of this type added to `before`."""
    sources = np.array([source_ohm if zero_source_ohm is None else zero_source_ohm, source_ohm, source_ohm])
    z0, z1, _ = sources + line_ohm * np.array([3, 1, 1]) + fault_ohm
    phases = kind.removesuffix("G")
    special = "ABC".index(phases if len(phases) == 1 else next((p for p in "ABC" if p not in phases), "A"))
    emf = before[special]
    if len(phases) == 1:
        currents = emf / (z0 + 2 * z1) * np.ones(3)
    elif len(phases) == 3:
        currents = np.array([0, emf / z1, 0])
    else:
        earth_share = z1 / (z0 + z1) if kind.endswith("G") else 0
        currents = emf / (z1 * (2 - earth_share)) * np.array([-earth_share, 1, earth_share - 1])
    return before + state(*(np.roll(TO_PHASES @ part, special) for part in (-sources * currents, currents)))


def displaced(before, phase=0, fault_a=30j):
    """A bolted earth fault on an isolated network, whose other feeders supply `fault_a`."""
    return before + state(-before[phase] * np.ones(3), fault_a * ABC[phase] * np.eye(3)[phase])


def switched_off(before, poles=(1, 1, 1), line_side=False):
    kept = 1 - np.array(poles)
    return state(before[:3] * (kept if line_side else 1), before[3:6] * kept)


def paint(feeder, *steps, rate_hz=4000.0, frequency_hz=None, noise=2e-4, seed=0):
    """A record of (state, cycles) steps. Noise is a share of the first state's largest voltage and current."""
    frequency_hz = frequency_hz or feeder.frequency_hz
    edges = np.cumsum([cycles for _, cycles in steps]) * rate_hz / frequency_hz
    scans = np.arange(round(edges[-1]))
    states = np.array([phasors for phasors, _ in steps])[np.searchsorted(edges[:-1], scans, "right")]
    samples = np.sqrt(2) * (states * np.exp(2j * np.pi * frequency_hz / rate_hz * scans)[:, None]).real
    sizes = np.repeat([feeder.phase_voltage_v, max(np.abs(steps[0][0][3:6]).max(), 50)], (3, 4))
    samples += noise * sizes * np.random.default_rng(seed).standard_normal(samples.shape)
    return Record("painted", rate_hz, dict(zip(POWER_ROLES, samples.T.copy(), strict=True)))


def changed(record, **signals):
    """The record with some signals replaced, or with None taken out."""
    merged = {**record.signals, **signals}
    return dataclasses.replace(record, signals={role: x for role, x in merged.items() if x is not None})


def cut(record, start, stop=None):
    closed = None if record.breaker_closed is None else record.breaker_closed[start:stop]
    signals = {role: samples[start:stop] for role, samples in record.signals.items()}
    return dataclasses.replace(record, signals=signals, breaker_closed=closed)


def block_of(record):
    return np.array([record.signals[role] for role in POWER_ROLES], np.float32).T.copy()


def faults(shots):
    return [(shot.kind, shot.fault_type) for shot in shots if shot.kind != "no-fault"]


def restriking(feeder, *, ours, strike_share, detuning, duration_s=3, rate_hz=8000):
    """An arc from phase B to earth that strikes above a share of the crest and goes out at its current's first zero.

    The network is one capacitance to earth, five times the feeder's, with a coil and 4 % of losses.
    """
    omega, crest_v = 2 * np.pi * feeder.frequency_hz, np.sqrt(2) * feeder.phase_voltage_v
    own_f = 3 * sum(segment.conductor.c0_f_m * segment.length_m for segment in feeder.segments)
    record = paint(feeder, (load(feeder), duration_s * feeder.frequency_hz), rate_hz=rate_hz)
    signals, total_f = record.signals, 5 * own_f
    neutral_v = coil_a = arc_a = 0.0
    for scan in range(round(0.3 * rate_hz), record.sample_count):
        faulted_v = signals["vb"][scan] + neutral_v
        burning = abs(faulted_v) > strike_share * crest_v or arc_a * faulted_v > 0
        arc_a = faulted_v * total_f * rate_hz / 3 if burning else 0.0
        slope_v_s = -(arc_a + coil_a) / total_f - 0.04 * omega * neutral_v
        neutral_v += slope_v_s / rate_hz
        coil_a += (1 + detuning) * omega**2 * total_f * neutral_v / rate_hz
        for phase in "abc":
            signals["v" + phase][scan] += neutral_v
            signals["i" + phase][scan] += own_f / 3 * slope_v_s + arc_a * (ours and phase == "b")
        signals["in"][scan] += own_f * slope_v_s + arc_a * ours
    return record
