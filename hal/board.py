"""A board is the bundle of its ports. It comes in two halves, because the step may have a process to itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from hal.ports import Adc, Clock, Contacts, Digitiser, HealthOutput, Indicators, PeerLink, Telemetry, Uplink, Watchdog


@dataclass(frozen=True, slots=True)
class Frontend:
    """The ports on the step's path."""

    clock: Clock
    adc: Adc
    contacts: Contacts | None = None
    indicators: Indicators | None = None  # only simulated ones, which share the converter's circuit and never block
    more_contacts: tuple[Contacts | None, ...] = ()  # of a station's second feeder, and of those after it

    def close(self) -> None:
        for port in (self.adc, self.contacts, self.indicators, *self.more_contacts):
            if port:
                port.close()


@dataclass(frozen=True, slots=True)
class Board:
    """The ports that may wait."""

    clock: Clock
    digitiser: Digitiser | None = None
    indicators: Indicators | None = None
    uplinks: Mapping[str, Uplink] = field(default_factory=dict)  # the store notes what is owed under these names
    peer: PeerLink | None = None
    watchdog: Watchdog | None = None
    health_output: HealthOutput | None = None
    telemetry: Telemetry | None = None  # it closes with the uplinks
    is_clock_synchronised: Callable[[], bool] = lambda: True

    def close(self) -> None:
        for port in (self.digitiser, self.indicators, *self.uplinks.values(), self.health_output, self.watchdog):
            if port:
                port.close()
