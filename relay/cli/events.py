"""`faultrelay events`: list, show, confirm, export and re-analyse stored events. Only confirming writes."""

import argparse
import dataclasses
import json
import re
import time
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec.structs import replace

from relay.cli.outputs import check_outputs
from relay.cli.terminal import BAD_INPUT, complain, print_json
from relay.formats.disk import write_bytes
from relay.formats.settings_file import load_station
from relay.model.errors import InputError
from relay.model.feeder import Feeder
from relay.model.settings import Settings
from relay.model.settings.station import Station, plain_name
from relay.report.plain import printable
from relay.service.event import Event
from relay.service.review.confirming import confirm, withdraw
from relay.service.review.listing import event_text, events_csv, events_table, summary_text
from relay.service.review.recurrence import Recurrence, recurrences
from relay.service.review.selection import KINDS, OUTCOMES, Selection
from relay.service.review.summary import miss_of, summarise
from relay.service.store.archive import Archive, Dossier
from relay.service.store.layout import FOLDERS, INDEX
from relay.service.store.mending import readable
from relay.service.store.settings_text import StoredSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser._negative_number_matcher = re.compile(r"-\d")  # a southern latitude is no option
    add = parser.add_argument
    add("id", nargs="?", type=int, metavar="ID", help="show this event; without it, list them all")
    add("--data", required=True, type=Path, metavar="DIR", help="the relay's data folder")
    add("--json", action="store_true", help="print one JSON object for each event, oldest first")
    add("--summary", action="store_true", help="sum up the faults by place, and the misses against confirmed places")
    add("--csv", type=Path, metavar="FILE", help="also write one row for each event")
    add("--export", type=Path, metavar="DIR", help="write each event's record, settings and result")
    add("--report", type=Path, metavar="FILE", help="write the HTML report; by default the latest's")
    add("--reanalyse", action="store_true", help="locate each event anew; the store stays as it is")
    add("--settings", type=Path, metavar="FILE", help="with --reanalyse: use these, not the stored")
    add = parser.add_argument_group("choosing events").add_argument
    add("--since", metavar="DATE", help="from this year, month, day or moment on, in local time: 2031-03-09")
    add("--until", metavar="DATE", help="up to the end of this one")
    add("--kind", help=", ".join(KINDS))
    add("--section", metavar="NAME", help="the confirmed section, or else the located one")
    add("--feeder", metavar="NAME", help="one of a station's")
    add("--outcome", help=", ".join(OUTCOMES))
    add = parser.add_argument_group("what the crew found, with an ID").add_argument
    add("--confirm", metavar="PLACE", help='a point, "300 m past Pole 12" or coordinates; give it again to correct it')
    add("--cause", metavar="TEXT", help="with --confirm, such as tree or joint")
    add("--note", metavar="TEXT", help="with --confirm")
    add("--withdraw", action="store_true", help="take the confirmation back")


def run(arguments: argparse.Namespace) -> int:
    _check(arguments)
    selection = Selection.parse(vars(arguments))
    with readable(arguments.data) as (archive, flaw):
        if flaw:
            cause = f"the index {flaw}, so the events were read from their own files"
            complain(InputError(str(arguments.data / INDEX), cause, "The next start of `run` rebuilds it."))
        _take_finding(archive, arguments)
        stored = list(archive) if arguments.id is None else [archive.require(arguments.id)]
        events = selection.chosen(stored)
        is_one = arguments.id is not None or arguments.report
        if is_one and not events:
            raise InputError(str(archive.folder), "no such event is stored, so there is none to report", "List them.")
        events, status = _handle_all(archive, events[-1:] if is_one else events, arguments)
        if arguments.csv:
            write_bytes(arguments.csv, events_csv(events))
        if arguments.summary:
            _print_summary(archive, events, arguments.json)
        elif arguments.json:
            for event in events:
                if event.result:
                    print_json(event.document())
        elif is_one:
            alarms = [alarm for alarm in _alarms(archive) if events[0].id in alarm.event_ids]
            text = event_text(events[0], miss_of(archive, events[0]), _feeder_of(archive, events[0], arguments))
            print("\n\n".join([text, *map(_alarm_text, alarms)]))
        else:
            table = events_table(events) if events or status else f"No events {'fit' if stored else 'are stored'}."
            print("\n\n".join([table, *map(_alarm_text, _alarms(archive, stored))]))
    return status


def _check(arguments: argparse.Namespace) -> None:
    data = arguments.data
    if not data.is_dir():
        raise InputError(str(data), "there is no such folder", "Give --data the folder that `run` was given.")
    if arguments.settings and not arguments.reanalyse:
        raise InputError("--settings", "stored results rest on the stored settings", "Add --reanalyse to use others.")
    is_confirming = arguments.confirm is not None
    if (is_confirming or arguments.withdraw) and arguments.id is None:
        raise InputError("events", "no event is named", 'Give its id, as in `events 12 --confirm "Pole 7"`.')
    if is_confirming and arguments.withdraw:
        raise InputError("--withdraw", "it undoes --confirm", "Give one of them: --confirm alone corrects a place.")
    if not is_confirming and (arguments.cause, arguments.note) != (None, None):
        raise InputError("--cause and --note", "they belong to a confirmed place", "Add --confirm PLACE.")
    outputs = list(filter(None, (arguments.report, arguments.csv)))
    check_outputs(outputs, [data / INDEX, *filter(None, [arguments.settings])])
    own = [(data / name).resolve() for name in FOLDERS]
    for folder in filter(None, (arguments.export, *(path.parent for path in outputs))):
        if folder.resolve() in own:
            raise InputError(str(folder), "this folder is the relay's own", "Write to another.")


def _take_finding(archive: Archive, arguments: argparse.Namespace) -> None:
    """A correction keeps the cause and the note, unless it gives others."""
    if arguments.withdraw:
        withdraw(archive, arguments.id)
    elif arguments.confirm is not None:
        earlier = archive.require(arguments.id).confirmation
        cause, note = (earlier.cause, earlier.note) if earlier else ("", "")
        cause, note = (old if new is None else new for old, new in ((cause, arguments.cause), (note, arguments.note)))
        confirm(archive, arguments.id, arguments.confirm, cause, note)


def _handle_all(archive: Archive, events: list[Event], arguments: argparse.Namespace) -> tuple[list[Event], int]:
    """One event that fails does not stop the rest. Gives those that were handled, and the exit status."""
    if not (arguments.reanalyse or arguments.export or arguments.report):
        return events, 0
    station = load_station(arguments.settings) if arguments.settings else None
    others = {each.name: StoredSettings.of(each) for each in station.feeders} if station else {}
    handled, status = [], 0
    for event in events:
        try:
            dossier = archive.dossier(event.id)
            if station:
                dossier = dataclasses.replace(dossier, settings=others[_settings_for(event, station, arguments).name])
            handled.append(_handle(dossier, arguments))
        except InputError as error:
            if len(events) == 1:
                raise
            complain(error)
            handled += [] if arguments.reanalyse else [event]
            status = BAD_INPUT
    return handled, status


def _settings_for(event: Event, station: Station, arguments: argparse.Namespace) -> Settings:
    """An event of a station is never located on another feeder's network."""
    if event.feeder and plain_name(event.feeder) not in map(plain_name, station.names):
        cause = f'event {event.id} is of the feeder "{event.feeder}", which these settings lack'
        raise InputError(str(arguments.settings), cause, "Choose the events of another with --feeder.")
    if event.feeder is None and len(station.feeders) > 1:
        cause = f"event {event.id} names no feeder, and these settings have several"
        raise InputError(str(arguments.settings), cause, "Give the settings of its feeder alone.")
    return station.feeder(event.feeder, str(arguments.settings))


def _feeder_of(archive: Archive, event: Event, arguments: argparse.Namespace) -> Feeder | None:
    """The one that its result was found on, unless that is lost."""
    with suppress(InputError):
        if arguments.settings:
            settings = _settings_for(event, load_station(arguments.settings), arguments)
            return StoredSettings.of(settings).parsed(event.switches, str(arguments.settings))[1]
        return archive.feeder(event) if event.result and event.result.patrol else None
    return None


def _handle(dossier: Dossier, arguments: argparse.Namespace) -> Event:
    """Re-analyse, export and report one event, as far as asked."""
    if arguments.reanalyse or arguments.report:
        from relay.service.analyst import examine, render

        analysis, result = examine(dossier)
        if arguments.reanalyse or dossier.event.result is None:
            dossier = dataclasses.replace(dossier, event=replace(dossier.event, result=result))
        if arguments.report:
            write_bytes(arguments.report, render(dossier.event, analysis).encode())
    if arguments.export:
        _export(dossier, arguments.export)
    return dossier.event


def _export(dossier: Dossier, folder: Path) -> None:
    event, stem = dossier.event, f"event-{dossier.event.id}"
    files = {f"{stem}.dat": dossier.dat, f"{stem}.cfg": dossier.cfg}
    files[f"{stem}.json"] = f"{json.dumps(event.document(), indent=2, ensure_ascii=False)}\n".encode()
    if dossier.settings.toml:
        files |= dossier.settings.as_files(f"{stem}.toml", event.switches)
    if dossier.learnt:
        files[f"{stem}.learnt.json"] = dossier.learnt.encode()
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        write_bytes(folder / name, content)


def _print_summary(archive: Archive, events: list[Event], as_json: bool) -> None:
    summary, alarms = summarise(archive, events), _alarms(archive)
    if as_json:
        print_json(msgspec.to_builtins(summary) | {"recurring": [alarm.document() for alarm in alarms]})
    else:
        print("\n\n".join([summary_text(summary), *map(_alarm_text, alarms)]))


def _alarms(archive: Archive, every_event: list[Event] | None = None) -> list[Recurrence]:
    return recurrences(every_event or archive, time.time(), archive.events_table())


def _alarm_text(alarm: Recurrence) -> str:
    return printable(f"{alarm.text} See events {', '.join(map(str, alarm.event_ids[-20:]))}.")
