"""Reads a stored event's record back, by the same step as any other file."""

from msgspec.structs import replace

from relay.formats.comtrade_reader import read_comtrade
from relay.formats.roles import bay_of, bay_records
from relay.model.feeder import Feeder
from relay.model.record import Record
from relay.model.settings import Settings
from relay.model.settings.channels import ChannelMap
from relay.service.store.archive import Dossier


def stored_records(dossier: Dossier, settings: Settings, feeder: Feeder) -> tuple[Record, ...]:
    """Raises ScaleError as `bay_records` does. [channels] describes other recorders' files, and is left out."""
    name = dossier.event.record_name
    recording = read_comtrade(dossier.cfg, dossier.dat, f"{name}.cfg", f"{name}.dat")
    return bay_records(recording, bay_of(replace(settings, channels=ChannelMap()), feeder), dossier.event.test)
