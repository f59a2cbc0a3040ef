"""`faultrelay simulate`: write a simulated record, or serve the simulated board as real devices."""

import argparse
import csv
import dataclasses
from collections.abc import Mapping
from pathlib import Path

from msgspec import structs

from relay.cli import simulate_options
from relay.cli.simulate_options import (
    ERROR_KEYS,
    EVENT_KEYS,
    RECORD_KEYS,
    record_options,
    refuse,
    with_options,
)
from relay.cli.terminal import print_json
from relay.cli.truth import describe_truth, truth_of
from relay.cli.wiring.simulated import check_events, simulate_ac, simulate_fault, simulate_impulse
from relay.cli.wiring.simulated.station import SimulatedStation, check_simulable
from relay.formats.comtrade_writer import write_bays, write_comtrade
from relay.formats.settings_file import load_station
from relay.model.errors import InputError
from relay.model.feeder_builder import build_feeder
from relay.model.settings import Settings
from relay.model.settings.station import Station
from relay.report.plain import labelled

_STATION = "Simulated"
_BEFORE_S = 0.1
_SEEN = ("inception_s", "cleared_s", "stages_s", "strikes", "fault_passed", "far_voltages_v")
_READINGS_HEADER = "point,quantity,value"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    simulate_options.add_arguments(parser)
    parser.add_argument("--feeder", metavar="NAME", help="of a station's, the one with the event; default the first")


def run(arguments: argparse.Namespace) -> int:
    station = load_station(arguments.settings)
    eventful = (each.name for each in station.feeders if each.sim.faults or each.sim.switchings)
    settings = station.feeder(arguments.feeder or next(eventful, station.names[0]), str(arguments.settings))
    check_events(settings, str(arguments.settings))
    settings = with_options(settings, arguments)
    if station.names_feeders and (arguments.serve or not arguments.test):
        _write_station(station, settings, arguments)
        return 0
    if not arguments.serve:
        refuse(arguments, ("record", "at_s"), "--out")
        _write(settings, arguments)
        return 0
    from relay.cli.serve import serve

    refuse(arguments, (*RECORD_KEYS, "readings", "meter"), "--serve")
    if arguments.record:
        refuse(arguments, (*EVENT_KEYS, *ERROR_KEYS), "--record")
    serve(settings, str(arguments.settings), arguments.record, arguments.test, arguments.json)
    return 0


def _spare_real_record(path: Path) -> None:
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(_STATION)) not in (b"", _STATION.encode()):
                raise InputError(
                    str(path), "this record was not simulated, so it is not replaced", "Name another file."
                )


def _spare_real_readings(path: Path, record: Path) -> None:
    """Readings bear no mark of their own, so they are replaced only together with a simulated record."""
    if path.is_file():
        with path.open("rb") as file:
            if not record.is_file() or file.read(len(_READINGS_HEADER)) != _READINGS_HEADER.encode():
                raise InputError(
                    str(path), "it may not have been simulated, so it is not replaced", "Name another file."
                )


def _write_readings(path: Path, readings_v: Mapping[str, Mapping[str, float]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(_READINGS_HEADER.split(","))
        for point, phases_v in readings_v.items():
            rows.writerows((point, f"v{phase.lower()}", f"{volts:.1f}") for phase, volts in phases_v.items())


def _out_path(arguments: argparse.Namespace) -> Path:
    path: Path = arguments.out
    if path.suffix.lower() != ".cfg":
        raise InputError(str(path), "a COMTRADE record is named by its .cfg file", "End the name in .cfg.")
    return path


def _write_station(station: Station, settings: Settings, arguments: argparse.Namespace) -> None:
    """One record with every feeder's bay. `settings` are those of the feeder with the event."""
    if arguments.serve:
        mend = 'Give --out, or run the unit itself with driver = "sim" in [adc].'
        raise InputError("--serve", "only the devices of a unit with one feeder are emulated", mend)
    refuse(arguments, ("record", "at_s", "far_rate_hz", "reclose", "readings", "meter"), "[[feeders]]")
    check_simulable(station, str(arguments.settings))
    _spare_real_record(path := _out_path(arguments))
    errors = {key: getattr(settings.sim, key) for key in ERROR_KEYS}
    feeders = tuple(structs.replace(each, sim=structs.replace(each.sim, **errors)) for each in station.feeders)
    event = next(iter(settings.sim.faults), None) or next(iter(settings.sim.switchings), None)
    options = {"before_s": _BEFORE_S} | record_options(arguments)
    simulated = SimulatedStation(dataclasses.replace(station, feeders=feeders))
    bays = simulated.records(station.names.index(settings.name), event, **options)
    write_bays(path, bays, f"{_STATION} {station.unit.name}", settings.frequency_hz, options["before_s"])
    truth = truth_of(build_feeder(settings), event)
    whose = settings.name if truth["place"] == "feeder" else None
    if arguments.json:
        print_json({"record": str(path), "feeder": whose, **truth, "inception_s": options["before_s"]})
    else:
        facts = {"Simulated": describe_truth(truth), "Feeder": whose, "Record": str(path)}
        print(labelled(facts))


def _write(settings: Settings, arguments: argparse.Namespace) -> None:
    path = _out_path(arguments)
    far_path = path.with_stem(f"{path.stem}-far") if settings.far_source and not arguments.test else None
    for output in filter(None, (path, far_path)):
        _spare_real_record(output)
    if arguments.readings:
        _spare_real_readings(arguments.readings, path)
    options, fault = record_options(arguments), next(iter(settings.sim.faults), None)
    event = fault if fault or arguments.test else next(iter(settings.sim.switchings), None)
    if arguments.test:
        records = (simulate_ac if arguments.test == "ac" else simulate_impulse)(settings, fault, **options)
    else:
        options.setdefault("reclose", bool(fault and fault.permanent and fault.kind != "intermittent"))
        records = simulate_fault(settings, event, **options)

    if arguments.readings:
        _write_readings(arguments.readings, records.readings_v)
    write_comtrade(path, [records.head], f"{_STATION} {settings.name}", settings.frequency_hz, records.inception_s)
    if records.far and far_path:
        write_comtrade(far_path, [records.far], f"{_STATION} far end of {settings.name}", settings.frequency_hz)
    truth = truth_of(build_feeder(settings), event)
    if arguments.json:
        seen = {key: getattr(records, key) for key in _SEEN}
        print_json({"record": str(path), "remote": far_path and str(far_path), **truth, **seen})
        return
    facts = {
        "Simulated": describe_truth(truth),
        "Indicators": ", ".join(name for name, passed in records.fault_passed.items() if passed),
        "Far voltages": ", ".join(f"{phase} {volts:.1f} V" for phase, volts in records.far_voltages_v.items()),
        "Strikes": str(records.strikes or ""),
        "Record": str(path),
        "Readings": str(arguments.readings or ""),
        "Far end's record": str(far_path or ""),
    }
    print(labelled(facts))
