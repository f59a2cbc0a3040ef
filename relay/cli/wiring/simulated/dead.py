"""Records of the impulse test and the a.c. test on the dead cable."""

import dataclasses
import math

import numpy as np

from hal.sim.dead_cable import ac_test, impulse_shot
from hal.sim.grid.events import ShortCircuit
from hal.sim.grid.lines import Line
from hal.sim.instruments import Recorder
from relay.cli.wiring.simulated.chance import random_stream
from relay.cli.wiring.simulated.conductors import arrivals_s, line_of, true_conductors, true_lines, wave_speed_m_s
from relay.cli.wiring.simulated.events import short_circuit_of
from relay.cli.wiring.simulated.instruments import channels_of
from relay.cli.wiring.simulated.places import SOURCE
from relay.cli.wiring.simulated.records import SimulatedRecords, check_length, overridden, record_of, with_place
from relay.cli.wiring.simulated.spans import spans_of
from relay.model.conductor import Conductor
from relay.model.errors import InputError
from relay.model.feeder import Feeder
from relay.model.feeder_builder import build_feeder
from relay.model.record import COUPLERS
from relay.model.settings import Settings
from relay.model.settings.sim import Fault

_HEADROOM = 1.25  # the crew sets the range to suit the signal
_AC_STEP_S = 10e-6
_IMPULSE_RATE_HZ, _IMPULSE_POINTS, _DIGITISER_BITS = 100e6, 60_000, 8
_BEFORE_SHOT_S, _AFTER_ECHOES_S = 10e-6, 20e-6
_PASSAGES = 6  # of the cable's length that a capture lasts: the healthy loop's echo takes four
_IONISATION_S = (2e-6, 4e-6)
_SURGE_LOSS_PER_M, _MOST_SURGE_LOSS = 3e-5, 0.3  # resistance over surge impedance
# Dispersion: a pulse arrives this much later than the wave speed says, and spreads by 60 ns over the first kilometre.
_DISPERSION_LAG, _SPREAD_S2_M = 0.003, 60e-9**2 / 1000
_LEAST_CORE_F_M = 5e-12


def simulate_ac(
    settings: Settings, fault: Fault | None, *, rate_hz: float = 4000, duration_s: float = 0.2, **sim_keys: object
) -> SimulatedRecords:
    """A steady sine on core A, with a fault of type AG or AB, or with none."""
    feeder, sim = build_feeder(settings), overridden(settings.sim, sim_keys)
    short_circuit = _on_dead_cable(feeder, fault, ("AG", "AB"))
    spans = spans_of(feeder, true_lines(feeder, sim, line_of))
    step_s, count = min(_AC_STEP_S, 0.5 / rate_hz), max(round(duration_s * rate_hz), 2)
    margin_s = 32 / rate_hz + 1 / feeder.frequency_hz  # for the filter to settle, and for any phase error
    steps = range(-math.ceil(margin_s / step_s), math.ceil((duration_s + margin_s) / step_s))
    traces = ac_test(spans, short_circuit, feeder.frequency_hz + (sim.frequency_offset_hz or 0), step_s, steps)
    ranges = dict(zip(("va", "ia", "ib"), (_HEADROOM * np.abs(traces).max(axis=0)).tolist(), strict=False))
    recorder = Recorder(channels_of(feeder, sim, ranges, "head"), rate_hz, 0, step_s, random_stream(sim, "noise"))
    record = record_of(recorder, recorder.feed(steps.start, traces)[:count])
    return with_place(SimulatedRecords(record), feeder, fault)


def simulate_impulse(
    settings: Settings, fault: Fault | None, *, rate_hz: float | None = None, shot: int = 0, **sim_keys: object
) -> SimulatedRecords:
    """One shot of the surge generator; with no fault, the gap holds. Each `shot` has its own delay and noise."""
    feeder, sim = build_feeder(settings), overridden(settings.sim, sim_keys)
    conductors = true_conductors(feeder, sim)
    spans = spans_of(feeder, true_lines(feeder, sim, lambda conductor: _screened_cores(conductor, feeder)))
    ends_s = arrivals_s(feeder, conductors)
    flashover = _on_dead_cable(feeder, fault, ("AG", "BG", "CG"))
    if flashover:
        ionisation_s = random_stream(sim, f"gap {shot}").uniform(*_IONISATION_S)
        span, offset_m = flashover.spot.span, flashover.spot.offset_m
        arrival_s = ends_s[span] - (spans[span].length_m - offset_m) / wave_speed_m_s(conductors[span])
        flashover = dataclasses.replace(flashover, after_s=arrival_s + ionisation_s)
    duration_s = _PASSAGES * max(ends_s) + _AFTER_ECHOES_S
    rate_hz = rate_hz or min(_IMPULSE_RATE_HZ, _IMPULSE_POINTS / (_BEFORE_SHOT_S + duration_s))
    check_length(duration_s, rate_hz)
    step_s = 0.5 / rate_hz
    volts = impulse_shot(spans, feeder.frequency_hz, feeder.far_end.index, flashover, step_s, duration_s)

    ranges = dict.fromkeys(COUPLERS, _HEADROOM * float(np.abs(volts).max()))
    channels = channels_of(feeder, sim, ranges, "head", field_bits=_DIGITISER_BITS, for_waves=True)
    recorder = Recorder(channels, rate_hz, -_BEFORE_SHOT_S, step_s, random_stream(sim, f"noise {shot}"))
    quiet = np.zeros((math.ceil(_BEFORE_SHOT_S / step_s) + 2, 2))
    record = record_of(recorder, recorder.feed(1 - len(quiet), np.concatenate([quiet, volts])))
    inception_s = _BEFORE_SHOT_S + (flashover.after_s if flashover else 0)
    return with_place(SimulatedRecords(record, inception_s=inception_s), feeder, fault)


def _on_dead_cable(feeder: Feeder, fault: Fault | None, types: tuple[str, ...]) -> ShortCircuit | None:
    if fault is None:
        return None
    if fault.type not in types:
        raise InputError(
            SOURCE, f"this test is not made on a fault of type {fault.type}", f"Use {' or '.join(types)}.", "type"
        )
    if fault.place != "feeder":
        raise InputError(SOURCE, "a test set sees only the dead cable", "Put the fault on the feeder.", "place")
    if fault.kind != "short-circuit" or fault.becomes or fault.blown_vt or fault.standing:
        raise InputError(
            SOURCE, "a test set sees only a plain fault", "Give only its type, place and resistance.", "kind"
        )
    if fault.arc_v:
        raise InputError(SOURCE, "in a test, the fault is a resistance", "Leave the arc out.", "arc")
    short_circuit = short_circuit_of(feeder, fault)
    if 0 not in (segment := feeder.segments[short_circuit.spot.span]).phases:
        cause = f'the test set drives core A, which segment "{segment.name}" lacks'
        raise InputError(SOURCE, cause, "Test that cable with settings of its own.", "segment")
    return short_circuit


def _screened_cores(conductor: Conductor, feeder: Feeder) -> Line:
    """To a steep wave each core is a line of its own, with the losses and the rounding of the skin effect."""
    speed_m_s, farad_m = wave_speed_m_s(conductor) / (1 + _DISPERSION_LAG), max(conductor.c1_f_m, _LEAST_CORE_F_M)
    surge_ohm = 1 / (speed_m_s * farad_m)
    loss_per_m = min(_SURGE_LOSS_PER_M, _MOST_SURGE_LOSS / feeder.length_m)
    cores = np.diag([float(phase in conductor.phases) for phase in range(3)])
    ohm_m, henry_m = surge_ohm * loss_per_m, surge_ohm / speed_m_s
    return Line(conductor.phases, ohm_m * cores, henry_m * cores, farad_m * cores, spread_s2_m=_SPREAD_S2_M)
