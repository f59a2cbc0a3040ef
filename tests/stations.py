"""A station of three cable feeders at 22 kV."""

from relay.formats.settings_file import parse_station
from relay.service.store.settings_text import as_toml
from tests.feeders import CONDUCTORS, segment

LENGTHS_KM = {"Town": 6.0, "Harbour": 9.0, "Town North": 4.0}


def station_text(earthing="resistance", own=None, lengths_km=LENGTHS_KM, **tables):
    """`own` adds keys to a feeder, by its name."""
    feeders = [
        {
            "name": name,
            "segments": [segment("Kiosk", "cable", km / 2, "In", 600), segment("End", "cable", km / 2, "Out", 500)],
        }
        | (own or {}).get(name, {})
        for name, km in lengths_km.items()
    ]
    shared = {"name": "Mill Lane", "frequency_hz": 50, "voltage_kv": 22, "earthing": earthing}
    return as_toml(shared | {"conductors": CONDUCTORS, "storage": {"min_free_mb": 0}, **tables, "feeders": feeders})


def station(*words, folder=None, **tables):
    return parse_station(station_text(*words, **tables), "station.toml", folder)
