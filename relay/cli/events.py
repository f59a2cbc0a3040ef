"""`faultrelay events`: list, show, export and re-analyse stored events. It never writes to the store."""

import argparse
import dataclasses
import json
from pathlib import Path

from msgspec.structs import replace

from relay.cli.outputs import check_outputs
from relay.cli.terminal import print_json
from relay.formats.disk import write_bytes
from relay.formats.settings_file import load_settings
from relay.model.errors import InputError
from relay.report.plain import aligned, printable
from relay.report.text import describe, interval_text, kilometres
from relay.service.event import Event
from relay.service.store.archive import Archive, Dossier
from relay.service.store.layout import INDEX, RECORDS
from relay.service.store.settings_text import settings_toml

_FLAGS = {True: "fault passed", False: "clear", None: "not trusted"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("id", nargs="?", type=int, metavar="ID", help="show this event; without it, list them all")
    parser.add_argument("--data", required=True, type=Path, metavar="DIR", help="the relay's data folder")
    parser.add_argument("--json", action="store_true", help="print one JSON object for each event, oldest first")
    parser.add_argument("--export", type=Path, metavar="DIR", help="write each event's record, settings and result")
    parser.add_argument("--report", type=Path, metavar="FILE", help="write the HTML report; by default the latest's")
    parser.add_argument("--reanalyse", action="store_true", help="locate each event anew; the store stays as it is")
    parser.add_argument("--settings", type=Path, metavar="FILE", help="with --reanalyse: use these, not the stored")


def run(arguments: argparse.Namespace) -> int:
    if not arguments.data.is_dir():
        raise InputError(str(arguments.data), "there is no such folder", "Give --data the folder that `run` was given.")
    if arguments.settings and not arguments.reanalyse:
        raise InputError("--settings", "stored results rest on the stored settings", "Add --reanalyse to use others.")
    if arguments.report:
        check_outputs([arguments.report], [arguments.data / INDEX])
    if arguments.export and arguments.export.resolve() == (arguments.data / RECORDS).resolve():
        raise InputError(str(arguments.export), "this folder is the relay's own", "Export to another.")
    archive = Archive(arguments.data)
    event_id = _latest_id(archive) if arguments.id is None and arguments.report else arguments.id
    events = iter(archive) if event_id is None else [archive.require(event_id)]
    if arguments.reanalyse or arguments.export or arguments.report:
        events = [_handle(archive.dossier(event.id), arguments) for event in events]
    if arguments.json:
        for event in events:
            if event.result:
                print_json(event.document())
    else:
        print(_table(list(events)) if event_id is None else _details(next(iter(events))))
    return 0


def _latest_id(archive: Archive) -> int:
    for event in archive.newest(1):
        return event.id
    raise InputError(str(archive.folder), "no event is stored, so there is none to report", "Wait for the first.")


def _handle(dossier: Dossier, arguments: argparse.Namespace) -> Event:
    """Re-analyse, export and report one event, as far as asked."""
    if arguments.reanalyse or arguments.report:
        from relay.service.analyst import examine, render

        if arguments.settings:
            dossier = dataclasses.replace(dossier, settings_toml=settings_toml(load_settings(arguments.settings)))
        analysis, result = examine(dossier)
        if arguments.reanalyse or dossier.event.result is None:
            dossier = dataclasses.replace(dossier, event=replace(dossier.event, result=result))
        if arguments.report:
            write_bytes(arguments.report, render(dossier.event, analysis).encode())
    if arguments.export:
        _export(dossier, arguments.export)
    return dossier.event


def _export(dossier: Dossier, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    result = json.dumps(dossier.event.document(), indent=2, ensure_ascii=False) + "\n"
    files = {"dat": dossier.dat, "cfg": dossier.cfg, "toml": dossier.settings_toml.encode(), "json": result.encode()}
    for suffix, content in files.items():
        write_bytes(folder / f"event-{dossier.event.id}.{suffix}", content)


def _table(events: list[Event]) -> str:
    if not events:
        return "No events are stored."
    header = ("Id", "Time (UTC)", "Status", "Type", "Distance km", "Interval km", "Section", "Shots", "Outcome")
    return aligned([header, *map(_row, events)], numeric=(0, 4, 7))


def _row(event: Event) -> tuple[str, ...]:
    time, result = event.time.replace("T", " ").removesuffix("Z"), event.result
    if result is None:
        return str(event.id), time, "waiting", *[""] * 6
    distance_km, interval_km = result.distance_km, result.interval_km
    distance = kilometres(distance_km, interval_km) if distance_km is not None and interval_km else ""
    found = result.status, result.fault_type or "", distance, interval_text(interval_km), result.section or ""
    return str(event.id), time, *found, str(len(result.shots)), event.outcome or event.test or ""


def _details(event: Event) -> str:
    telecontrol = event.telecontrol
    facts = {
        "Outcome": event.outcome,
        "Indicators": ", ".join(f"{section} {_FLAGS[flag]}" for section, flag in telecontrol.fault_passed.items()),
        "Far end": ", ".join(f"{phase} {volts:.0f} V" for phase, volts in telecontrol.far_voltages_v.items()),
    }
    lines = [
        f"Event {event.id} at {event.time}, revision {event.revision}",
        describe(event.result) if event.result else "It waits for analysis.",
        *(printable(f"{name}: {fact}") for name, fact in facts.items() if fact),
    ]
    return "\n".join(lines)
