"""Which of a station's feeders a record is of."""

import numpy as np
import pytest

from relay.formats.feeder_finding import feeders_in
from relay.model.errors import InputError
from relay.model.recording import AnalogChannel, Recording
from tests.stations import station

PLAIN, TWO_WINDINGS = ["IA", "IB", "IC"], ["IAW", "IBW", "ICW", "IAX", "IBX", "ICX"]


def found(names, path="0001.cfg", header="", **channels):
    wave = np.sin(np.arange(40))
    analog = tuple(AnalogChannel(number, name, "A", wave) for number, name in enumerate(names, start=1))
    settings = station(own={name: {"channels": {"ia": ia}} for name, ia in channels.items()})
    return [
        each.name for each in feeders_in(Recording(path, np.arange(40), analog, station=header), settings.feeders, path)
    ]


def test_by_a_name_in_the_path_or_the_header():
    assert found(PLAIN, "in/TOWN_7.cfg") == ["Town"]
    assert found(PLAIN, "in/town-north/7.cfg") == ["Town North"]
    assert found(PLAIN, header="Mill Lane HARBOUR") == ["Harbour"]


def test_by_the_channels():
    assert found([f"{bay} {name}" for bay in ("Town North", "Town") for name in PLAIN]) == ["Town", "Town North"]
    assert found([f"Town North {name}" for name in PLAIN], "town.cfg") == ["Town North"]
    assert found(TWO_WINDINGS, Town="IAW", Harbour="IAX") == ["Town", "Harbour"]


def test_channels_that_any_relay_of_that_make_has_give_way_to_a_name():
    assert found(TWO_WINDINGS, "harbour.cfg", Town="IAW") == ["Harbour"]


@pytest.mark.parametrize(
    ("path", "channels"), [("downtown.cfg", {}), ("town/harbour.cfg", {}), ("7.cfg", {"Town": "IA"})]
)
def test_doubt_is_an_error(path, channels):
    with pytest.raises(InputError, match="it names"):
        found(PLAIN, path, **channels)
