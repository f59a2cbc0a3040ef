"""Reads from a channel's name, phase and unit what it measures."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from relay.formats.units import Quantity, parse_unit

RESIDUAL_MARK = "N"
# The ways of naming three phases, each in the order a, b, c.
PHASE_SCHEMES = ("ABC", "123", "RST", "RYB", "RWB", "UVW")

_LOOKALIKES = str.maketrans("АВСО", "ABCO")
_RESIDUAL = "NEUTRAL|NEUT|RESIDUAL|RES|RSD|EARTH|GROUND|GND|SEF|SEN|EE|EN|NS|N|E|G|0|O"
_PAIRS = "AB|BC|CA|AC|BA|CB|RS|ST|TR|RY|YB|BR|UV|VW|WU|L?[123]-?L[123]|L?(?:12|23|31|21|32|13)|[ABC]-[ABC]"
_APART = r"(?<![A-Z])(?:{})(?![A-Z])"

# IA, Ua, UL1E, V_A, Van, IAW, 3I0, I1: a quantity's letter, a phase, and perhaps "to earth" or a winding's letter.
_SYMBOL = re.compile(
    rf"(?<![A-Z])3?(?P<letter>[IUV])(?P<gap>[ _.(-]?)(?:PH[SA]?(?=[ABC]))?(?:(?P<pair>{_PAIRS})(?![0-9])"
    rf"|(?:L?(?P<phase>[ABC]|[1-3](?![0-9]))|(?P<other>[RSTYUVW]))(?:-?[NEG])?|(?P<residual>{_RESIDUAL}))"
    r"(?P<winding>(?<=[IV][ABC])[STUWXYZ]|(?<=I[NG])[WXY])?(?![A-Z])"
)
_LONE_PHASE = re.compile(_APART.format(rf"(?P<pair>{_PAIRS})|(?:PHASE|PHS?|L)?(?P<phase>[ABC])[NG]?|L(?P<line>[123])"))
_NAMED_PHASE = re.compile(r"(?:PHASE|FASE|PH|CURRENT|VOLTAGE)[ _]?([123RSTYUVW])(?![A-Z0-9])")
_LONE_RESIDUAL = re.compile(_APART.format("NEUTRAL|NEUTRO|RESIDUAL|EARTH|GROUND|N") + "|零序|НУЛ")
_DERIVED = re.compile(
    _APART.format(
        "MAG|MAGN|MAGNITUDE|ANGLE|VDC|UDC|IDC|FREQ|FREQUENCY|I?DIFF?|I?BIAS|RESTRAINT|HARM|HARMONIC|THD|PHASOR"
    )
    + "|(?<![A-Z])(?:[IUV](?:L?[ABC123N])?|T)?RMS(?![A-Z])|有效值|差动|差流|制动|频率|ДЕЙСТВ|ДИФ|ТОРМ|ЧАСТОТ"
)
# These may also be part of a feeder's name, or of all the names in the far end's record.
_ASIDE = re.compile(_APART.format("DC|BATT?|ANG|SEQ|AVG|EFF|STAB|SYNC?|REM|REMOTE") + "|直流|对侧|同期|同步")
_INPUT_NAME = re.compile(r"(CHANNEL|CHAN|CH|INPUT|KANAL|CANAL|КАНАЛ)[ _]?\w")  # an oscilloscope's Channel A is no phase
_WORDS: dict[Quantity, re.Pattern[str]] = {
    "voltage": re.compile("VOLT|SPANNUNG|TENS[AÃIÕ]|NAPI[EĘ]|电压|電圧|НАПР"),
    "current": re.compile(
        "CURR|STROM|CORRENTE|CORRIENTE|COURANT|INTENSI|PRĄD|电流|電流|(?<![Ѐ-я])ТОК|(?<![A-Z])AMPS?(?![A-Z])"
    ),
}
_NO_UNIT = ("", "-", "_", "none", "n/a", "na", "?")

_BREAKER = r"(?:CB|BKR|BRK|BK|BREAKER|CIRCUITBREAKER|52|Q0|QA?1|LS|DJ)1?(?:3P|3PH|POS|STATUS|STATE|IS|AUX)*"
_CLOSED = re.compile(
    rf"(?:{_BREAKER})?52A1?|{_BREAKER}(?:CLOSED|CLSD|ON|EIN|FECHADO|CERRADO)(?:3PH?)?|BREAKER|(?:断路器|开关)?合位|HWJ|РПВ"
)
_OPEN = re.compile(
    rf"(?:{_BREAKER})?52B1?|{_BREAKER}(?:OPEN|OPENED|OFF|AUS|ABERTO|ABIERTO)(?:3PH?)?|(?:断路器|开关)?[分跳]位|TWJ|РПО"
)


@dataclass(frozen=True, slots=True)
class Label:
    quantity: Quantity | None  # None where neither the unit nor the name tells
    mark: str = ""  # the phase as the file writes it, RESIDUAL_MARK, or nothing
    family: str = ""  # the name without its phase, which the channels of one set share


@lru_cache(maxsize=4096)
def label_channel(name: str, phase: str, unit: str) -> Label | None:
    """None for a channel that is no waveform to earth: derived, between phases, or of another quantity."""
    known = parse_unit(unit)
    text = _normalised(name)
    if (known.quantity == "time" if known else unit.lower() not in _NO_UNIT) or _DERIVED.search(text):
        return None
    quantity = known.quantity if known else None
    spelt = next((spelt for spelt, words in _WORDS.items() if words.search(text)), None)
    text = "" if _INPUT_NAME.fullmatch(text) else _latin_phases(text)
    stated = _stated_mark(_latin_phases(_normalised(phase)))
    symbols = [symbol for symbol in _SYMBOL.finditer(text) if quantity in (None, _quantity_of(symbol))]
    if symbol := min(symbols, key=lambda symbol: bool(symbol["gap"]), default=None):
        mark = RESIDUAL_MARK if symbol["residual"] else symbol["phase"] or symbol["other"]
        if stated is None or (symbol["pair"] and not (stated and symbol["pair"].isdigit())):
            return None
        if stated.isalpha() and (mark is None or mark.isdigit()):  # I1 to I4 may only count the inputs
            mark = stated
        return Label(_quantity_of(symbol), mark, _without(text, symbol) + (symbol["winding"] or ""))
    return None if stated is None else _label_by_words(text, quantity or spelt, stated)


def is_aside(name: str) -> bool:
    """Whether the name suggests something other than the feeder's own waveform, such as the far end's."""
    return _ASIDE.search(_normalised(name)) is not None


@lru_cache(maxsize=4096)
def contact_sense(name: str) -> bool | None:
    """True for a contact that is high while the breaker is closed, False for its opposite, None for any other."""
    letters = re.sub(r"[\W_]", "", _normalised(name))
    return True if _CLOSED.fullmatch(letters) else False if _OPEN.fullmatch(letters) else None


def _normalised(name: str) -> str:
    text = re.sub(r"\d+ ?kV", " ", unicodedata.normalize("NFKC", name[:200]), flags=re.IGNORECASE)
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).upper().strip()


def _latin_phases(text: str) -> str:
    """Russian names write phases and zero in the Cyrillic letters that look the same."""
    return re.sub("(?<![А-Я])[АВСО]{1,2}(?![А-Я])", lambda found: found[0].translate(_LOOKALIKES), text)


def _quantity_of(symbol: re.Match[str]) -> Quantity:
    return "current" if symbol["letter"] == "I" else "voltage"


def _stated_mark(phase: str) -> str | None:
    """What the header's phase field says: nothing where it is no phase, None where it is a pair of them."""
    if re.fullmatch(_PAIRS, phase) and not phase.isdigit():
        return None
    if re.fullmatch(_RESIDUAL, phase):
        return RESIDUAL_MARK if phase != "0" else "0"
    found = re.fullmatch(r"(?:PHASE ?|PH|[LIUV])?([ABC123RSTY])(?:-?[NEG]|相)?|([UVW])", phase)
    return found[1] or found[2] if found else ""


def _label_by_words(text: str, quantity: Quantity | None, stated: str) -> Label | None:
    """For names such as "Current phase A", and for those that leave it all to the phase field."""
    lone = list(_LONE_PHASE.finditer(text))
    if not stated and any(found["pair"] and not found["pair"].isdigit() and found["pair"] != "AC" for found in lone):
        return None
    phases = [(found["phase"] or found["line"], found) for found in lone if not found["pair"]]
    phases += [(found[1], found) for found in _NAMED_PHASE.finditer(text)]
    phases += [(RESIDUAL_MARK, found) for found in _LONE_RESIDUAL.finditer(text)]
    stated = RESIDUAL_MARK if stated == "0" else stated
    for mark, found in reversed(phases):
        if mark == stated or (not stated and len(phases) == 1):
            return Label(quantity, mark, _without(text, found))
    if quantity is None and text in ("U", "V", "I"):
        quantity = "current" if text == "I" else "voltage"
    return Label(quantity, stated, text)


def _without(text: str, found: re.Match[str]) -> str:
    return f"{text[: found.start()]}*{text[found.end() :]}"
