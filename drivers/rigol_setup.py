"""How a Rigol DS1000Z is set for the impulse test, and how to tell that it has taken each setting."""

from dataclasses import dataclass
from typing import NamedTuple

from drivers.wire import scpi

_SWITCH_ANSWERS = {"ON": "1", "OFF": "0"}
_KNOB_DIVISIONS = 0.1  # levels and positions move in steps finer than this
_PRINTED_SHARE = 1e-5  # answers have seven figures


class Setting(NamedTuple):
    header: str
    value: str
    tolerance: float = 0.0

    def is_shown_by(self, answer: str) -> bool:
        if answer.upper() in (self.value, _SWITCH_ANSWERS.get(self.value)):
            return True
        wanted = scpi.parse_number(self.value)
        return abs(scpi.parse_number(answer) - wanted) <= self.tolerance + _PRINTED_SHARE * abs(wanted)


@dataclass(frozen=True, slots=True)
class Coupler:
    channel: int
    scale: float = 1.0


@dataclass(frozen=True, slots=True)
class ScopeSetup:
    faulted: Coupler
    healthy: Coupler
    range_v: float
    trigger_v: float  # on the faulted core's coupler; its sign chooses the slope
    window_s: float
    points: int

    def settings(self) -> list[Setting]:
        """In an order in which none is refused. The memory depth can change only while the oscilloscope runs."""
        used = self.faulted.channel, self.healthy.channel
        division_v = _round_up_125(self.range_v / scpi.DIVISIONS_UP)
        division_s = _round_up_125(self.window_s / scpi.DIVISIONS_ACROSS)
        delay_s = (scpi.DIVISIONS_ACROSS / 2 - 1) * division_s  # leaves one division before the trigger
        vertical = {"PROB": "1", "COUP": "DC", "INV": "OFF", "SCAL": f"{division_v:g}"}
        return [
            *(Setting(f":CHAN{channel}:DISP", "ON") for channel in used),
            *(Setting(f":CHAN{channel}:DISP", "OFF") for channel in range(1, 5) if channel not in used),
            *(Setting(f":CHAN{channel}:{key}", value) for channel in used for key, value in vertical.items()),
            *(Setting(f":CHAN{channel}:OFFS", "0", _KNOB_DIVISIONS * division_v) for channel in used),
            Setting(":ACQ:TYPE", "NORM"),
            Setting(":TIM:SCAL", f"{division_s:.9f}"),
            Setting(":TIM:OFFS", f"{delay_s:.9f}", _KNOB_DIVISIONS * division_s),
            Setting(":TRIG:MODE", "EDGE"),
            Setting(":TRIG:EDGE:SOUR", f"CHAN{self.faulted.channel}"),
            Setting(":TRIG:EDGE:SLOP", "POS" if self.trigger_v > 0 else "NEG"),
            Setting(":TRIG:EDGE:LEV", f"{self.trigger_v:g}", _KNOB_DIVISIONS * division_v),
            Setting(":ACQ:MDEP", str(self.points)),
        ]


def _round_up_125(value: float) -> float:
    """To the steps of an oscilloscope's knobs."""
    steps = (float(f"{digit}e{power}") for power in range(-9, 3) for digit in (1, 2, 5))
    return next(step for step in steps if step >= value * (1 - 1e-9))
