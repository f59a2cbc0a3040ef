"""The grammar of a channel's name: a quantity, a phase, and whatever is left, which is the bay.

A name may be read in several ways, as "Line A current B" can. Its neighbours then decide: see sets.py.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import permutations

from relay.formats.channels.units import Quantity, parse_unit

RESIDUAL_MARK = "N"  # the sum of the three phases
ZERO_MARK = "0"  # that sum or a third of it, as the maker pleases
PAIR = "-"  # joins the marks of a voltage between phases
# The ways of naming three phases, each in the order a, b, c.
PHASE_SCHEMES = ("ABC", "123", "RST", "RYB", "RWB", "UVW", "XYZ")

_LOOKALIKES = str.maketrans("АВСО", "ABCO")
_APART = r"(?<![A-Z])(?:{})(?![A-Z])"
_SUM = "NEUTRAL|NEUTRO|NEUTRE|NEUT|RESIDUAL|RES|RSD|GROUND|GND|SEF|SEN|NS|N|G"
_ZERO = "EARTH|EE|EN|NE|E|0|O"
# SEL's VBY and VBW are phase B of a winding, not blue against yellow or white.
_PAIR = "(?!B[WY])(?:{})".format(
    "|".join(f"L?{one}[-_]?L?{other}" for scheme in PHASE_SCHEMES[:-1] for one, other in permutations(scheme, 2))
)
_PHASE = "[ABCRSTUVWXYZ]|[0-9]{1,2}(?![0-9])"

# Other ways to write a symbol or a phase, and the plain way.
_REWRITES = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"[.$]?INST ?MAG(?:[.$][IF])?", ""),  # from here: IEC 61850
        (r"(?<![A-Z])(?:PH ?V|PPV)[.$_ ](?:PHS ?)?", "V"),
        (r"(?<![A-Z])A[.$_ ](?:PHS ?|(?=NEUT|RES))", "I"),
        (r"([ABCN])?TCTR(?(1)\d*|(\d))", r" I\1\2 "),
        (r"([ABCN])?TVTR(?(1)\d*|(\d))", r" V\1\2 "),
        (r"(?<![A-Z])([IUV])(?:_?ABC|S?(?=[:\[]\d\]?$))(.*?)[ _:.(\[]*(\d)[)\]]?$", r"\1#\3 \2"),  # a vector's element
        (r"(?<![A-Z])([IUV])(ABC|BUS|LINE|LOAD|GRID|SOURCE|FEEDER|S)[ _.]?([ABC])(?![A-Z])", r"\1\3 \2"),  # a subscript
        (r"(?<![A-Z])[VP]T(\d*)[ _-](L[123]|[ABC])(?![A-Z])", r"V\2 \1"),  # the transformer for its quantity
        (r"(?<![A-Z])CT(\d*)[ _-](L[123]|[ABC])(?![A-Z])", r"I\2 \1"),
        (r"(VOLTAGE|CURRENT|BUS|LINE)(?=[IUV]?[ABC](?![A-Z]))", r"\1 "),
        (r"(?<![A-Z])([IUV])[ _.]?(?:PHASE|PH[SA]?|Ф\.?)[ _]?(?=[ABC123](?![A-Z]))", r"\1"),
        *(
            (rf"(?:(?<![A-Z])|(?<=\b[IUV])){colour}(?![A-Z])", colour[0])
            for colour in ("RED", "YELLOW", "YEL", "WHITE", "BLUE")
        ),
        (r"ZERO[ _-]?SEQ(?:UENCE)?|HOMOPOLA(?:IRE|R)|零序|零相|НУЛ\w*", " 0 "),
    )
]
# IA, Ua, UL1E, V_A, Van, U12, IAW, 3I0: a quantity's letter, a phase, and perhaps "to earth" or a winding's letter.
_SYMBOL = re.compile(
    rf"(?<![A-Z])(?P<thrice>3[ *X]?(?=.[ _]?[0O]))?(?P<letter>[IUV]|E(?=_?[ABCRST123]))(?P<gap>[ _.(-]?)"
    rf"(?:(?<!I)(?P<pair>{_PAIR})(?![0-9])|(?P<sum>{_SUM})|(?P<zero>{_ZERO})(?![0-9])"
    rf"|L?(?P<phase>#?(?:{_PHASE}))(?:[-_]?[NEG])?)"
    r"(?P<winding>(?<=[IV][ABC])[LSTUWXYZ]|(?<=I[NG])[WXY])?(?![A-Z])"
)
_LONE_PHASE = re.compile(
    rf"(?<![A-Z0-9])(?:PHASE|FASE|PHS?|L)?(?:(?P<pair>{_PAIR})(?![0-9])|(?P<sum>NEUTR[AEO]L?|RESIDUAL|GROUND|N)"
    rf"|(?P<zero>EARTH|0)(?![0-9])|(?P<phase>{_PHASE})(?:-?[NEG])?)(?:PH)?(?![A-Z])"
)
_LONE_LETTER = re.compile(_APART.format("[IUV]"))
_WORDS: dict[Quantity, re.Pattern[str]] = {
    "voltage": re.compile("VOLT|SPANN[IU]NG|TENS[AÃIÕ]|NAPI[EĘ]|GERILIM|电压|電圧|電壓|전압|НАПР"),
    "current": re.compile(
        "CURR|STROO?M|CORRENTE|CORRIENTE|COURANT|INTENSI|PRĄD|AKIM|电流|電流|전류|(?<![Ѐ-я])(?:ТОК|СТРУМ)"
        "|(?<![A-Z])AMPS?(?![A-Z])"
    ),
}
_COMPUTED = re.compile(_APART.format("I[ _]?(?:DIFF?|BIAS|REST|STAB)|[IUV]DC") + "|差动|差流|制动|ДИФ|ТОРМ")
# Any of these may also be a word in a feeder's name, or in all the names of the far end's record.
_ASIDE = re.compile(
    _APART.format(
        "MAG|MAGN|MAGNITUDE|ANG|ANGLE|FREQ|FREQUENCY|DIFF?|BIAS|RESTRAINT|HARM|HARMONIC|THD|PHASOR|RMS|DERIVED|CALC"
        "|DC|BATT?|SEQ|AVG|EFF|STAB|SYNC?|REM|REMOTE"
    )
    + "|有效值|频率|直流|对侧|同期|同步|ДЕЙСТВ|ЧАСТОТ"
)
_INPUT_NAME = re.compile(r"(CHANNEL|CHAN|CH|INPUT|KANAL|CANAL|КАНАЛ|COLUMN|C|AI|AIN)?[ _]?\d+|(CHANNEL|CH) ?[A-H]")
_NO_UNIT = ("", "-", "_", "none", "n/a", "na", "?")


@dataclass(frozen=True, slots=True)
class Label:
    quantity: Quantity | None  # None where neither the unit nor the name tells
    mark: str = ""  # the phase as the file writes it, two of them joined by PAIR, one of the marks above, or nothing
    bay: str = ""  # the name without its phase, which the channels of one set share


@lru_cache(maxsize=4096)
def readings(name: str, phase: str, unit: str) -> tuple[Label, ...]:
    """The likeliest first. There is none for a channel of another quantity, or for a relay's own working values."""
    known, text = parse_unit(unit), normalised(name)
    if (known.quantity == "time" if known else unit.lower() not in _NO_UNIT) or _COMPUTED.search(text):
        return ()
    quantity = known.quantity if known else None
    spelt = next((spelt for spelt, words in _WORDS.items() if words.search(text)), None)
    text = "" if _INPUT_NAME.fullmatch(text) else _plain(text)  # an oscilloscope's Channel A is no phase
    stated = _stated_mark(_plain(normalised(phase)))
    found = list(_by_symbols(text, quantity or spelt)) or list(_by_words(text, quantity or spelt))
    if PAIR in stated and not (found and PAIR in found[0].mark):
        return (Label(found[0].quantity if found else quantity or spelt, stated, found[0].bay if found else text),)
    if stated and (agreeing := [label for label in found if label.mark == stated]):
        return tuple(agreeing)
    if found and not (stated.isalpha() and found[0].mark.replace(PAIR, "").isdigit() and found[0].mark != ZERO_MARK):
        return tuple(found)
    # I1 to I4 may only count the inputs, and then the header's phase field knows better.
    letter = _LONE_LETTER.fullmatch(text)
    quantity = found[0].quantity if found else quantity or spelt or (_quantity_of(letter[0]) if letter else None)
    return (Label(quantity, stated, found[0].bay if found else text),)


def is_aside(name: str) -> bool:
    """Whether the name suggests something other than the feeder's own waveform, such as the far end's."""
    return bool(_ASIDE.search(normalised(name)))


def normalised(name: str) -> str:
    """In capitals, with its words apart, and without a rating such as 110 kV."""
    text = unicodedata.normalize("NFKC", name[:200])
    text = re.sub(r"(?<![A-Za-z\d])\d+ ?(?:kV|кВ)", " ", text, flags=re.IGNORECASE)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).upper()
    return re.sub("_?T?RMS(?![A-Z])", " RMS", text).strip() if re.search(r"\b[IUV]\w{0,3}RMS", text) else text.strip()


def _plain(text: str) -> str:
    # Russian names write phases and zero in the Cyrillic letters that look the same.
    text = re.sub("(?:(?<=[IU]Ф)|(?<![А-Я]))[АВСО]{1,2}(?![А-Я])", lambda found: found[0].translate(_LOOKALIKES), text)
    for pattern, plain in _REWRITES:
        text = pattern.sub(plain, text)
    return text


def _by_symbols(text: str, quantity: Quantity | None) -> Iterator[Label]:
    starts = (_SYMBOL.match(text, letter.start()) for letter in re.finditer("[3IUVE]", text))
    symbols = [one for one in starts if one and quantity in (None, _quantity_of(one["letter"]))]
    for symbol in sorted(symbols, key=lambda one: (one["letter"] == "E", bool(one["gap"]))):
        mark = RESIDUAL_MARK if symbol["thrice"] and symbol["zero"] else _mark(symbol)
        yield Label(_quantity_of(symbol["letter"]), mark, _without(text, symbol) + (symbol["winding"] or ""))


def _by_words(text: str, quantity: Quantity | None) -> Iterator[Label]:
    """For names such as "Current phase A", "Red volts" and "U | Bus 1 | phase: A"."""
    letter = None if quantity else _LONE_LETTER.search(text)
    quantity = _quantity_of(letter[0]) if letter else quantity
    phases = [one for one in _LONE_PHASE.finditer(text) if not (letter and one.start() == letter.start())]
    for found in sorted(phases, key=lambda one: (one[0].isdigit() and not one["zero"], one[0] in "UV", -one.start())):
        if found[0] != "AC" or len(phases) == 1:  # alternating current
            yield Label(quantity, _mark(found), _without(text, found))


def _mark(found: re.Match[str]) -> str:
    if found["pair"]:
        return PAIR.join(re.sub("[-_L]", "", found["pair"]))
    return RESIDUAL_MARK if found["sum"] else ZERO_MARK if found["zero"] else found["phase"].lstrip("0")


def _quantity_of(letter: str) -> Quantity:
    return "current" if letter == "I" else "voltage"


def _stated_mark(phase: str) -> str:
    """What the header's phase field says. Some recorders count their inputs there."""
    if re.fullmatch(_PAIR, phase) and not phase.isdigit():
        return PAIR.join(re.sub("[-_L]", "", phase))
    if re.fullmatch(f"{_SUM}|{_ZERO}", phase):
        return RESIDUAL_MARK if phase != ZERO_MARK else ZERO_MARK
    found = re.fullmatch(r"(?:PHASE ?|PH|[LIUV])?([ABC123RSTY])(?:-?[NEG]|相)?|([UVW])", phase)
    return found[1] or found[2] if found else ""


def _without(text: str, found: re.Match[str]) -> str:
    return f"{text[: found.start()]}*{text[found.end() :]}"
