"""Everything that is known about one fault."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from relay.model.belief import Belief
from relay.model.feeder import Feeder
from relay.model.formulas import Formulas, Readings
from relay.model.phasors import EndPhasors
from relay.model.record import Record

Test = Literal["ac", "impulse"]
Quantity = Literal["va", "vb", "vc", "ia", "ib", "ic", "passed"]


@dataclass(frozen=True, slots=True)
class FieldReading:
    """What a meter or an indicator at a named point saw of the fault."""

    point: str
    quantity: Quantity
    value: float  # primary RMS volts to earth, or amperes arriving at the point; 1 or 0 for `passed`


@dataclass(frozen=True, slots=True, eq=False)
class Evidence:
    feeder: Feeder
    records: tuple[Record, ...] = ()  # the stretches of one file, or several shots at one fault, oldest first
    remote: tuple[Record, ...] | EndPhasors = ()  # from the far end
    section: str | None = None  # what the indicators say
    far_voltage_v: float | Mapping[str, float] | None = None  # RMS to earth: of the faulted phase, or by phase A B C
    readings: Readings | None = None  # typed in, with no record
    formulas: Formulas | None = None  # saved by `fit`
    test: Test | None = None
    field_readings: tuple[FieldReading, ...] = ()
    learnt: Belief = field(default_factory=Belief)
