"""Reviews the unit: its inputs, its step, its devices and its disk."""

import cmath
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence

from hal.board import Board
from hal.ports import DeviceStatus
from relay.model.feeder import Feeder
from relay.service.health.alarms import STARTING, Alarms, Trouble
from relay.service.health.input_faults import has_sound_voltages, input_faults
from relay.service.health.timing import StepHistogram
from relay.service.messages import Pulse
from relay.service.state import STEP_S, FeederState

_INPUT_S = 3.0  # longer than any fault that protection clears
_INPUT = "input "
_DEVICE_S = 2.0  # a reconnection this quick is no alarm
_SILENT_S = 2.0
_FIRST_SAMPLE_S = 5.0
_MEMORY_S = 30.0  # how long a loss stays an alarm
_RECENT_PULSES = 40
_OVERRUN_SHARE = 0.1  # the odd late step costs nothing, since samples wait in the port's buffer


class Supervisor:
    def __init__(self, feeders: Sequence[Feeder], board: Board) -> None:
        self.alarms = Alarms()
        self.histogram = StepHistogram()
        self.counters = Counter(dict.fromkeys(("samples", "samples_lost", "gaps", "messages_dropped"), 0))
        self.pulses: dict[int, Pulse] = {}  # the latest of each feeder
        self._expected_s: float | None = None  # since when samples have been expected
        self._feeders, self._board = feeders, board
        self._sampled_s = self._lost_s = -float("inf")
        self._steps: deque[tuple[int, int]] = deque(maxlen=_RECENT_PULSES)  # overruns, and steps in all
        self._input_faults: list[dict[str, str]] = [{} for _ in feeders]
        self._blown_fuse: int | None = None  # the event that showed it
        self._unsound_s = -float("inf")  # when the voltages last looked as a blown fuse leaves them

    @property
    def pulse(self) -> Pulse | None:
        return self.pulses.get(0)

    def expect_samples(self) -> None:
        self._expected_s = self._board.clock.monotonic_s()

    def take_pulse(self, pulse: Pulse) -> None:
        dropped = max(0, pulse.dropped - (self.pulse.dropped if self.pulse else 0))
        self.pulses[pulse.feeder] = pulse
        self._check_inputs(pulse)
        if pulse.feeder:
            return
        self.counters.update(
            samples=pulse.scans, samples_lost=pulse.lost_scans, gaps=pulse.gaps, messages_dropped=dropped
        )
        self.histogram.add(pulse.durations_s)
        self._steps.append((sum(duration_s > STEP_S for duration_s in pulse.durations_s), len(pulse.durations_s)))
        if pulse.gaps or dropped:
            self._lost_s = pulse.time_s
        if pulse.live:
            self._sampled_s = pulse.time_s
        self.vouch(is_working=pulse.scans > 0, device=pulse.devices[0])

    def _check_inputs(self, pulse: Pulse) -> None:
        if not (pulse.live and all(map(cmath.isfinite, pulse.live.phasors.values()))):
            return
        feeder, phasors = self._feeders[pulse.feeder], pulse.live.phasors
        whose = f"{feeder.name}: " * (len(self._feeders) > 1)
        found = input_faults(phasors, pulse.last_scan, pulse.full_scale, feeder.phase_voltage_v)
        self._input_faults[pulse.feeder] = dict(
            (_INPUT + role, text) if role[0] == "v" else (f"{_INPUT}{pulse.feeder} {role}", whose + text)
            for role, text in found.items()
        )
        if not has_sound_voltages(phasors, feeder.phase_voltage_v):
            self._unsound_s = pulse.time_s
        elif pulse.time_s - self._unsound_s > _INPUT_S:
            self._blown_fuse = None

    def note_lost_step(self) -> None:
        """The step's process has ended, and samples go unseen until another runs."""
        self.counters["gaps"] += 1
        self._lost_s = self._board.clock.monotonic_s()

    def note_blown_fuse(self, event_id: int) -> None:
        """An alarm until the three voltages have been sound for a while."""
        self._blown_fuse, self._unsound_s = event_id, self._board.clock.monotonic_s()

    def vouch(self, is_working: bool, device: DeviceStatus) -> None:
        """Feed the watchdog for work done. An absent device only excuses us: a restart would not bring it back."""
        if watchdog := self._board.watchdog:
            if is_working:
                watchdog.feed()
            elif not device.healthy:
                watchdog.excuse()

    def is_sampling(self, now_s: float) -> bool:
        return now_s - self._sampled_s < _SILENT_S

    def feeder_states(self, now_s: float) -> list[FeederState]:
        pulses = self.pulses if self.is_sampling(now_s) else {}
        return [_feeder_state(pulses.get(number)) for number in range(len(self._feeders))]

    def input_alarms(self, feeder: int = 0) -> list[str]:
        """Of the busbar's voltages, and of this feeder's own inputs."""
        keys = f"{_INPUT}v", f"{_INPUT}{feeder} "
        return [text for key, text in self.alarms.active.items() if key.startswith(keys)]

    def review(self, now_s: float, devices: Sequence[DeviceStatus], others: Mapping[str, Trouble]) -> None:
        troubles = dict(others)
        for device in devices:
            if not device.healthy:
                text = f"{device.name}: {device.detail.rstrip('.') or 'not working'}."
                troubles[f"device {device.name}"] = Trouble(text, _DEVICE_S)
        if self._expected_s is not None:
            if not self.counters["samples"] and now_s - self._expected_s < _FIRST_SAMPLE_S:
                troubles |= STARTING
            else:
                troubles |= self._sampling_troubles(now_s)
        self.alarms.update(troubles, now_s)

    def _sampling_troubles(self, now_s: float) -> Iterator[tuple[str, Trouble]]:
        if not self.is_sampling(now_s):
            yield "silence", Trouble("No samples are being processed.")
            return
        for faults in self._input_faults:
            yield from ((key, Trouble(text, _INPUT_S, _INPUT_S)) for key, text in faults.items())
        if self._blown_fuse is not None and not any(key.startswith(f"{_INPUT}v") for key in self.alarms.active):
            yield "fuse", Trouble(f"A voltage transformer's fuse has blown: see event {self._blown_fuse}.")
        if now_s - self._lost_s < _MEMORY_S:
            yield "loss", Trouble("Samples have been lost.")
        overruns, steps = map(sum, zip(*self._steps, strict=True))
        if overruns > _OVERRUN_SHARE * steps:
            yield "overruns", Trouble("The step keeps overrunning its period: the board is overloaded.", _DEVICE_S)


def _feeder_state(pulse: Pulse | None) -> FeederState:
    if pulse is None or pulse.live is None:
        return FeederState({}, None)
    phasors = {role: value for role, value in pulse.live.phasors.items() if cmath.isfinite(value)}
    return FeederState(phasors, pulse.contacts.breaker_closed, pulse.live.frequency_hz)
