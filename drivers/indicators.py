"""The stations of one line as one Indicators port, whatever protocol they speak."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from drivers.party_line import PartyLine
from drivers.serial_link import LinkError
from hal.backoff import Backoff
from hal.ports import DeviceStatus, Indications

TRIES = 3  # for each request to a station that was answering

_NAME = "indicators"


class StationError(Exception):
    """The station cannot be used now. The message completes "station 3 ...", for the health state."""


class Station(Protocol):
    @property
    def address(self) -> int: ...

    @property
    def unknown(self) -> Indications:
        """All that it reports, as None."""

    def identify(self) -> None:
        """Ask once whether it is there, and start afresh with it."""

    def poll(self) -> Indications: ...


@dataclass(eq=False, slots=True)
class _Watched:
    station: Station
    problem: str = "has not been asked yet"  # empty while it answers
    asked_s: float = -math.inf
    backoff: Backoff = field(default_factory=lambda: Backoff(first_s=0.2, limit_s=5.0))


class PolledIndicators:
    """Every value that `read` gives comes from a station that answered within that call."""

    def __init__(self, line: PartyLine, stations: Sequence[Station]) -> None:
        self._line = line
        self._watched = [_Watched(station) for station in stations]
        self._status = DeviceStatus(_NAME, False, line.link.problem)

    def read(self, timeout_s: float) -> Indications:
        """`timeout_s` limits the wait for the port. A round, once begun, takes what its replies take."""
        link, readings = self._line.link, []
        try:
            if link.connect(timeout_s):
                readings = self._poll_round()
        except LinkError as error:
            link.fail(str(error))
            for watched in self._watched:
                watched.problem = "has not answered since the port was lost"
        indications = _merged([*(watched.station.unknown for watched in self._watched), *readings])
        problem = self._describe(readings) if link.is_open else link.problem
        counters = {"reconnects": link.reconnects, "unanswered": self._line.unanswered}
        self._status = DeviceStatus(_NAME, not problem, problem, counters)
        return indications

    def status(self) -> DeviceStatus:
        return self._status

    def close(self) -> None:
        self._line.link.close()

    def _poll_round(self) -> list[Indications]:
        # Lost stations cost a round one timeout at most. They come first, so that the values are of one moment.
        lost = [watched for watched in self._watched if watched.problem and not watched.backoff.remaining_s()]
        for watched in sorted(lost, key=lambda watched: watched.asked_s):
            if not self._identify(watched):
                break
        return [reading for watched in self._watched if not watched.problem and (reading := self._poll(watched))]

    def _identify(self, watched: _Watched) -> bool:
        watched.asked_s = time.monotonic()
        try:
            watched.station.identify()
        except StationError as error:
            self._lose(watched, error)
            return False
        watched.problem = ""
        self._line.link.confirm()
        return True

    def _poll(self, watched: _Watched) -> Indications | None:
        try:
            reading = watched.station.poll()
        except StationError as error:
            self._lose(watched, error)
            return None
        watched.backoff.succeeded()
        return reading

    def _lose(self, watched: _Watched, error: StationError) -> None:
        watched.problem = str(error)
        watched.backoff.failed()

    def _describe(self, readings: list[Indications]) -> str:
        problems = [f"station {each.station.address} {each.problem}" for each in self._watched if each.problem]
        answered = _merged(readings)
        untrusted = [f"section {name}" for name, passed in answered.fault_passed.items() if passed is None]
        untrusted += [f"far voltage {phase}" for phase, volts in answered.far_voltages_v.items() if volts is None]
        if untrusted:
            problems.append(f"no trusted value for {', '.join(untrusted)}")
        return "; ".join(problems)


def _merged(readings: Sequence[Indications]) -> Indications:
    return Indications(
        {section: passed for reading in readings for section, passed in reading.fault_passed.items()},
        {phase: volts for reading in readings for phase, volts in reading.far_voltages_v.items()},
    )
