"""Contacts and the health output on the GPIO lines of a Linux board, through gpiod."""

import contextlib
import logging
import math
import time
from collections import deque
from collections.abc import Callable
from typing import TypeVar

import gpiod
import numpy as np
from gpiod.line import Bias, Direction, Edge, Value

from drivers.contacts import Levels
from hal.backoff import Backoff
from hal.ports import Block

Answer = TypeVar("Answer")

_EDGE_LIMIT = 1024  # the most that the kernel will queue
_CLOCK_DRIFT = 1e-3  # more than any two crystals differ

_log = logging.getLogger(__name__)


class _Line:
    """One requested line, which is requested again after a failure."""

    def __init__(self, chip: str, number: int, settings: gpiod.LineSettings) -> None:
        self.problem = ""
        self._chip, self._number, self._settings = chip, number, settings
        self._request: gpiod.LineRequest | None = None
        self._backoff = Backoff()

    def use(self, action: Callable[[gpiod.LineRequest], Answer]) -> Answer | None:
        """None while the line cannot be had."""
        if self._request is None and self._backoff.remaining_s() > 0:
            return None
        try:
            if self._request is None:
                self._request = gpiod.request_lines(
                    self._chip, {self._number: self._settings}, consumer="faultrelay", event_buffer_size=_EDGE_LIMIT
                )
            answer = action(self._request)
        except (OSError, ValueError) as error:
            self.release()
            self._backoff.failed()
            self.problem = f"cannot use line {self._number} of {self._chip}: {getattr(error, 'strerror', error)}"
            return None
        self._backoff.succeeded()
        self.problem = ""
        return answer

    def release(self) -> None:
        request, self._request = self._request, None
        if request is not None:
            with contextlib.suppress(OSError):
                request.release()


class GpioInput:
    """A contact whose edges, timed by the kernel, are placed among the converter's scans."""

    def __init__(self, chip: str, number: int, inverted: bool, bias: str, rate_hz: float) -> None:
        settings = gpiod.LineSettings(Direction.INPUT, Edge.BOTH, Bias[bias.upper().replace("-", "_")])
        settings.active_low = inverted
        self._line, self._number, self._rate_hz = _Line(chip, number, settings), number, rate_hz
        self._level: bool | None = None
        self._edges: deque[tuple[float, bool]] = deque(maxlen=_EDGE_LIMIT)  # not yet reached by the scans
        self._scan_zero_s = math.inf
        self._next_index = 0

    @property
    def problem(self) -> str:
        return self._line.problem

    def levels(self, block: Block) -> Levels | None:
        first_scan_s = self._time_of_first_scan_s(block)
        self._level = self._line.use(self._collect_edges)
        if self._level is None:
            self._edges.clear()
            return None
        levels = np.full(len(block.digital), self._level)
        while self._edges and (scan := math.ceil((self._edges[0][0] - first_scan_s) * self._rate_hz)) < len(levels):
            _, self._level = self._edges.popleft()
            levels[max(scan, 0) :] = self._level
        return levels

    def close(self) -> None:
        self._line.release()

    def _collect_edges(self, request: gpiod.LineRequest) -> bool:
        """The level before the edges that wait."""
        level = request.get_value(self._number) == Value.ACTIVE if self._level is None else self._level
        if request.wait_edge_events(0):
            for event in request.read_edge_events(_EDGE_LIMIT):
                self._edges.append((event.timestamp_ns * 1e-9, event.event_type == event.Type.RISING_EDGE))
        return level

    def _time_of_first_scan_s(self, block: Block) -> float:
        """A block is never early, so the one that came soonest tells best when the scans were taken."""
        scans = len(block.digital)
        bound_s = self._scan_zero_s if block.first_index == self._next_index else math.inf
        self._next_index = block.first_index + scans
        seen_s = time.monotonic() - self._next_index / self._rate_hz
        self._scan_zero_s = min(bound_s + _CLOCK_DRIFT * scans / self._rate_hz, seen_s)
        return self._scan_zero_s + block.first_index / self._rate_hz


class GpioHealthOutput:
    """Active while the unit is healthy, so that a unit with no power shows an alarm too."""

    def __init__(self, chip: str, number: int, inverted: bool) -> None:
        self._line = _Line(chip, number, gpiod.LineSettings(Direction.OUTPUT, active_low=inverted))
        self._number = number

    def show(self, healthy: bool) -> None:
        known_problem = self._line.problem
        self._line.use(lambda request: request.set_value(self._number, Value.ACTIVE if healthy else Value.INACTIVE))
        if self._line.problem not in ("", known_problem):
            _log.warning("health output: %s", self._line.problem)

    def close(self) -> None:
        self.show(healthy=False)
        self._line.release()
