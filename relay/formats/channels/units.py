"""Reads the units that recorders, oscilloscopes and people write."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

Quantity = Literal["voltage", "current", "time"]


class Unit(NamedTuple):
    quantity: Quantity
    factor: float  # to volts, amperes or seconds
    is_secondary: bool = False


_BASES: dict[Quantity, str] = {
    "voltage": "v|volts?|vac|в|вольт|伏|伏特",
    "current": "a|amps?|amp[eè]res?|amperios?|aac|а|ампер|安|安培",
    "time": "s|secs?|seconds?|sek|sekunden?|с|сек|c|秒",
}
_PREFIXES = {
    "": 1.0,
    **dict.fromkeys(("k", "kilo", "к", "千"), 1e3),
    **dict.fromkeys(("m", "milli", "м", "毫"), 1e-3),
    **dict.fromkeys(("u", "μ", "micro", "мк", "微"), 1e-6),
    **dict.fromkeys(("n", "nano", "н"), 1e-9),
    **dict.fromkeys(("p", "pico"), 1e-12),
}
_UNIT = re.compile(
    f"(?P<prefix>{'|'.join(_PREFIXES)})(?:{'|'.join(f'(?P<{name}>{bases})' for name, bases in _BASES.items())})"
    r"\.?[ _,]*(?:\(?(?:pri|prim|primary|перв|pk|peak|inst|rms|(?P<secondary>(?<!m)sec|secondary|sek|втор))\.?\)?)?"
)
# A Latin letter beside a Cyrillic one, as in kВ and кB, is a slip of the keyboard.
_MIXED_SCRIPT = {"кb": "kv", "кv": "kv"}
_WITHIN = re.compile(
    r"^\[[VA]\]|(?<=\b[UV][ABC1-3])K?V$|(?<=\bI[ABC1-3])KA$|[(\[]?(?:[km][VA](?![A-Za-z])|(?<![^\W_])(?i:k[va]|к[ва])(?![^\W_]))[)\]]?"
)
_RATING = re.compile(r"(?<![A-Za-z\d])(?:[4-9]|\d{2,}|\d+[.,]\d+)[ _]?$")  # 1 to 3 are phases


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """None for anything but a voltage, a current or a time."""
    written = unicodedata.normalize("NFKC", text).strip(" ()[]")
    found = _UNIT.fullmatch(_MIXED_SCRIPT.get(written.lower(), written.lower()))
    if found is None or written in ("C", "С"):  # degrees Celsius
        return None
    quantity = next(name for name in _BASES if found[name])
    return Unit(quantity, 1e6 if written == "MV" else _PREFIXES[found["prefix"]], bool(found["secondary"]))


def unit_within(name: str) -> tuple[str, str]:
    """The name and the unit in "kV VA", "[A] IA", "Bus (kV) VA" and "VAkV". The 20 kV of "20 kV bus" is no unit."""
    found = _WITHIN.search(name[:200])
    if not found or _RATING.search(name[: found.start()]):
        return name, ""
    return f"{name[: found.start()]} {name[found.end() :]}".strip(" _:-"), found[0].strip("()[]")


def is_rating(name: str, unit: str) -> bool:
    """Whether the unit belongs to a number that the name ends in, as in "Ua 110 kV"."""
    return unit.lower() in ("kv", "кв") and bool(_RATING.search(name))
