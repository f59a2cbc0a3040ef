"""Remembers what telecontrol has said, and judges which of it belongs to a given fault."""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from hal.ports import Indications
from relay.model.feeder import Feeder
from relay.service.event import Telecontrol
from relay.service.gathering.history import EARLY_S, IN_FLIGHT_S, SETTLE_S
from relay.service.gathering.sections import faulted_section, listed

Flags = dict[str, bool | None]

_REMEMBERED = 20_000  # an hour of polls
_STEADY = 0.02  # of the phase voltage
_DEAD, _ALIVE, _SAGGED = 0.05, 0.5, 0.9


class Poll(NamedTuple):
    time_s: float
    indications: Indications


class TelecontrolLog:
    def __init__(self, feeder: Feeder) -> None:
        self._feeder = feeder
        self._readings: deque[Poll] = deque(maxlen=_REMEMBERED)
        self._outside_faults_s: deque[float] = deque(maxlen=_REMEMBERED)

    @property
    def latest(self) -> Mapping[str, bool | None]:
        return self._readings[-1].indications.fault_passed if self._readings else {}

    def remembers(self, time_s: float) -> bool:
        return len(self._readings) < _REMEMBERED or self._readings[0].time_s < time_s - EARLY_S

    def add(self, time_s: float, indications: Indications) -> None:
        if self._readings and self._readings[-1].indications == indications:
            indications = self._readings[-1].indications  # one copy for a quiet hour
        self._readings.append(Poll(time_s, indications))

    def note_outside_fault(self, inception_s: float) -> None:
        """It sags the far end too, so later voltages say nothing of an earlier fault."""
        self._outside_faults_s.append(inception_s)

    def judge(
        self,
        inception_s: float,
        end_s: float,
        is_final: bool,
        earlier_fault_s: float | None,
        switched: Feeder | None = None,
    ) -> Telecontrol:
        """What the readings from a fault's inception to `end_s` say of it. Silence is news only when `is_final`."""
        start_s = inception_s - EARLY_S
        before = [reading for reading in self._readings if reading.time_s < start_s]
        after = [reading for reading in self._readings if start_s <= reading.time_s <= end_s]
        disturbed_s = min((time_s for time_s in self._outside_faults_s if time_s > inception_s), default=math.inf)
        voltages_v = self._fault_voltages_v(before, [reading for reading in after if reading.time_s < disturbed_s])
        stale = {section for section, flag in self.latest.items() if _last_valid(before, section) is not False}
        flags, left_over = _settled_flags(after, stale)
        if not flags or not (is_final or left_over or any(flags.values()) or None in flags.values()):
            return Telecontrol(far_voltages_v=voltages_v)
        if any(flags.values()) and _may_be_anothers(before, inception_s, earlier_fault_s):
            warning = "The indicators are not trusted: they may show the fault of a few seconds before."
            return Telecontrol(dict.fromkeys(flags), voltages_v, None, [warning])
        section, doubt = faulted_section(switched or self._feeder, flags)
        warnings = [doubt] if doubt else []
        if left_over:
            warnings.append(f"The indication of {listed(left_over)} may be left over from before, and is not trusted.")
        return Telecontrol(flags, voltages_v, section, warnings)

    def _fault_voltages_v(self, before: Sequence[Poll], after: Sequence[Poll]) -> dict[str, float]:
        """The first steady reading that shows a fault: neither the dead line after a trip, nor the restored one."""
        nominal_v = self._feeder.phase_voltage_v
        usual_v = _voltages_v(before[-1]) if before else {}
        since_s, held_v = 0.0, dict[str, float]()
        for reading in after:
            now_v = _voltages_v(reading)
            if now_v.keys() != held_v.keys() or any(abs(now_v[p] - held_v[p]) > _STEADY * nominal_v for p in now_v):
                since_s, held_v = reading.time_s, now_v
            elif now_v and reading.time_s - since_s >= SETTLE_S:
                has_sagged = any(now_v[p] < _SAGGED * min(usual_v.get(p, 0.0), nominal_v) for p in now_v)
                if has_sagged and max(now_v.values()) > (_ALIVE if len(now_v) > 1 else _DEAD) * nominal_v:
                    return now_v
        return {}


def _voltages_v(reading: Poll) -> dict[str, float]:
    return {phase: volts for phase, volts in reading.indications.far_voltages_v.items() if volts is not None}


def _last_valid(readings: Sequence[Poll], section: str) -> bool | None:
    flags = (reading.indications.fault_passed.get(section) for reading in reversed(readings))
    return next((flag for flag in flags if flag is not None), None)


def _settled_flags(readings: Iterable[Poll], stale: set[str]) -> tuple[Flags, list[str]]:
    """The last picture that stood long enough, and the sections whose flag was up without having been seen down.

    Such a flag says nothing when it drops, either: the supply's return resets it whether or not this fault passed.
    """
    settled: Flags = {}
    picture: Flags = {}
    left_over: set[str] = set()
    since_s = 0.0
    for time_s, indications in readings:
        latest: Flags = {}
        for section, flag in indications.fault_passed.items():
            if flag is False:
                stale.discard(section)
            elif flag:
                (left_over.add if section in stale else left_over.discard)(section)
            if section in left_over:
                latest[section] = None
            elif picture.get(section):
                latest[section] = True  # it stays up, though the indicator resets itself
            elif flag is None and any(settled.values()):
                latest[section] = settled.get(section)  # a link that fails afterwards takes nothing back
            else:
                latest[section] = flag
        if latest != picture:
            picture, since_s = latest, time_s
        elif time_s - since_s >= SETTLE_S:
            settled = picture
    return settled, [section for section in settled if section in left_over]


def _may_be_anothers(before: Sequence[Poll], inception_s: float, earlier_fault_s: float | None) -> bool:
    """Whether an earlier fault's indications had yet to arrive when this one began."""
    if earlier_fault_s is None or inception_s - earlier_fault_s > IN_FLIGHT_S:
        return False
    between = (reading for reading in before if reading.time_s >= earlier_fault_s)
    return not any(any(reading.indications.fault_passed.values()) for reading in between)
