"""Fills the simulator's description of a network from the settings, and chooses what they leave open."""

import cmath
import math

from hal.sim.grid.network import Network, Source, Span, Tie
from relay.cli.wiring.simulated.chance import random_stream
from relay.cli.wiring.simulated.conductors import line_of, true_lines
from relay.cli.wiring.simulated.spans import loaded, spans_of
from relay.model.feeder import Feeder
from relay.model.settings.sim import SimTable

_SHORT_CIRCUIT_A = 10e3
_SHORT_CIRCUIT_PER_LOAD = 20
_NEUTRAL_RESISTOR_A = 400
_LEAST_OTHER_FEEDERS_F = 0.5e-6
_HARMONIC_SHARES = ((5, 0.8), (7, 0.6))
_FIELD_OFFSET_HZ, _FIELD_HARMONICS_PCT = 0.2, 2


def installed_va(feeder: Feeder) -> float:
    return sum(segment.load_va for segment in feeder.segments)


def short_circuit_va(feeder: Feeder, sim: SimTable) -> float:
    if sim.short_circuit_mva is not None:
        return sim.short_circuit_mva * 1e6
    return max(math.sqrt(3) * feeder.voltage_v * _SHORT_CIRCUIT_A, _SHORT_CIRCUIT_PER_LOAD * installed_va(feeder))


def lagging(sim: SimTable, size_va: float) -> complex:
    return cmath.rect(size_va, math.acos(sim.power_factor))


def network_of(feeder: Feeder, sim: SimTable, *, for_waves: bool = False) -> Network:
    lines = true_lines(feeder, sim, lambda conductor: line_of(conductor, for_waves=for_waves))
    spans = loaded(spans_of(feeder, lines), feeder, sim)
    own_f = earth_capacitance_f(spans, feeder.voltage_v)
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
        ties=tuple(Tie(loop.ends, loop.phases) for loop in feeder.loops),
    )


def earth_capacitance_f(spans: tuple[Span, ...], head_v: float) -> float:
    """Of each phase, as far as the head's neutral reaches."""
    reached, farad = {-1}, 0.0
    for index, span in enumerate(spans):
        windings = {span.transformer.primary, span.transformer.secondary} if span.transformer else set()
        if span.parent in reached and windings <= {"earthed star"}:
            reached.add(index)
            if span.line:
                farad += span.line.farad_m.sum() / 3 * span.length_m * (span.voltage_v / head_v) ** 2
    return float(farad)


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
    z1_ohm = feeder.far_source.z1_ohm or 1.5 * head_z1_ohm * (feeder.far_end.voltage_v / feeder.voltage_v) ** 2
    z0_ohm = feeder.far_source.z0_ohm or (z1_ohm if feeder.earthing == "solid" else None)
    clock = sum(each.transformer.clock for each in feeder.route_to(feeder.far_end) if each.transformer)
    return Source(z1_ohm, z0_ohm, math.radians(sim.far_angle_deg - 30 * clock))
