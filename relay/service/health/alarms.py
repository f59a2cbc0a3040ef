"""The alarms that are up. Each is logged once when it rises and once when it clears."""

import logging
from collections.abc import Mapping
from typing import NamedTuple

log = logging.getLogger(__name__)


class Trouble(NamedTuple):
    text: str
    after_s: float = 0.0  # it is an alarm only once it has lasted this long
    linger_s: float = 0.0  # and stays one until it has been gone this long


STARTING = {"start": Trouble("The unit is starting.")}  # unhealthy, but nothing for the log


class Alarms:
    def __init__(self) -> None:
        self.active: dict[str, str] = {}
        self._since_s: dict[str, float] = {}
        self._until_s: dict[str, float] = {}

    def update(self, troubles: Mapping[str, Trouble], now_s: float) -> None:
        """Take all that is wrong now. A trouble keeps its key while its text changes."""
        self._since_s = {key: self._since_s.get(key, now_s) for key in troubles}
        active = {key: text for key, text in self.active.items() if now_s < self._until_s[key]}
        for key, trouble in troubles.items():
            if key in active or now_s - self._since_s[key] >= trouble.after_s:
                active[key], self._until_s[key] = trouble.text, now_s + trouble.linger_s
        for key in self.active.keys() - active.keys() - STARTING.keys():
            log.info("Alarm cleared: %s", self.active[key])
        for key in active.keys() - self.active.keys() - STARTING.keys():
            log.warning("Alarm: %s", active[key])
        self.active = active
