"""A Rigol DS1000Z oscilloscope as the digitiser of the two linear couplers."""

import re
import time
from collections.abc import Generator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from drivers.conversation import Conversation, Waiting
from drivers.rigol_setup import Coupler, ScopeSetup
from drivers.serial_link import LinkError, SerialLink
from drivers.wire import scpi
from hal.ports import Capture, DeviceStatus

__all__ = ["Coupler", "RigolDigitiser", "ScopeSetup"]

_IDENTITY = re.compile(r"RIGOL TECHNOLOGIES,\s*(DS|MSO)1\d{3}Z")
_ANSWER_TIMEOUT_S = 3.0
_BLOCK_TIMEOUT_S = 10.0
_POLL_S = 0.02
_ARMING_S = 1.0
_TRIES = 3


class RigolDigitiser:
    def __init__(self, url: str, setup: ScopeSetup) -> None:
        self._link, self._setup = SerialLink(url), setup
        self._conversation = Conversation(self._link, self._dialogue)
        self._unclaimed: Capture | None = None
        self._was_clipped = False
        self._counters = {"shots": 0, "clipped_shots": 0}

    def read(self, timeout_s: float) -> Capture | None:
        capture = self._conversation.advance(timeout_s)
        if capture is None and self._link.problem:
            capture = self._unclaimed  # read whole before the re-arming failed
        if capture is not None:
            self._unclaimed = None
        return capture

    def status(self) -> DeviceStatus:
        remark = "the last shot was clipped: raise range_v" if self._was_clipped else ""
        counters = {"reconnects": self._link.reconnects, **self._counters}
        return DeviceStatus("couplers", not self._link.problem, self._link.problem or remark, counters)

    def close(self) -> None:
        self._conversation.close()

    def _dialogue(self) -> Generator[Capture | None, None, None]:
        identity = yield from self._query("*IDN?")
        if not _IDENTITY.match(identity):
            raise LinkError(f"{self._link.url} is no Rigol DS1000Z: it calls itself {identity[:80]!r}")
        yield from self._command(":RUN")
        for setting in self._setup.settings():
            yield from self._command(f"{setting.header} {setting.value}")
        yield from self._read_back()
        yield from self._arm()
        self._link.confirm()
        while True:
            has_triggered = yield from self._await_shot()
            if has_triggered:
                self._unclaimed = yield from self._read_shot()
            yield from self._arm()
            yield self._unclaimed

    def _read_back(self) -> Waiting[None]:
        """It ignores a setting that it dislikes without a word, and its knobs stay live."""
        for setting in self._setup.settings():
            if not setting.is_shown_by(answer := (yield from self._query(f"{setting.header}?"))):
                raise LinkError(f"the oscilloscope has {setting.header} at {answer[:40]!r}, and not {setting.value}")

    def _arm(self) -> Waiting[None]:
        """Until it has said WAIT, a STOP may be left from the shot before."""
        for _ in range(_TRIES):
            yield from self._command(":SING")
            deadline_s = time.monotonic() + _ARMING_S
            while time.monotonic() < deadline_s:
                if (yield from self._query(":TRIG:STAT?")) == "WAIT":
                    return
                yield from self._conversation.pause(_POLL_S)
        raise LinkError("the oscilloscope does not wait for a shot: trigger_v may lie within the noise")

    def _await_shot(self) -> Waiting[bool]:
        """False if somebody has set it running instead."""
        while (state := (yield from self._query(":TRIG:STAT?"))) in ("WAIT", "TD", "RUN"):
            yield from self._conversation.pause(_POLL_S)
        return state == "STOP"

    def _read_shot(self) -> Waiting[Capture]:
        self._was_clipped = False
        yield from self._read_back()
        interval_s, faulted_v = yield from self._read_coupler(self._setup.faulted)
        other_interval_s, healthy_v = yield from self._read_coupler(self._setup.healthy)
        if (interval_s, len(faulted_v)) != (other_interval_s, len(healthy_v)):
            raise LinkError("the oscilloscope's settings changed while a shot was read")
        self._counters["shots"] += 1
        self._counters["clipped_shots"] += self._was_clipped
        return Capture(1 / interval_s, faulted_v, healthy_v)

    def _read_coupler(self, coupler: Coupler) -> Waiting[tuple[float, NDArray[np.float64]]]:
        for command in f":WAV:SOUR CHAN{coupler.channel}", ":WAV:MODE RAW", ":WAV:FORM BYTE":
            yield from self._command(command)
        preamble = scpi.parse_preamble((yield from self._query(":WAV:PRE?")))
        if preamble.points == scpi.SCREEN_POINTS:  # some firmware describes the screen even in RAW mode
            rate_hz = scpi.parse_number((yield from self._query(":ACQ:SRAT?")))
            if not 1 < rate_hz < 1e12:
                raise LinkError("the oscilloscope does not give its sample rate")
            preamble = replace(preamble, points=self._setup.points, interval_s=1 / rate_hz)
        data = bytearray()
        while len(data) < preamble.points:
            data += yield from self._read_points(len(data) + 1, min(len(data) + scpi.BLOCK_POINTS, preamble.points))
        self._was_clipped |= 0 in data or 255 in data
        return preamble.interval_s, preamble.volts(data) * coupler.scale

    def _read_points(self, first: int, last: int) -> Waiting[bytes]:
        """At least the first of them: a block can come back short or empty."""
        for _ in range(_TRIES):
            yield from self._command(f":WAV:STAR {first}")
            yield from self._command(f":WAV:STOP {last}")
            self._send(":WAV:DATA?")
            block = yield from self._conversation.expect(scpi.take_block, _BLOCK_TIMEOUT_S, ":WAV:DATA?")
            if 0 < len(block) <= last - first + 1:
                return block
            yield from self._conversation.pause(_POLL_S)
        raise LinkError("the oscilloscope does not give its waveform")

    def _command(self, command: str) -> Waiting[None]:
        self._send(command)
        if (yield from self._query("*OPC?")) != "1":
            raise LinkError(f"the oscilloscope did not complete {command!r}")

    def _query(self, query: str) -> Waiting[str]:
        self._send(query)
        return self._conversation.expect(scpi.take_line, _ANSWER_TIMEOUT_S, query)

    def _send(self, line: str) -> None:
        self._link.write(line.encode("ascii") + b"\n")
