"""Common conductors and cables, for a spreadsheet that only names them."""

import math
import re
from typing import NamedTuple

from relay.model.voltage_classes import LOW_VOLTAGE_KV

# Ω/km and nF/km at 60 Hz: r1, x1, c1, r0, x0, c0. The wires are those of the IEEE PES distribution test feeders, on
# their four-wire pole (spacing 500) over 100 Ω·m by Carson's equations. The neutral is the same wire, or ACSR 4/0
# under the two largest. The cables are those feeders' 15 kV cables with a one-third concentric
# neutral, laid flat 6 in apart (configurations 721, 722, 606, 723, 12 and 724).
_AMERICAN = {
    "ACSR 556.5": (0.1156, 0.3713, 12.04, 0.4061, 1.185, 5.445),
    "ACSR 336.4": (0.1902, 0.3896, 11.41, 0.4806, 1.204, 5.314),
    "ACSR 4/0": (0.3679, 0.4724, 10.85, 0.6583, 1.287, 5.191),
    "ACSR 1/0": (0.696, 0.5178, 10.15, 1.087, 1.474, 4.984),
    "ACSR #2": (1.05, 0.5227, 9.739, 1.483, 1.602, 4.858),
    "ACSR #4": (1.585, 0.5168, 9.395, 2.015, 1.724, 4.751),
    "CN 1000 Al": (0.1412, 0.145, 263.4, 0.2457, 0.07332, 263.4),
    "CN 500 Al": (0.1967, 0.2047, 210.7, 0.4758, 0.1265, 210.7),
    "CN 250 Al": (0.2992, 0.2561, 238.6, 0.8711, 0.2791, 238.6),
    "CN 2/0 Al": (0.5088, 0.2902, 123.4, 1.399, 0.647, 123.4),
    "CN 1/0 Al": (0.6302, 0.3003, 110.8, 1.582, 0.7792, 110.8),
    "CN #2 Al": (0.9867, 0.3172, 99.3, 1.94, 0.7894, 99.3),
}
# At 50 Hz: r1, x1, c1. From pandapower's standard types, the overhead lines as built for 20 kV.
_EUROPEAN = {
    "34-AL1/6-ST1A": (0.8342, 0.382, 9.15),
    "48-AL1/8-ST1A": (0.5939, 0.372, 9.5),
    "70-AL1/11-ST1A": (0.4132, 0.36, 9.7),
    "94-AL1/15-ST1A": (0.306, 0.35, 10),
    "122-AL1/20-ST1A": (0.2376, 0.344, 10.3),
    "149-AL1/24-ST1A": (0.194, 0.337, 10.5),
    "184-AL1/30-ST1A": (0.1571, 0.33, 10.75),
    "243-AL1/39-ST1A": (0.1188, 0.32, 11),
    "NA2XS2Y 95 10 kV": (0.313, 0.123, 315),
    "NA2XS2Y 150 10 kV": (0.206, 0.11, 360),
    "NA2XS2Y 185 10 kV": (0.161, 0.11, 406),
    "NA2XS2Y 240 10 kV": (0.122, 0.105, 456),
    "NA2XS2Y 95 20 kV": (0.313, 0.132, 216),
    "NA2XS2Y 150 20 kV": (0.206, 0.116, 250),
    "NA2XS2Y 185 20 kV": (0.161, 0.117, 273),
    "NA2XS2Y 240 20 kV": (0.122, 0.112, 304),
}
NAMES = (*_AMERICAN, *_EUROPEAN)

_CABLE_NF_KM = 40  # overhead lines have about 10, and screened cables 100 or more
_SCREEN_OHM_KM = 0.727  # 25 mm² of copper, by IEC 60228
# Carson's earth return in the zero sequence, for each hertz. The reactance is that of three cables laid together.
_EARTH_OHM_KM_HZ = complex(3 * math.pi**2 * 1e-4, 0.038)


class PerKm(NamedTuple):
    z1_ohm: complex
    c1_nf: float
    z0_ohm: complex | None = None
    c0_nf: float | None = None


def spelling_of(name: str) -> tuple[str, ...]:
    """The same for "ACSR #2" and "2 acsr"."""
    return tuple(sorted(re.findall(r"[a-z]+|[\d./]+", name.casefold().replace(",", "."))))


def built_in(name: str, frequency_hz: float) -> tuple[str, PerKm] | None:
    """Its name as the table spells it, and its values at this frequency."""
    known = next((each for each in NAMES if spelling_of(each) == spelling_of(name)), None)
    if known in _EUROPEAN:
        r1, x1, c1 = _EUROPEAN[known]
        return known, PerKm(complex(r1, x1 * frequency_hz / 50), c1)
    if known in _AMERICAN:
        r1, x1, c1, r0, x0, c0 = _AMERICAN[known]
        return known, PerKm(complex(r1, x1 * frequency_hz / 60), c1, complex(r0, x0 * frequency_hz / 60), c0)
    return None


def usual_zero_sequence(
    z1_ohm_km: complex, c1_nf_km: float, frequency_hz: float, kv: float, *, is_cable: bool | None = None
) -> tuple[complex, float]:
    """An estimate of z0 and c0, for a three-wire line or a cable whose screens are earthed at both ends."""
    earth_ohm_km = _EARTH_OHM_KM_HZ * frequency_hz
    if not (c1_nf_km > _CABLE_NF_KM if is_cable is None else is_cable):
        return complex(z1_ohm_km.real + earth_ohm_km.real, 4 * z1_ohm_km.imag), c1_nf_km / 2
    if kv <= LOW_VOLTAGE_KV:  # the return is a fourth core like the others
        return 4 * z1_ohm_km, c1_nf_km
    return z1_ohm_km + 1 / (1 / _SCREEN_OHM_KM + 1 / earth_ohm_km), c1_nf_km
