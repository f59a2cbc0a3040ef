"""What has come from the field over MQTT. Its owner does the locking."""

import time

from drivers.bounded_queue import BoundedQueue
from drivers.wire.errors import WireError
from drivers.wire.telemetry import decode_readings, decode_switch
from drivers.wire.topics import Topics
from hal.ports import Reading

_MOST_KEPT = 10_000  # readings that wait, and switches
_COMPLAINT_S = 60.0


class Inputs:
    def __init__(self, topics: Topics) -> None:
        self.readings: BoundedQueue[Reading] = BoundedQueue(_MOST_KEPT)
        self.switches_closed: dict[str, bool | None] = {}
        self.bad_messages = 0
        self._topics = topics
        self._complaint, self._complained_s = "", 0.0

    @property
    def complaint(self) -> str:
        return self._complaint if time.monotonic() - self._complained_s < _COMPLAINT_S else ""

    def take(self, topic: str, payload: bytes, is_retained: bool) -> None:
        try:
            if topic == self._topics.readings and not is_retained:  # a retained one is of some earlier fault
                for reading in decode_readings(payload):
                    self.readings.put(reading)
            elif name := self._topics.switch_of(topic):
                self._take_switch(name, payload)
        except WireError as error:
            self.bad_messages += 1
            self._complaint, self._complained_s = f"a message on {topic[:300]} was not used: {error}", time.monotonic()

    def distrust(self) -> None:
        """The broker is lost, and switches may move unseen."""
        self.switches_closed = dict.fromkeys(self.switches_closed)

    def _take_switch(self, name: str, payload: bytes) -> None:
        if name in self.switches_closed or len(self.switches_closed) < _MOST_KEPT:
            self.switches_closed[name] = None  # if it cannot be read, the state before is not to be trusted either
            self.switches_closed[name] = decode_switch(payload)
