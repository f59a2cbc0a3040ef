"""Reads the settings file."""

import os
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import structs

from relay.formats.disk import read_bytes
from relay.formats.encodings import decode_text
from relay.formats.limits import MAX_HEADER_BYTES
from relay.formats.network_file import merged, read_network
from relay.formats.settings_errors import Keys, find_mistake
from relay.formats.station_converter import feeder_converter, station_converter
from relay.formats.station_tables import Document, StationError, check_feeders, feeder_document, is_own, without_events
from relay.model.errors import InputError
from relay.model.feeder_builder import build_feeder
from relay.model.settings import Settings
from relay.model.settings.cross_checks import check_across_tables
from relay.model.settings.devices import AdcTable
from relay.model.settings.station import Station, WatchTable
from relay.model.settings.table import Name, Table

_Table = TypeVar("_Table", bound=Table)

_SYNTAX_MENDS = (
    ("[\xa0\u200b\u202f\u3000]", "Type the line's spaces again: one is a no-break space, as word processors write."),
    ("^```", "Delete that line: it belongs to the page that the settings were copied from."),
    (r"[“”‘’„]", 'Use plain quotes ("), not typographic ones.'),
    (r"=\s*[-+]?\d+,\d+\s*(#|$)", "Write a decimal point, not a comma."),
    (r"=\s*[-+]?(\.\d|\d+\.\s*(#|$))", "Write a digit on each side of the decimal point."),
    (r"=\s*[-+]?[\d.]+ ?[A-Za-zµΩ%][\w/]*\s*(#|$)", "Write the number alone: its unit is in the key's name."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true or false in small letters."),
    (r'=\s*"[^"]*\\', "Put text that holds a backslash between single quotes."),
    (r"=\s*[^\W\d]", 'Put text between quotes, as in earthing = "solid".'),
    (r"^\s*\[[^\]\"]*[^\w.\-\[\]\"][^\]\"]*\]", 'Put a name with spaces or signs in quotes: [conductors."Al 95"].'),
)


def load_settings(path: Path, feeder: str | None = None) -> Settings:
    """Those of one feeder, which must be named if there are several."""
    return load_station(path).feeder(feeder, str(path))


def load_station(path: Path) -> Station:
    return parse_station(decode_text(read_bytes(path, MAX_HEADER_BYTES)), str(path), path.parent)


def parse_settings(text: str, source: str, folder: Path | None = None) -> Settings:
    return parse_station(text, source, folder).feeder(None, source)


def parse_station(text: str, source: str, folder: Path | None = None) -> Station:
    """The settings, checked as far as the feeders that they describe.

    `source` names them in errors. A network file that they name is looked for from `folder`, and merged into them.
    """
    try:
        typed = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise _syntax_error(text, source, str(error)) from None
    if not typed:
        raise InputError(source, "the file holds no settings", "`faultrelay init` writes an example to start from.")
    file = _File(text, source, folder)
    watch = file.watch(typed.pop("watch"), ("watch",)) if "watch" in typed else None
    if "feeders" not in typed:
        settings = file.settings(typed)
        return Station(settings, (settings,), watch=watch)
    try:
        return file.station(typed, check_feeders(typed, typed.pop("feeders")), watch)
    except StationError as error:
        raise InputError(source, error.cause, error.mend, _place(text, error.keys)) from None


@dataclass(frozen=True, slots=True)
class _File:
    text: str
    source: str
    folder: Path | None

    def station(self, shared: Document, tables: list[Document], watch: WatchTable | None) -> Station:
        name = self._converted({"name": shared.pop("name", "Substation")}, _Named, ()).name
        feeders, folders = [], {}
        for number, own in enumerate(tables):
            if "folders" in own:
                folders[own["name"]] = self.watch({"folders": own.pop("folders")}, ("feeders", number)).folders
            at, document = ("feeders", number), feeder_document(shared if number == 0 else without_events(shared), own)
            if "adc" in document:
                document["adc"] = feeder_converter(shared.get("adc"), own.get("adc", {}), at)
            feeders.append(self.settings(document, own, at))
        unit = structs.replace(feeders[0], name=name)
        if unit.adc:
            whole = station_converter(shared["adc"], [own.get("adc", {}) for own in tables])
            unit = structs.replace(unit, adc=self._converted(whole, AdcTable, ("adc",)))
        return Station(unit, tuple(feeders), True, watch or (WatchTable() if folders else None), folders)

    def settings(self, typed: Document, own: Document | None = None, at: Keys = ()) -> Settings:
        """`own` is the part of them that was written `at` a feeder."""
        path = self._network_path(typed.pop("network"), at) if "network" in typed else None
        document = merged(read_network(path), typed) if path else typed
        try:
            settings = msgspec.convert(document, Settings)
        except msgspec.ValidationError:
            mistake = find_mistake(document, Settings)
            if (keys := _typed_keys(mistake.keys, document, typed)) is None:
                raise InputError(str(path), mistake.cause, mistake.mend, _place("", mistake.keys)) from None
            keys = (*at, *keys) if own and is_own(keys, own) else keys
            raise InputError(self.source, mistake.cause, mistake.mend, _place(self.text, keys)) from None
        source = f'{self.source}, feeder "{settings.name}"' if own else self.source
        build_feeder(settings, source)
        check_across_tables(settings, source)
        return settings

    def watch(self, typed: object, at: Keys) -> WatchTable:
        table = self._converted(typed, WatchTable, at)
        folders = (os.path.abspath((self.folder or Path()) / name) for name in table.folders)  # noqa: PTH100
        return structs.replace(table, folders=tuple(folders))

    def _converted(self, typed: Any, kind: type[_Table], at: Keys) -> _Table:
        try:
            return msgspec.convert(typed, kind)
        except msgspec.ValidationError:
            mistake = find_mistake(typed, kind)
            place = _place(self.text, (*at, *mistake.keys))
            raise InputError(self.source, mistake.cause, mistake.mend, place) from None

    def _network_path(self, name: object, at: Keys) -> Path:
        source, place = self.source, _place(self.text, (*at, "network"))
        if not isinstance(name, str) or not name or "\0" in name:
            raise InputError(source, "this names no file", 'Write network = "NAME.network.json".', place)
        if self.folder is None:
            raise InputError(source, "these settings lie in no folder", "Write the network's tables into them.", place)
        return self.folder / name


class _Named(Table, frozen=True):
    name: Name


def _typed_keys(keys: Keys, document: dict[str, Any], typed: dict[str, Any]) -> Keys | None:
    """Where a place in the merged document lies in the settings' own text. None if it is the network file's."""
    if not keys or document.get(table := str(keys[0])) is typed.get(table):
        return keys
    if table not in typed or len(keys) < 2:
        return None
    if isinstance(keys[1], str):
        return keys if keys[1] in typed[table] else None
    row = keys[1] - len(document[table]) + len(typed[table])
    return (table, row, *keys[2:]) if row >= 0 else None


def _syntax_error(text: str, source: str, message: str) -> InputError:
    """The line itself is never quoted, because it may hold a password."""
    found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", message, re.DOTALL)
    cause, number = (found[1], int(found[2])) if found else (message.partition(" (at end")[0], text.count("\n") + 1)
    line = text.split("\n")[number - 1][:500]
    if cause.startswith("Cannot"):
        mend = "Give each key and each table once; every segment starts with [[segments]], in double brackets."
    else:
        general = "Write each line as key = value, or as a [table]; `faultrelay init` writes an example."
        mend = next((mend for pattern, mend in _SYNTAX_MENDS if re.search(pattern, line)), general)
    return InputError(source, f"this is not valid TOML ({cause[:1].lower()}{cause[1:]})", mend, f"line {number}")


def _place(text: str, keys: Keys) -> str:
    name = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys).removeprefix(".")
    lines = _key_lines(text)
    number = next((lines[keys[:depth]] for depth in range(len(keys), 0, -1) if keys[:depth] in lines), None)
    return f"line {number} ({name})" if number else name


def _key_lines(text: str) -> dict[Keys, int]:
    """The line on which each table and key starts. tomllib does not keep them."""
    lines: dict[Keys, int] = {}
    repeats: dict[Keys, int] = {}
    table: Keys = ()
    for number, line in enumerate(text.split("\n"), start=1):
        if header := re.match(r"\s*(\[\[?)([^\]]+)\]", line):
            *parents, last = _dotted(header[2]) or ("",)
            table = ()
            for parent in parents:  # [feeders.channels] lies in the latest [[feeders]]
                table = (*table, parent, repeats[(*table, parent)]) if (*table, parent) in repeats else (*table, parent)
            table = (*table, last)
            lines.setdefault(table, number)
            if header[1] == "[[":
                repeats[table] = repeats.get(table, -1) + 1
                table = (*table, repeats[table])
                lines[table] = number
        elif "=" in line and not line.lstrip().startswith("#"):
            lines.setdefault((*table, *_dotted(line.partition("=")[0])), number)
    return lines


def _dotted(key: str) -> Keys:
    return tuple("".join(parts) for parts in re.findall(r'"([^"]*)"|\'([^\']*)\'|([\w-]+)', key))
