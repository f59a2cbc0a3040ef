"""Records of one event on the live feeder."""

import dataclasses
import math
from collections.abc import Sequence
from datetime import timedelta

import msgspec
import numpy as np

from hal.sim.instruments import Recorder
from hal.sim.plant import Plant, Stretch
from hal.sim.telemetry import FaultIndicators, Voltmeters
from relay.cli.wiring.simulated.chance import factor_within, random_stream
from relay.cli.wiring.simulated.conductors import arrivals_s
from relay.cli.wiring.simulated.events import event_of
from relay.cli.wiring.simulated.instruments import channels_of, full_scales
from relay.cli.wiring.simulated.network import network_of
from relay.cli.wiring.simulated.places import find_place
from relay.cli.wiring.simulated.records import START, SimulatedRecords, check_length, overridden, record_of, with_place
from relay.cli.wiring.simulated.spans import simulated_feeder
from relay.model.arrays import Floats
from relay.model.feeder import Feeder
from relay.model.record import Record
from relay.model.settings import Settings
from relay.model.settings.sim import Fault, SimTable, Switching

_LONGEST_STEP_S = 10e-6
_STEPS_PER_SAMPLE = 5
_BEFORE_S, _AFTER_S = 0.1, 0.15
_RESTRIKES_S = 2.0  # the most of them that a record shows, unless it is told otherwise
_WAVE_RATE_HZ = 200e3
_WAVE_BEFORE_S, _WAVE_AFTER_S, _WAVE_PASSAGES = 0.001, 0.003, 6
_FAR_CLOCK_ERROR_S = 3600


class _End:
    """The recorder at one end of the feeder."""

    def __init__(self, plant: Plant, place: int, recorder: Recorder, duration_s: float) -> None:
        self._plant, self._place, self.recorder = plant, place, recorder
        self.count = max(round(duration_s * recorder.rate_hz), 2)
        self._parts: list[Floats] = []

    def observe(self, stretch: Stretch) -> None:
        self._parts.append(self.recorder.feed(stretch.first_step, stretch.measured_at(self._place)))

    def record(self, source: str) -> Record:
        record = record_of(self.recorder, np.concatenate(self._parts)[: self.count], source)
        closed = self._plant.script.breaker.at(self.recorder.times_s(0, self.count))
        return dataclasses.replace(record, breaker_closed=closed)


def _recorder(feeder: Feeder, sim: SimTable, end: str, rate_hz: float, start_s: float, step_s: float) -> Recorder:
    channels = channels_of(feeder, sim, full_scales(feeder, sim), end, for_waves=rate_hz >= _WAVE_RATE_HZ)
    if sim.clip_a is None:
        channels = [c if c.quantum else dataclasses.replace(c, full_scale=math.inf) for c in channels]
    return Recorder(channels, rate_hz, start_s, step_s, random_stream(sim, f"{end} noise"))


def simulate_fault(
    settings: Settings,
    fault: Fault | Switching | None,
    *,
    rate_hz: float = 4000,
    before_s: float | None = None,
    after_s: float | None = None,
    reclose: bool = False,
    far_rate_hz: float | None = None,
    meters: Sequence[str] = (),
    **sim_keys: object,
) -> SimulatedRecords:
    """One event on the live feeder, or with None its normal load. `sim_keys` replace those of [sim].

    `after_s` counts from the event's last stage, or with `reclose` from the last thing that the recloser does. Without
    that, the first trip locks out. `meters` are the points whose voltages are read.
    """
    sim = overridden(settings.sim, sim_keys)
    feeder = simulated_feeder(settings, sim)
    if not reclose:
        sim = msgspec.structs.replace(sim, dead_times_s=())
    far_rate_hz = far_rate_hz or rate_hz
    fastest_hz = max(rate_hz, far_rate_hz)
    for_waves = fastest_hz >= _WAVE_RATE_HZ
    usual_before_s, usual_after_s = _wave_window_s(feeder) if for_waves else (_BEFORE_S, _AFTER_S)
    before_s = usual_before_s if before_s is None else before_s
    network = network_of(feeder, sim, for_waves=for_waves)
    events = [] if fault is None else [event_of(feeder, sim, fault, at_s=0.0)]
    restrikes = isinstance(fault, Fault) and fault.kind == "intermittent"
    if after_s is None:
        after_s = usual_after_s + (min(events[0].duration_s, _RESTRIKES_S) if restrikes and not reclose else 0.0)
    metered = [find_place(feeder, None, name)[0].index for name in meters]
    plant = Plant(network, events, min(_LONGEST_STEP_S, 1 / (_STEPS_PER_SAMPLE * fastest_hz)), metered)
    timing = plant.script.timings[0] if events else None
    start_s = (timing.inception_s if timing else 0.0) - before_s
    cleared_s = timing.cleared_s if timing else None
    later_s = (timing.over_s if reclose else timing.last_stage_s) - timing.inception_s if timing else 0.0
    duration_s = before_s + later_s + after_s
    check_length(duration_s + (timing.inception_s - timing.stages_s[0] if timing else 0.0), fastest_hz)

    ends = [_End(plant, Stretch.HEAD, _recorder(feeder, sim, "head", rate_hz, start_s, plant.step_s), duration_s)]
    random = random_stream(sim, "far recorder")
    if network.far_source is not None:
        earlier_s = random.uniform(0, 0.2) * before_s
        recorder = _recorder(feeder, sim, "far", far_rate_hz, start_s - earlier_s, plant.step_s)
        ends.append(_End(plant, Stretch.FAR_END, recorder, duration_s + earlier_s))
    (far_voltages_v, *metered_v), fault_passed = _play(plant, ends, sim, cleared_s)

    far = None
    if network.far_source is not None:
        clock_error = timedelta(seconds=random.uniform(-1, 1) * _FAR_CLOCK_ERROR_S)
        far = dataclasses.replace(ends[1].record("simulated far end"), start=START + clock_error)
    records = SimulatedRecords(
        head=ends[0].record("simulated"),
        far=far,
        far_voltages_v=far_voltages_v,
        fault_passed=fault_passed,
        inception_s=before_s,
        cleared_s=None if cleared_s is None or cleared_s > start_s + duration_s else cleared_s - start_s,
        stages_s=tuple(time_s - start_s for time_s in timing.stages_s) if timing else (),
        strikes=plant.strikes if restrikes else None,
        readings_v={name: _as_read(each, name, feeder, sim) for name, each in zip(meters, metered_v, strict=True)},
    )
    return with_place(records, feeder, fault)


def _as_read(volts: dict[str, float], meter: str, feeder: Feeder, sim: SimTable) -> dict[str, float]:
    random, limit_pct = random_stream(sim, f"meter {meter}"), feeder.accuracy.gain_pct * sim.field_errors
    return {phase: value * factor_within(random, limit_pct) for phase, value in volts.items()}


def _wave_window_s(feeder: Feeder) -> tuple[float, float]:
    """Before and after the inception: long enough for several echoes."""
    passage_s = max(arrivals_s(feeder, [segment.conductor for segment in feeder.segments]))
    return _WAVE_BEFORE_S, max(_WAVE_AFTER_S, _WAVE_PASSAGES * passage_s)


def _play(
    plant: Plant, ends: list[_End], sim: SimTable, cleared_s: float | None
) -> tuple[list[dict[str, float]], dict[str, bool]]:
    """Fill the recorders. Returns the voltmeters just before the fault is cleared, and what the indicators show."""
    voltmeter, indicators = Voltmeters(plant), FaultIndicators(plant, sim.indicator_pickup_a)
    unseen_s = [timing.stages_s[0] - 2 * plant.cycle_s for timing in plant.script.timings if timing.event.unseen_s]
    plant.start(min([*(end.recorder.needs_from_s for end in ends), *unseen_s]))
    finish_s = max(end.recorder.needs_until_s(end.count) for end in ends)
    readings_v = []
    for until_s in min(cleared_s or finish_s, finish_s), finish_s:
        for stretch in plant.run_until(until_s):
            for observe in *(end.observe for end in ends), voltmeter.observe, indicators.observe:
                observe(stretch)
        readings_v.append(voltmeter.read_v())
    return readings_v[0], next(iter(indicators.verdicts), None) or {}
