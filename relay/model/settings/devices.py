"""The tables for the devices wired to the unit."""

from typing import Annotated, Literal

from msgspec import Meta, field

from relay.model.record import CURRENTS, POWER_ROLES, SENSORS, VOLTAGES
from relay.model.settings.process_bus import MOST_STREAMS, GooseTable, StreamTable, check_streams, input_names
from relay.model.settings.table import Finite, Name, Positive, Table

# Widest first, which is the default.
_RANGES_V = {
    "dataq": (10.0, 5.0, 2.0, 1.0, 0.5, 0.2),
    "ads131": tuple(1.2 / 2**doublings for doublings in range(8)),
}
_ADC_INPUTS = 8
_DATAQ_WORDS_PER_S = 160_000
_ADS131_RATES_HZ = (1000, 2000, 4000, 8000, 16000, 32000)
_ADS131_BITS_PER_SCAN = 370  # the bridge's frame, with start and stop bits

OF_FEEDER = "@"  # a station's converter calls its second feeder's ia "ia@2"

Port = Annotated[str, Meta(min_length=1, max_length=1000)]
DigitalInput = Annotated[int, Meta(ge=0, le=6)]
GpioLine = Annotated[int, Meta(ge=0, le=65535)]
ScopeChannel = Annotated[int, Meta(ge=1, le=4)]


class ContactKeys(Table, frozen=True, kw_only=True):
    """What contacts need wherever they are wired."""

    breaker_inverted: bool = False
    lockout_inverted: bool = False
    glitch_ms: Annotated[float, Meta(ge=0, le=100)] = 2.0
    debounce_ms: Annotated[float, Meta(ge=0, le=100)] = 10.0


class AdcTable(ContactKeys, frozen=True, kw_only=True):
    """The streaming converter. Its inputs are named by `scale`, in the order that they are wired, or by `streams`."""

    driver: Literal["dataq", "ads131", "iec61850", "sim"]
    port: Port | None = None
    baud: Annotated[int, Meta(ge=9600, le=20_000_000)] = 2_000_000
    rate_hz: Annotated[float, Meta(ge=800, le=100_000)] = 4000.0
    scale: dict[Name, Finite] = field(default_factory=dict)
    range_v: Positive | dict[str, Positive] = field(default_factory=dict)
    offset_v: dict[str, Annotated[float, Meta(ge=-10, le=10)]] = field(default_factory=dict)
    skew_us: dict[str, Annotated[float, Meta(ge=-1000, le=1000)]] = field(default_factory=dict)
    breaker_input: DigitalInput | None = None
    lockout_input: DigitalInput | None = None
    streams: Annotated[tuple[StreamTable, ...], Meta(max_length=MOST_STREAMS)] = ()
    goose: GooseTable = GooseTable()
    simulated: bool = False

    def __post_init__(self) -> None:
        _check_distinct(breaker_input=self.breaker_input, lockout_input=self.lockout_input)
        self._check_names()
        if self.driver == "sim":
            return
        if self.driver == "iec61850":
            self._check_process_bus()
            return
        if self.streams or self.goose != GooseTable() or self.simulated:
            raise ValueError(
                'streams, goose and simulated are for a process bus. Set driver = "iec61850", or remove them.'
            )
        if self.port is None:
            raise ValueError(f'the {self.driver} driver needs a port. Add port = "/dev/faultrelay-adc".')
        if not 1 <= len(self.scale) <= _ADC_INPUTS:
            raise ValueError(
                f"scale names {len(self.scale)} inputs, and the converter has 1 to {_ADC_INPUTS}. "
                "List each wired input with its primary value per volt: scale = { va = 4800, vb = 4800, ... }."
            )
        self._check_ranges()
        self._check_rate()

    @property
    def inputs(self) -> list[str]:
        return input_names(self.streams) if self.driver == "iec61850" else list(self.scale)

    def input_range_v(self, name: str) -> float:
        """The voltage at which an input of a real converter clips."""
        return self.range_v.get(name, _RANGES_V[self.driver][0]) if isinstance(self.range_v, dict) else self.range_v

    def _check_names(self) -> None:
        # With all six phases wired, no other name can be one of them misspelt.
        naming = "streams" if self.driver == "iec61850" else "scale"
        missing = [role for role in (*VOLTAGES, *CURRENTS) if role not in self.inputs]
        for name in self.inputs:
            if self.scale.get(name) == 0:
                raise ValueError(f"scale.{name} is 0. Give the primary volts or amperes that make one volt.")
            is_doubtful = name.lower() in POWER_ROLES or (missing and not name.startswith("spare"))
            if name not in SENSORS and is_doubtful and OF_FEEDER not in name:
                raise ValueError(
                    f"{naming} names {name!r}, which looks like a misspelt role. "
                    f"Use {', '.join(SENSORS)}, or a name that begins with 'spare'."
                )
        for key in "scale", "range_v", "offset_v", "skew_us":
            values = getattr(self, key)
            if isinstance(values, dict) and (unknown := [name for name in values if name not in self.inputs]):
                raise ValueError(f"{key} names {unknown[0]!r}, which {naming} does not. Use the same names in both.")

    def _check_process_bus(self) -> None:
        check_streams(self.streams, self.port, self.rate_hz)
        if self.range_v or self.offset_v or (self.breaker_input, self.lockout_input) != (None, None):
            raise ValueError("a process bus has no ranges, offsets or wired inputs. Name its contacts in [adc.goose].")
        if self.breaker_inverted or self.lockout_inverted:
            raise ValueError("a contact by GOOSE has a key of its own for this. Give it inverted = true.")

    def _check_ranges(self) -> None:
        for name in self.scale:
            if self.input_range_v(name) not in _RANGES_V[self.driver]:
                raise ValueError(
                    f"range_v is {self.input_range_v(name):g} for {name}, a range that this converter lacks. "
                    f"Use one of {_listed(_RANGES_V[self.driver])}."
                )
            if abs(self.offset_v.get(name, 0)) > self.input_range_v(name) / 2:
                raise ValueError(
                    f"offset_v.{name} is over half the range. Give the volts that it reads with no signal."
                )

    def _check_rate(self) -> None:
        if self.driver == "dataq":
            highest_hz = _DATAQ_WORDS_PER_S // (len(self.scale) + 1)  # the digital port is always scanned too
            if self.rate_hz > highest_hz:
                raise ValueError(f"rate_hz is too high for {len(self.scale)} inputs. Use {highest_hz} or less.")
        elif self.rate_hz not in _ADS131_RATES_HZ:
            raise ValueError(f"the ADS131M08 has no rate_hz of {self.rate_hz:g}. Use {_listed(_ADS131_RATES_HZ)}.")
        elif self.baud < (needed := self.rate_hz * _ADS131_BITS_PER_SCAN):
            raise ValueError(f"baud is too low for {self.rate_hz:g} Hz. Use {needed:.0f} or more, or lower rate_hz.")


class CouplersTable(Table, frozen=True, kw_only=True):
    """The digitiser of the impulse test."""

    driver: Literal["rigol", "sim"] = "rigol"
    port: Port | None = None
    faulted_channel: ScopeChannel = 1
    healthy_channel: ScopeChannel = 2
    faulted_scale: Finite = 1.0
    healthy_scale: Finite = 1.0
    range_v: Annotated[float, Meta(ge=0.004, le=40)] = 20.0
    trigger_v: Annotated[float, Meta(ge=-40, le=40)] = 1.0
    window_us: Annotated[float, Meta(ge=1, le=100_000)] = 600.0
    points: Literal[6000, 60000, 600000] = 60000

    def __post_init__(self) -> None:
        _check_distinct(faulted_channel=self.faulted_channel, healthy_channel=self.healthy_channel)
        if self.faulted_scale == 0 or self.healthy_scale == 0:
            raise ValueError("a coupler's scale is 0. Use 1, or -1 for a coupler that faces the other way.")
        if not 0 < abs(self.trigger_v) < self.range_v:
            raise ValueError("trigger_v would fire on noise or never. Choose a level between 0 and ±range_v.")
        if self.driver == "rigol" and self.port is None:
            raise ValueError('the rigol driver needs a port. Add port = "socket://HOST:5555".')


class GpioTable(ContactKeys, frozen=True, kw_only=True):
    """Contacts and the health output on GPIO lines."""

    chip: Port = "/dev/gpiochip0"
    breaker_line: GpioLine | None = None
    lockout_line: GpioLine | None = None
    bias: Literal["as-is", "pull-up", "pull-down", "disabled"] = "as-is"
    health_line: GpioLine | None = None
    health_inverted: bool = False

    def __post_init__(self) -> None:
        _check_distinct(breaker_line=self.breaker_line, lockout_line=self.lockout_line, health_line=self.health_line)


def _check_distinct(**numbers: int | None) -> None:
    keys: dict[int, str] = {}
    for key, number in numbers.items():
        if number is not None and keys.setdefault(number, key) != key:
            raise ValueError(f"{keys[number]} and {key} are both {number}. Give each its own.")


def _listed(values: tuple[float, ...]) -> str:
    return ", ".join(f"{value:g}" for value in values)
