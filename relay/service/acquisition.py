"""The fixed step: samples from the converter into the core, and captures out. Nothing here waits for anything else."""

import gc
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

from msgspec import structs

from hal.board import Frontend
from hal.ports import Block, ContactState
from relay.core.capture import Capture
from relay.core.core import Live
from relay.model.feeder import Feeder
from relay.service.lane import Lane
from relay.service.messages import Pulse, Signal, TimedCapture
from relay.service.processes.channel import Channel
from relay.service.processes.child import requests
from relay.service.processes.priority import run_without_priority
from relay.service.sample_clock import SampleClock

_READ_S = 0.02
_PULSE_S = 0.25
_SILENCE_S = 4.0  # then a capture is closed as it is. A converter restarts sooner, and may withdraw its last scans


class Acquisition:
    def __init__(self, feeders: Sequence[Feeder], frontend: Frontend, channel: Channel) -> None:
        """Loads the step's kernels. The converter starts at the first turn."""
        self._frontend, self._channel = frontend, channel
        adc, contacts = frontend.adc, dict(enumerate((frontend.contacts, *frontend.more_contacts)))
        self._lanes = [Lane(number, feeder, adc, contacts.get(number)) for number, feeder in enumerate(feeders)]
        self._core = self._lanes[0].core  # they all count the same scans
        self._sample_clock = SampleClock(adc.rate_hz)
        self._block: Block | None = None
        self._block_s = self._pulse_s = -float("inf")
        self._scans = self._lost_scans = self._gaps = 0
        self._durations_s: list[float] = []
        self._captures: list[tuple[Lane, Capture]] = []
        self._pulse_parts: Iterator[bool] = iter(())
        self._is_sending = False

    def turn(self) -> None:
        """Wait briefly for a block, and take one step if it comes."""
        clock = self._frontend.clock
        asked_s = clock.monotonic_s()
        block = self._frontend.adc.read(0 if self._is_sending else _READ_S)
        started_s = time.perf_counter()
        now_s = clock.monotonic_s()
        waiting, queued_bytes = len(self._captures), self._channel.queued_bytes
        if block is not None and len(block.samples):
            self._step(block, now_s)
        else:
            block = None
            if not self._is_sending:  # at real-time priority, a spin would starve the rest
                clock.sleep(max(0.0, asked_s + _READ_S / 10 - now_s))
            if now_s - self._block_s > _SILENCE_S:
                self.finish()
        if waiting or not self._captures:  # ending a capture was this step's chore
            self._do_one_chore(now_s)
        # A capture leaves in pieces between the blocks, for as long as the channel takes them.
        self._is_sending = bool(self._captures) or self._channel.queued_bytes not in (0, queued_bytes)
        if block is not None:
            self._durations_s.append(time.perf_counter() - started_s)

    def finish(self) -> None:
        """Hand over the capture in progress, if there is one."""
        self._captures += [(lane, capture) for lane in self._lanes for capture in lane.core.flush()]
        self._hand_over()

    def _do_one_chore(self, now_s: float) -> None:
        """Code that runs seldom is out of the processor's caches and slow, so no step does more than one such job."""
        if self._captures:
            self._hand_over()
        elif self._channel.queued_bytes:
            self._channel.flush()
        elif not next(self._pulse_parts, False) and now_s - self._pulse_s >= _PULSE_S:
            self._pulse_s, self._pulse_parts = now_s, self._gather_pulse()

    def _step(self, block: Block, now_s: float) -> None:
        last = self._block
        lost = block.first_index - last.first_index - len(last.samples) if last else 0
        if last and (lost or block.suspect_before):
            for lane in self._lanes:
                self._captures += [(lane, capture) for capture in lane.core.skip(max(lost, 0), block.suspect_before)]
            self._hand_over()  # while the sample clock still knows their time
            self._sample_clock.restart()
            self._gaps += 1
            self._lost_scans += max(lost, 0) + block.suspect_before
        for lane in self._lanes:
            for capture in lane.step(block):
                self._captures.append((lane, capture))
        self._sample_clock.observe(self._core.index - 1, now_s)
        self._block, self._block_s = block, now_s
        self._scans += len(block.samples)

    def _hand_over(self) -> None:
        for lane, capture in self._captures:
            start_s = self._sample_clock.monotonic_s(capture.first_index)
            self._channel.queue(TimedCapture(lane.inputs.wired(capture), start_s, lane.number))
        self._captures.clear()

    def _gather_pulse(self) -> Iterator[bool]:
        """In parts, for `_do_one_chore`."""
        adc, contacts, indicators = self._frontend.adc, self._frontend.contacts, self._frontend.indicators
        live = self._core.live() if self._scans else None
        yield True
        devices = tuple(device.status() for device in (adc, contacts, indicators) if device)
        state = contacts.state() if contacts else ContactState()
        indications = indicators.read(0) if indicators else None
        yield True
        pulse = structs.replace(
            self._pulse_of(self._lanes[0], live, state),
            scans=self._scans,
            lost_scans=self._lost_scans,
            gaps=self._gaps,
            durations_s=self._durations_s,
            devices=devices,
            indications=indications,
        )
        self._scans = self._lost_scans = self._gaps = 0
        self._durations_s = []
        yield True
        self._channel.queue(pulse.pack())
        for lane in self._lanes[1:]:
            yield True
            state = lane.contacts.state() if lane.contacts else ContactState()
            self._channel.send(self._pulse_of(lane, lane.core.live() if live else None, state).pack())

    def _pulse_of(self, lane: Lane, live: Live | None, contacts: ContactState) -> Pulse:
        last_scan = lane.phases(self._block.samples[-1]).tolist() if self._block else []
        return Pulse(
            time_s=self._frontend.clock.monotonic_s(),
            sampled_s=self._sample_clock.roughly_s(self._core.index) if self._block else 0.0,
            scans=0,
            lost_scans=0,
            gaps=0,
            durations_s=[],
            live=live,
            last_scan=dict(zip(lane.inputs.roles, last_scan, strict=False)),
            full_scale=lane.inputs.full_scale,
            contacts=contacts,
            devices=(),
            indications=None,
            dropped=self._channel.dropped,
            feeder=lane.number,
        )


def acquire(feeders: Sequence[Feeder], open_frontend: Callable[[], Frontend], channel: Channel) -> None:
    """The step's process: warm up, wait for leave to start, and turn until told to stop."""
    with closing(run_without_priority(open_frontend)) as frontend:
        acquisition = run_without_priority(lambda: Acquisition(feeders, frontend, channel))
        gc.freeze()  # or a full collection would walk all of numba in mid-step
        channel.send(Signal.WARM)
        if next(requests(channel), None) is Signal.START:
            while channel.is_open and Signal.STOP not in channel.receive():
                acquisition.turn()
        acquisition.finish()
        channel.send(Signal.STOP)
        channel.drain(1.0)
