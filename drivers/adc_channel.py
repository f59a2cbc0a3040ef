"""How one analog input of a converter is wired and scaled."""

from dataclasses import dataclass

from hal.ports import AdcInput

_TOP_OF_RANGE = 1 - 2**-14  # just inside the highest code of a 16-bit converter


@dataclass(frozen=True, slots=True)
class AdcChannel:
    """primary value = (volts at the input − offset_v) · scale"""

    role: str
    scale: float
    range_v: float
    offset_v: float = 0.0
    skew_s: float = 0.0

    def as_input(self) -> AdcInput:
        nearer_rail_v = self.range_v * _TOP_OF_RANGE - abs(self.offset_v)
        return AdcInput(self.role, abs(self.scale) * nearer_rail_v, self.skew_s)
