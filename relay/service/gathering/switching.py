"""Follows the switches that telecontrol reports, and tells how the feeder stood when a fault began."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from relay.model.errors import InputError
from relay.model.feeder import Feeder
from relay.model.feeder_builder import build_feeder
from relay.model.settings import Settings
from relay.service.gathering.history import EARLY_S, IN_FLIGHT_S, History
from relay.service.gathering.sections import listed

_CLOSING_S = 5.0  # a switch that is reported closed this soon after a fault began was closed on to it


class Switching(NamedTuple):
    closed: dict[str, bool]  # the watched switches
    warnings: list[str]
    feeder: Feeder


class SwitchLog:
    def __init__(self, settings: Settings, feeder: Feeder) -> None:
        self.usual = {each.name: not each.open for table in (settings.switches, settings.ties) for each in table}
        self.latest: dict[str, bool | None] = {}
        self._reclosing = {each.name for each in settings.switches if each.kind in ("recloser", "breaker")}
        self._settings, self._usual_feeder = settings, feeder
        self._histories: dict[str, History[bool]] = defaultdict(History)
        self._built: tuple[dict[str, bool], Feeder] = ({}, feeder)

    def add(self, time_s: float, closed: Mapping[str, bool | None]) -> None:
        for name in closed.keys() & self.usual.keys():
            self.latest[name] = closed[name]
            self._histories[name].add(time_s, closed[name])

    def at(self, inception_s: float) -> Switching:
        """What the fault itself made open counts as closed."""
        start_s = inception_s - EARLY_S
        closed, unknown, moving = {}, [], []
        for name, history in sorted(self._histories.items()):
            state = history.last_trusted(start_s)
            if history.at(start_s) is None:
                unknown.append(name)
            was_moved = len(history.seen(start_s - IN_FLIGHT_S, start_s)) > 1
            is_closing = state is False and True in history.seen(start_s, inception_s + _CLOSING_S)
            # A recloser closes and opens again between two polls.
            dead_time_s = self._settings.events.lockout_s if name in self._reclosing else 0.0
            may_reclose = state is False and True in history.seen(start_s - dead_time_s, start_s)
            if was_moved or is_closing or may_reclose:
                moving.append(name)
            closed[name] = self.usual[name] if state is None else state or is_closing or may_reclose
        warnings = [f"{_taken(moving, closed)}, though it moved about the time of the fault."] * bool(moving)
        warnings += [f"{_taken(unknown, closed)}, with no trusted report at the time."] * bool(unknown)
        try:
            return Switching(closed, warnings, self._feeder(closed))
        except InputError as error:
            return Switching({}, [f"The reported switching was not used: {error.cause}."], self._usual_feeder)

    def _feeder(self, closed: dict[str, bool]) -> Feeder:
        unusual = {name: state for name, state in closed.items() if state != self.usual[name]}
        if unusual and unusual != self._built[0]:
            self._built = unusual, build_feeder(self._settings, closed=unusual)
        return self._built[1] if unusual else self._usual_feeder


def _taken(names: list[str], closed: Mapping[str, bool]) -> str:
    states = [f"{name} as {'closed' if closed[name] else 'open'}" for name in names]
    return f"The unit took switch {listed(states)}" if states else ""
