"""Chooses the ranges of the simulated instruments, and draws their errors."""

import math
from collections.abc import Mapping

from hal.sim.instruments import Channel
from relay.cli.wiring.simulated.chance import random_stream
from relay.cli.wiring.simulated.network import short_circuit_va
from relay.model.feeder import Feeder
from relay.model.record import CURRENTS, RESIDUAL, VOLTAGES
from relay.model.settings.sim import SimTable

_FIELD_BITS = 16
_FIELD_OFFSET_QUANTA = 3
_VOLTAGE_HEADROOM, _CURRENT_HEADROOM = 3.0, 2.0  # an earth fault's overshoot; a fully offset short circuit
_SMALL_RESIDUAL = 0.1


def full_scales(feeder: Feeder, sim: SimTable) -> dict[str, float]:
    """By role: ranges that no fault on this network exceeds, unless `clip_a` says otherwise."""
    crest_a = math.sqrt(2 / 3) * short_circuit_va(feeder, sim) / feeder.voltage_v
    range_a = _CURRENT_HEADROOM * crest_a
    small_residual = feeder.earthing != "solid" and sim.neutral_ohm is None and feeder.far_source is None
    return (
        dict.fromkeys(VOLTAGES, _VOLTAGE_HEADROOM * math.sqrt(2) * feeder.phase_voltage_v)
        | dict.fromkeys(CURRENTS, sim.clip_a or range_a)
        | {RESIDUAL: min(sim.clip_a or math.inf, range_a * (_SMALL_RESIDUAL if small_residual else 1))}
    )


def channels_of(
    feeder: Feeder,
    sim: SimTable,
    ranges: Mapping[str, float],
    end: str,
    *,
    field_bits: int = _FIELD_BITS,
    for_waves: bool = False,
) -> list[Channel]:
    """A channel for each role in `ranges`. Each `end` draws its own errors.

    A phase error at the power frequency is taken as a shift in time, except for waves: it does not delay a front.
    """
    random, omega = random_stream(sim, f"{end} instruments"), 2 * math.pi * feeder.frequency_hz
    bits = sim.bits or (field_bits if sim.field_errors else None)
    channels = []
    for role, full_scale in ranges.items():
        gain, phase, offset = random.uniform(-1, 1, 3).tolist() if sim.field_errors else (0.0, 0.0, 0.0)
        quantum = 0.0 if bits is None else full_scale / (2 ** (bits - 1) - 1)
        knee_a = sim.ct_saturation_a if role in CURRENTS else None
        channel = Channel(
            role=role,
            full_scale=full_scale,
            gain=1 + gain * feeder.accuracy.gain_pct / 100,
            lead_s=0.0 if for_waves else phase * math.radians(feeder.accuracy.phase_deg) / omega,
            offset=offset * _FIELD_OFFSET_QUANTA * quantum,
            noise=quantum * sim.field_errors if sim.noise_pct is None else full_scale * sim.noise_pct / 100,
            quantum=quantum,
            knee_as=math.inf if knee_a is None else math.sqrt(2) * knee_a / omega,
        )
        channels.append(channel)
    return channels
