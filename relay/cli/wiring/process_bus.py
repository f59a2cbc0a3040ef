"""From an [adc] with the iec61850 driver to the listener on the process bus, and to the emulated merging units."""

from collections.abc import Mapping
from dataclasses import replace

from drivers.contacts import Contact, DebouncedContacts, Debouncer
from drivers.emulators.merging_unit import MergingUnitEmulator
from drivers.process_bus.adc import ProcessBusAdc
from drivers.process_bus.contacts import BITS_PER_CONTACT, GooseContact, GooseInput
from hal.iec61850.alignment import Input, Stream
from hal.iec61850.sampled_values import AMPERES_PER_COUNT, VOLTS_PER_COUNT
from hal.ports import Adc, Contacts
from relay.model.settings.devices import OF_FEEDER, AdcTable
from relay.model.settings.station import role_for

_SLOTS = {"breaker": 0, "lockout": 1, "trip": 2}
_RESIDUALS = ("in", "vn")


def open_process_bus(table: AdcTable, interface: str) -> Adc:
    return ProcessBusAdc(interface, _streams(table), _contacts(table), round(table.rate_hz), _skews_s(table))


def goose_contact(table: AdcTable, name: str) -> Contact | None:
    """Its publisher has already debounced it."""
    return Contact(GooseInput(_SLOTS[name]), Debouncer(0, 0)) if getattr(table.goose, name) else None


def open_station_bus(
    table: AdcTable, interface: str, feeders: Mapping[str, AdcTable]
) -> tuple[Adc, list[Contacts | None]]:
    """The listener for all the feeders, and the contacts of each."""
    heard: list[GooseContact] = []
    ports: list[Contacts | None] = []
    for feeder, own in feeders.items():
        slots = {}
        for contact in _contacts(own):
            slots[contact.name] = len(heard)
            heard.append(replace(contact, name=f"{contact.name} of {feeder}", slot=len(heard)))
        pair = [
            Contact(GooseInput(slots[name]), Debouncer(0, 0)) if name in slots else None
            for name in ("breaker", "lockout")
        ]
        ports.append(DebouncedContacts(*pair) if any(pair) else None)
    streams = _streams(table)
    names = [each.name for stream in streams for each in stream.inputs]
    needs = [[at for at, name in enumerate(names) if role_for(name, number)] for number in range(len(feeders))]
    return ProcessBusAdc(interface, streams, heard, round(table.rate_hz), _skews_s(table), needs), ports


def merging_units(table: AdcTable, source: Adc) -> MergingUnitEmulator:
    return MergingUnitEmulator(source, _streams(table), _contacts(table), round(table.rate_hz))


def as_source(table: AdcTable) -> AdcTable:
    """The table for whatever feeds an emulated converter. Merging units look for the contacts in fixed bits."""
    if table.driver != "iec61850":
        return table
    breaker, lockout = (BITS_PER_CONTACT * _SLOTS[name] for name in ("breaker", "lockout"))
    scale = dict.fromkeys(table.inputs, 1.0)
    return AdcTable(driver="sim", rate_hz=table.rate_hz, scale=scale, breaker_input=breaker, lockout_input=lockout)


def _skews_s(table: AdcTable) -> dict[str, float]:
    return {name: skew_us / 1e6 for name, skew_us in table.skew_us.items()}


def _streams(table: AdcTable) -> list[Stream]:
    streams = []
    for stream in table.streams:
        inputs = tuple(
            Input(name, entry - 1, per_count * table.scale.get(name, 1.0), name.partition(OF_FEEDER)[0] in _RESIDUALS)
            for entries, per_count in zip(stream.entries, (AMPERES_PER_COUNT, VOLTS_PER_COUNT), strict=True)
            for name, entry in entries.items()
        )
        streams.append(Stream(stream.sv_id, inputs, stream.app_id, stream.conf_rev, table.simulated))
    return streams


def _contacts(table: AdcTable) -> list[GooseContact]:
    contacts = []
    for name, slot in _SLOTS.items():
        if one := getattr(table.goose, name):
            entries = one.entry - 1, one.quality_entry and one.quality_entry - 1
            contacts.append(GooseContact(name, slot, one.control_block, *entries, one.conf_rev, one.inverted))
    return contacts
