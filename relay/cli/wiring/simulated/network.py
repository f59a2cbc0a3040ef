"""Fills the simulator's description of a network from the settings, and chooses what they leave open."""

import cmath
import dataclasses
import math

import numpy as np

from hal.sim.network import Line, Mode, Network, Source, Span
from relay.model.conductor import Conductor, balanced
from relay.model.feeder import Feeder
from relay.model.settings.network import Accuracy
from relay.model.settings.sim import SimTable

_SHORT_CIRCUIT_A = 10e3
_SHORT_CIRCUIT_PER_LOAD = 20
_NEUTRAL_RESISTOR_A = 400
_LEAST_OTHER_FEEDERS_F = 0.5e-6
_LEAST_CAPACITANCE_F_M = 1e-16
_LIGHT_M_S = 299_792_458
_HARMONIC_SHARES = ((5, 0.8), (7, 0.6))
_FIELD_UNBALANCE_PCT, _FIELD_OFFSET_HZ, _FIELD_HARMONICS_PCT = 10, 0.2, 2


def random_stream(sim: SimTable, purpose: str) -> np.random.Generator:
    """One for each purpose, so that switching one error on leaves the others as they were."""
    return np.random.default_rng([sim.seed, *purpose.encode()])


def _factor(random: np.random.Generator, limit_pct: float) -> float:
    return max(1 + random.uniform(-1, 1) * limit_pct / 100, 0.01)


def true_conductors(feeder: Feeder, sim: SimTable) -> dict[str, Conductor]:
    """The conductors as they really are, by name."""
    conductors = {segment.conductor.name: segment.conductor for segment in feeder.segments}
    if not sim.line_errors:
        return conductors
    random = random_stream(sim, "lines")
    return {name: _drawn(conductor, feeder.accuracy, random) for name, conductor in conductors.items()}


def _drawn(conductor: Conductor, accuracy: Accuracy, random: np.random.Generator) -> Conductor:
    capacitance, speed = _factor(random, accuracy.c_pct), _factor(random, accuracy.wave_pct)
    r1, l1, r0, l0 = (_factor(random, pct) for pct in (accuracy.z1_pct,) * 2 + (accuracy.z0_pct,) * 2)
    return dataclasses.replace(
        conductor,
        r_ohm_m=balanced(conductor.r1_ohm_m * r1, conductor.r0_ohm_m * r0),
        l_h_m=balanced(conductor.l1_h_m * l1, conductor.l0_h_m * l0),
        c_f_m=conductor.c_f_m * capacitance,
        wave_m_s=conductor.wave_m_s and conductor.wave_m_s * speed,
    )


def wave_speed_m_s(conductor: Conductor) -> float:
    natural_m_s = 1 / math.sqrt(conductor.l1_h_m * max(conductor.c1_f_m, _LEAST_CAPACITANCE_F_M))
    return conductor.wave_m_s or min(natural_m_s, _LIGHT_M_S)


def line_of(conductor: Conductor, *, for_waves: bool = False) -> Line:
    """For waves, the capacitances give way to the wave speed: the series impedances stay as they are."""
    c1_f_m, c0_f_m = (max(farad_m, _LEAST_CAPACITANCE_F_M) for farad_m in (conductor.c1_f_m, conductor.c0_f_m))
    if for_waves:
        squared_speed = wave_speed_m_s(conductor) ** 2
        c1_f_m, c0_f_m = 1 / (squared_speed * conductor.l1_h_m), max(c0_f_m, 1 / (squared_speed * conductor.l0_h_m))
    aerial, zero = (
        Mode(conductor.r1_ohm_m, conductor.l1_h_m, c1_f_m),
        Mode(conductor.r0_ohm_m, conductor.l0_h_m, c0_f_m),
    )
    return Line(aerial, zero, conductor.g_s_m)


def spans_of(feeder: Feeder, lines: dict[str, Line]) -> tuple[Span, ...]:
    """With no loads."""
    return tuple(Span(s.parent, lines[s.conductor.name], s.length_m, s.section) for s in feeder.segments)


def installed_va(feeder: Feeder) -> float:
    return sum(segment.load_va for segment in feeder.segments)


def short_circuit_va(feeder: Feeder, sim: SimTable) -> float:
    if sim.short_circuit_mva is not None:
        return sim.short_circuit_mva * 1e6
    return max(math.sqrt(3) * feeder.voltage_v * _SHORT_CIRCUIT_A, _SHORT_CIRCUIT_PER_LOAD * installed_va(feeder))


def lagging(sim: SimTable, size_va: float) -> complex:
    return cmath.rect(size_va, math.acos(sim.power_factor))


def network_of(feeder: Feeder, sim: SimTable, *, for_waves: bool = False) -> Network:
    lines = {name: line_of(conductor, for_waves=for_waves) for name, conductor in true_conductors(feeder, sim).items()}
    spans = _loaded(spans_of(feeder, lines), feeder, sim)
    own_f = sum(span.line.zero.farad_m * span.length_m for span in spans)
    other_f = _other_feeders_f(feeder, sim, own_f)
    charging_siemens = 2 * math.pi * feeder.frequency_hz * (own_f + other_f)
    z1_ohm = cmath.rect(feeder.voltage_v**2 / short_circuit_va(feeder, sim), math.atan(sim.source_x_r))
    offset_hz, harmonics = _supply(sim)
    return Network(
        voltage_v=feeder.voltage_v,
        rated_hz=feeder.frequency_hz,
        frequency_hz=feeder.frequency_hz + offset_hz,
        spans=spans,
        source=Source(z1_ohm, _zero_sequence_ohm(feeder, sim, z1_ohm, charging_siemens)),
        far_span=feeder.far_end.index,
        far_source=_far_source(feeder, sim, z1_ohm),
        other_feeders_f=other_f,
        neutral_siemens=charging_siemens * sim.damping_pct / 100 if feeder.earthing == "resonant" else 0.0,
        harmonics=tuple((order, share * harmonics) for order, share in _HARMONIC_SHARES if harmonics),
    )


def _loaded(spans: tuple[Span, ...], feeder: Feeder, sim: SimTable) -> tuple[Span, ...]:
    random = random_stream(sim, "loads")
    unbalance_pct = _FIELD_UNBALANCE_PCT * sim.field_errors if sim.unbalance_pct is None else sim.unbalance_pct
    loaded = []
    for span, segment in zip(spans, feeder.segments, strict=True):
        share = _factor(random, feeder.accuracy.load_pct * sim.line_errors)
        third_va = lagging(sim, segment.load_va * share * sim.loading_pct / 100) / 3
        ab, bc, ca = (third_va * _factor(random, unbalance_pct) for _ in range(3))
        loaded.append(dataclasses.replace(span, loads_va=(ab, bc, ca)))
    return tuple(loaded)


def _supply(sim: SimTable) -> tuple[float, float]:
    """How far the frequency is off, and the voltage's total harmonic distortion."""
    random = random_stream(sim, "supply")
    offset_hz = random.uniform(-1, 1) * _FIELD_OFFSET_HZ * sim.field_errors
    harmonics_pct = random.uniform(0.25, 1) * _FIELD_HARMONICS_PCT * sim.field_errors
    return (
        offset_hz if sim.frequency_offset_hz is None else sim.frequency_offset_hz,
        (harmonics_pct if sim.harmonics_pct is None else sim.harmonics_pct) / 100,
    )


def _other_feeders_f(feeder: Feeder, sim: SimTable, own_f: float) -> float:
    if sim.other_feeders_uf is not None:
        return sim.other_feeders_uf * 1e-6
    return max(own_f * (1 if feeder.earthing in ("solid", "resistance") else 2), _LEAST_OTHER_FEEDERS_F)


def _zero_sequence_ohm(feeder: Feeder, sim: SimTable, z1_ohm: complex, charging_siemens: float) -> complex | None:
    match feeder.earthing:
        case "isolated":
            return None
        case "resonant":
            return z1_ohm + 1j / (charging_siemens * (1 + sim.detuning_pct / 100))
        case "resistance" if sim.neutral_ohm is None:
            return z1_ohm + 3 * feeder.phase_voltage_v / _NEUTRAL_RESISTOR_A
        case _:
            return z1_ohm + 3 * (sim.neutral_ohm or 0.0)


def _far_source(feeder: Feeder, sim: SimTable, head_z1_ohm: complex) -> Source | None:
    """Where the settings do not say, it is two thirds as strong as the head's, and earthed only on a solid network."""
    if feeder.far_source is None:
        return None
    z1_ohm = feeder.far_source.z1_ohm or 1.5 * head_z1_ohm
    z0_ohm = feeder.far_source.z0_ohm or (z1_ohm if feeder.earthing == "solid" else None)
    return Source(z1_ohm, z0_ohm, math.radians(sim.far_angle_deg))
