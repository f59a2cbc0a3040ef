"""The breaker's and the recloser's auxiliary contacts, debounced on the converter's sample clock."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from hal.ports import Block, ContactState, DeviceStatus

Levels = NDArray[np.bool_]


class ContactInput(Protocol):
    @property
    def problem(self) -> str: ...

    def levels(self, block: Block) -> Levels | None:
        """Whether the contact is active at each scan, bounces included; None if it cannot be read."""

    def close(self) -> None: ...


@dataclass(frozen=True, slots=True)
class DigitalInput:
    """One of the converter's own digital inputs."""

    number: int
    inverted: bool = False
    problem = ""

    def levels(self, block: Block) -> Levels:
        is_high = (block.digital & (1 << self.number)).astype(np.bool_)
        return ~is_high if self.inverted else is_high

    def close(self) -> None:
        """The converter owns the input."""


class Debouncer:
    """Follows the first edge of a bounce, where the usual debouncer follows the last.

    The state changes once the input has been at the other level for more than `glitch_scans` in all, so an edge is
    late by that alone. It then holds until the input has been still for `settle_scans`.
    """

    def __init__(self, glitch_scans: int, settle_scans: int) -> None:
        self.state: bool | None = None
        self._glitch_scans, self._settle_scans = glitch_scans, settle_scans
        self._level = self._is_holding = False
        self._still_scans = self._contrary_scans = 0

    def reset(self) -> None:
        self.state = None

    def run(self, levels: Levels) -> Levels:
        states = np.empty_like(levels)
        is_steady = np.count_nonzero(levels) in (0, len(levels))
        edges = [] if is_steady else (np.flatnonzero(levels[1:] != levels[:-1]) + 1).tolist()
        for start, end in pairwise([0, *edges, len(levels)] if len(levels) else []):
            self._follow(bool(levels[start]), states[start:end])
        return states

    def _follow(self, level: bool, states: Levels) -> None:
        """Fill in the states for a stretch at one level."""
        if self.state is None:
            self.state, self._is_holding, self._contrary_scans = level, False, 0
        if level != self._level:
            self._level, self._still_scans = level, 0
        states[:] = self.state
        if level != self.state:
            wait = self._glitch_scans - self._contrary_scans
            if self._is_holding:
                wait = max(self._settle_scans, self._glitch_scans) - self._still_scans
            self._contrary_scans += len(states)
            if wait < len(states):
                states[wait:] = level
                self.state, self._is_holding = level, True
        self._still_scans += len(states)
        if level == self.state and self._still_scans >= self._settle_scans:
            self._is_holding, self._contrary_scans = False, 0


@dataclass(frozen=True, slots=True)
class Contact:
    source: ContactInput
    debouncer: Debouncer

    def read(self, block: Block, after_gap: bool) -> Levels | None:
        levels = self.source.levels(block)
        if levels is None or after_gap:
            self.debouncer.reset()
        return None if levels is None else self.debouncer.run(levels)


class DebouncedContacts:
    def __init__(self, breaker: Contact | None, lockout: Contact | None) -> None:
        self._breaker, self._lockout = breaker, lockout
        self._wired = [contact for contact in (breaker, lockout) if contact is not None]
        self._next_index = 0

    def read(self, block: Block) -> Levels | None:
        after_gap = block.first_index != self._next_index
        self._next_index = block.first_index + len(block.digital)
        if self._lockout is not None:
            self._lockout.read(block, after_gap)
        return None if self._breaker is None else self._breaker.read(block, after_gap)

    def state(self) -> ContactState:
        return ContactState(
            breaker_closed=self._breaker.debouncer.state if self._breaker else None,
            locked_out=self._lockout.debouncer.state if self._lockout else None,
        )

    def status(self) -> DeviceStatus:
        problems = [contact.source.problem for contact in self._wired if contact.source.problem]
        return DeviceStatus("contacts", not problems, "; ".join(problems))

    def close(self) -> None:
        for contact in self._wired:
            contact.source.close()
