"""Networks for tests, unlike those of the shared cases. Each function returns settings; keywords replace tables."""

import msgspec

from relay.model.feeder_builder import build_feeder
from relay.model.settings import Settings

EXACT = dict.fromkeys(("gain_pct", "phase_deg", "z1_pct", "z0_pct", "c_pct", "load_pct", "wave_pct", "model_pct"), 0)

# Class 0.5 transformers and measured line data. The simulator follows the settings' model, so that leaves nothing out.
CLASS_HALF = dict(zip(EXACT, (0.5, 0.33, 2, 5, 3, 30, 0.5, 0), strict=True))


def conductor(*values):
    keys = ("r1_ohm_km", "x1_ohm_km", "c1_uf_km", "r0_ohm_km", "x0_ohm_km", "c0_uf_km", "wave_m_us")
    return dict(zip(keys, values, strict=True))


CONDUCTORS = {
    "cable": conductor(0.125, 0.122, 0.31, 0.82, 0.36, 0.31, 168),
    "overhead": conductor(0.27, 0.41, 0.0108, 0.45, 1.75, 0.0049, 295),
    "twin": conductor(0.035, 0.39, 0.0113, 0.26, 1.15, 0.0071, 297),
}


def segment(to, conductor, length_km, section=None, load_kva=0, origin=None):
    return {
        "from": origin,
        "to": to,
        "conductor": conductor,
        "length_km": length_km,
        "section": section,
        "load_kva": load_kva,
    }


def network(frequency_hz, voltage_kv, earthing, segments, /, **tables):
    described = {
        "frequency_hz": frequency_hz,
        "voltage_kv": voltage_kv,
        "earthing": earthing,
        "conductors": CONDUCTORS,
        "segments": segments,
    }
    return msgspec.convert(described | tables, Settings)


def branched(**tables):
    """12 km at 13.8 kV and 60 Hz, with a lateral from 4.5 to 8.5 km."""
    segments = [
        segment("Kiosk", "cable", 1.5, "North", 500),
        segment("Tee", "overhead", 3.0, "North", 200),
        segment("Quarry", "overhead", 5.0, "East", 400),
        segment("Harbour", "cable", 2.5, "East", 600),
        segment("Farm", "overhead", 4.0, "West", 150, origin="Tee"),
    ]
    return network(60, 13.8, "resistance", segments, **tables)


def town_cable(**tables):
    """7 km of cable at 22 kV on a resonant neutral."""
    segments = [segment("Market", "cable", 3.0, "Inner", 800), segment("School", "cable", 4.0, "Outer", 1000)]
    return network(50, 22, "resonant", segments, **tables)


def tie_line(**tables):
    """88 km at 230 kV and 60 Hz, fed from both ends."""
    return network(60, 230, "solid", [segment("South", "twin", 88.0)], **{"far_source": {}} | tables)


def dead_cable(**tables):
    """2.6 km of one cable, for the a.c. and impulse tests."""
    return network(50, 11, "solid", [segment("End", "cable", 2.6)], **tables)


def feeder_of(settings):
    return build_feeder(settings)
