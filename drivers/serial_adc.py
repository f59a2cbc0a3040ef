"""The Adc port for any converter that echoes its commands and then streams scans over a serial link."""

import contextlib
import logging
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from drivers.adc_channel import AdcChannel
from drivers.conversation import Conversation, Waiting
from drivers.serial_link import LinkError, SerialLink
from drivers.wire.scans import ScanDecoder, Scans, encode_command, take_echo
from hal.ports import AdcInput, Block, DeviceStatus, block_scans

_log = logging.getLogger(__name__)

_ECHO_TIMEOUT_S = 3.0  # a DI-4108 takes a second over `stop`
_SETTLE_S = 0.1  # for the padding behind the last echo, which would otherwise be taken for samples
_SILENCE_ALARM_S = 1.0
_SILENCE_RESTART_S = 3.0
_PACE_WINDOW_S = 30.0
_PACE_TOLERANCE = 0.05


@dataclass(frozen=True, slots=True)
class Dialect:
    """What sets one converter apart from another."""

    model: str
    identity: Mapping[str, str]  # queries and their answers
    setup: Sequence[str]
    start: str
    rate_hz: float  # that the setup really gives
    full_scale_code: int
    new_decoder: Callable[[], ScanDecoder]
    advice: Mapping[str, Callable[[str], str]] = field(default_factory=dict)  # queries, and the warning for an answer


class SerialAdc:
    def __init__(self, link: SerialLink, dialect: Dialect, channels: Sequence[AdcChannel]) -> None:
        self._link, self._dialect = link, dialect
        self._conversation = Conversation(link, self._dialogue)
        self._inputs = tuple(channel.as_input() for channel in channels)
        self._gains = np.array([c.scale * c.range_v / dialect.full_scale_code for c in channels], np.float32)
        self._offsets = np.array([c.scale * c.offset_v for c in channels], np.float32)
        self._block_scans = block_scans(dialect.rate_hz)
        self._next_index = self._suspect = 0
        self._delivered_s: float | None = None
        self._trouble = self._remark = self._warning = ""
        self._pace_from = (0.0, 0)  # a time and the index reached by then
        self._counters = {"restarts": 0, "lost_scans": 0}
        dialect.new_decoder().feed(b"")  # compiles its kernel now, and not with samples waiting

    @property
    def rate_hz(self) -> float:
        return self._dialect.rate_hz

    @property
    def inputs(self) -> tuple[AdcInput, ...]:
        return self._inputs

    def read(self, timeout_s: float) -> Block | None:
        return self._conversation.advance(timeout_s)

    def status(self) -> DeviceStatus:
        problem = self._link.problem or self._trouble
        counters = {"reconnects": self._link.reconnects, **self._counters}
        remarks = "; ".join(filter(None, (self._remark, self._warning)))
        return DeviceStatus("adc", not problem, problem or remarks, counters)

    def close(self) -> None:
        with contextlib.suppress(LinkError):
            self._link.write(encode_command("stop"))
        self._conversation.close()

    def _dialogue(self) -> Generator[Block | None, None, None]:
        yield from self._ask("stop")  # an earlier program may have left it streaming
        for query, expected in self._dialect.identity.items():
            if (answer := (yield from self._ask(query))) != expected:
                raise LinkError(f"{self._link.url} is no {self._dialect.model}: it answers {query!r} with {answer!r}")
        yield from self._take_advice()
        for command in self._dialect.setup:
            yield from self._ask(command)
        while True:
            yield from self._conversation.pause(_SETTLE_S)
            self._link.write(encode_command(self._dialect.start))
            yield from self._stream()
            self._counters["restarts"] += 1
            yield from self._ask("stop")

    def _take_advice(self) -> Waiting[None]:
        warnings = []
        for query, judge in self._dialect.advice.items():
            warnings.append(judge((yield from self._ask(query))))
        before, self._warning = self._warning, "; ".join(filter(None, warnings))
        if self._warning not in ("", before):
            _log.warning("adc: %s", self._warning)

    def _ask(self, command: str) -> Waiting[str]:
        self._link.write(encode_command(command))
        return self._conversation.expect(lambda received: take_echo(received, command), _ECHO_TIMEOUT_S, command)

    def _stream(self) -> Generator[Block | None, None, None]:
        """Until the decoder asks for a restart. A run that gives nothing is a failure, with its back-off."""
        decoder, received = self._dialect.new_decoder(), self._conversation.received
        heard_s, has_delivered = time.monotonic(), False
        while not decoder.problem:
            yield None
            runs = decoder.feed(received)
            received.clear()
            if not runs:
                self._check_silence(self._conversation.listened_s - heard_s)
                continue
            heard_s = time.monotonic()
            if not has_delivered:
                self._resume(heard_s)
            self._check_pace(heard_s)
            self._delivered_s, self._trouble, has_delivered = heard_s, "", True
            for scans in runs:
                yield from self._blocks(scans)
        if not has_delivered:
            raise LinkError(decoder.problem)
        self._trouble, self._suspect = decoder.problem, decoder.suspect

    def _resume(self, now_s: float) -> None:
        """Only the host's clock can tell how many scans passed while the converter was stopped."""
        self._link.confirm()
        if self._delivered_s is not None:
            self._skip(max(round((now_s - self._delivered_s) * self.rate_hz), 1))
        self._pace_from = now_s, self._next_index

    def _skip(self, scans: int) -> None:
        self._next_index += scans
        self._counters["lost_scans"] += scans

    def _blocks(self, scans: Scans) -> Iterator[Block]:
        self._skip(scans.lost_before)
        samples = scans.codes.astype(np.float32, order="C")
        samples *= self._gains
        samples -= self._offsets
        for start in range(0, len(samples), self._block_scans):
            part = slice(start, start + self._block_scans)
            block = Block(self._next_index, samples[part], scans.digital[part], self._suspect)
            self._next_index += len(block.digital)
            self._suspect = 0
            yield block

    def _check_silence(self, silence_s: float) -> None:
        if silence_s > _SILENCE_ALARM_S:
            self._trouble = f"{self._link.url} sends no valid scans"
        if silence_s > _SILENCE_RESTART_S:
            raise LinkError(self._trouble)

    def _check_pace(self, now_s: float) -> None:
        """A restart would not mend a wrong pace, so it is only reported."""
        since_s, first_index = self._pace_from
        if now_s - since_s >= _PACE_WINDOW_S:
            share = (self._next_index - first_index) / (now_s - since_s) / self.rate_hz
            self._remark = f"scans arrive at {share:.0%} of the set rate" if abs(share - 1) > _PACE_TOLERANCE else ""
            self._pace_from = now_s, self._next_index
