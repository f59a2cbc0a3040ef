"""Runs the part of a script that describes the circuit.

The engine never sees the script. Each command is written anew from words that `allowed.py` lists.
"""

import contextlib
import math
import re
from pathlib import Path
from typing import Any

from relay.formats.models.opendss import allowed
from relay.formats.models.opendss.script import Files, Word, find_path, spelt_out
from relay.formats.spelling import suggest
from relay.model.errors import InputError

_DEEPEST = 30  # files that redirect to one another
_MEND = "Mend that line; the model must compile in OpenDSS."


class _LineError(Exception):
    """The cause, and the mend."""


class Interpreter:
    def __init__(self, library: Any) -> None:
        self.engine, self._scratch, self._refusal = library.NewContext(), library.NewContext(), library.DSSException
        self.coordinates: dict[str, tuple[float, float]] = {}
        self.on_globe: bool | None = None
        self.passed_over: list[str] = []  # what would have changed the circuit
        self.missing_files: list[str] = []
        self.spellings: dict[str, str] = {}  # the engine keeps names in lower case
        executive = self.engine.Executive
        self._commands = [executive.Command(n + 1).lower() for n in range(executive.NumCommands())]
        self._options = [executive.Option(n + 1).lower() for n in range(executive.NumOptions())]
        self._scratch.Text.Command("new circuit.scratch")
        self._classes = [name.lower() for name in self._scratch.Basic.Classes()]
        self._properties: dict[str, list[str]] = {}
        self._variables: dict[str, Word] = {}
        self._defined: set[str] = set()
        self._files, self._folder, self._depth = Files(), Path(), 0
        self._class = self._object = ""

    def run(self, path: Path) -> None:
        self._folder, self._depth = path.parent, self._depth + 1
        for number, words in self._files.lines(path):
            try:
                self._obey([self._expanded(word) for word in words] if self._variables else words, words)
            except _LineError as error:
                raise InputError(str(path), error.args[0], error.args[1], f"line {number}") from None
            except self._refusal as error:
                said = " ".join(str(error.args[-1]).split())[:200].rstrip(".")
                raise InputError(str(path), f"OpenDSS refuses it ({said})", _MEND, f"line {number}") from None
        self._depth -= 1

    def _expanded(self, word: Word) -> Word:
        name, dot, rest = word.value.partition(".")
        known = self._variables.get(name.lower())
        return Word(word.name, known.value + dot + rest, known.quote) if known else word

    def _obey(self, words: list[Word], typed: list[Word]) -> None:
        if words[0].name:  # Line.L1.length=3, L1.length=3 or length=3
            target, _, key = words[0].name.rpartition(".")
            self._edit("edit", target or self._object, [words[0]._replace(name=key), *words[1:]])
            return
        command, rest = spelt_out(words[0].value, self._commands), words[1:]
        first = rest[0].value if rest else ""
        match command:
            case None:
                raise _LineError(f'"{words[0].value[:30]}" is no OpenDSS command', _MEND)
            case "new" | "edit" | "select" | "batchedit":
                self._edit(command, first, [] if command == "select" else rest[1:])
            case "more" | "m" | "~":
                self._edit("~", self._object, rest)
            case "open" | "close" | "enable" | "disable":
                if name := self._select(first):
                    numbers = [word.value for word in rest[1:3] if word.value.isdecimal()]
                    self.engine.Text.Command(" ".join([command, f'"{name}"', *numbers]))
            case "set" | "solve":
                self._set(rest)
            case "clear" | "clearall":
                self.engine.Text.Command("clear")
                self._defined.clear()
            case "allocateloads":
                self.engine.Text.Commands(["calcvoltagebases", "solve", "allocateloads"])
            case "redirect" | "compile":
                self._redirect(first, stay=command == "compile")
            case "cd":
                self._move_to(first)
            case "var":
                self._variables |= {word.name: self._expanded(word) for word in typed[1:] if word.name[:1] == "@"}
            case "buscoords" | "latlongcoords":
                self._read_coordinates(first, latitude_first=command == "latlongcoords")
            case "setbusxy":
                self._place(rest, latitude_first=False)
            case _ if command in allowed.CIRCUIT_COMMANDS:
                self.passed_over.append(command)

    def _select(self, target: str) -> str | None:
        """The object's full name, or None if its class is not for the engine."""
        kind, dot, name = target.lower().partition(".")
        kind, name = (kind, name) if dot else (self._class, kind)
        if kind != "circuit" and kind not in self._classes:
            raise _LineError(f'"{target[:60]}" is of no OpenDSS class', suggest(kind, self._classes) or _MEND)
        if not name or '"' in name:
            raise _LineError("the element's name is missing or holds a quote", _MEND)
        self._class, self._object = ("vsource", "vsource.source") if kind == "circuit" else (kind, f"{kind}.{name}")
        if kind in allowed.CIRCUIT_CLASSES:
            self.passed_over.append(self._object)
        return f"{kind}.{name}" if self._class in allowed.PROPERTIES else None

    def _edit(self, command: str, target: str, words: list[Word]) -> None:
        if not (name := self._select(target)):
            return
        for text in (target.partition(".")[2], *(word.value for word in words)):
            for part in re.findall(r"(?:^|[\s,])([^\s,.]*[A-Z][^\s,.]*)", text):
                self.spellings.setdefault(part.lower(), part)
        if command == "new":  # OpenDSS itself takes a second definition as more of the first
            command = "edit" if name in self._defined else command
            self._defined.add(name)
        kind = self._class
        said = _allowed(words, self._properties_of(kind), allowed.PROPERTIES[kind], f"a {kind} has no property")
        if said or command != "~":
            self.engine.Text.Command(" ".join([command, *([] if command == "~" else [f'"{name}"']), *said]))

    def _properties_of(self, kind: str) -> list[str]:
        if kind not in self._properties:
            with contextlib.suppress(self._refusal):  # a control complains that it has nothing to control
                self._scratch.Text.Command(f"new {kind}.scratch")
            self._properties[kind] = [name.lower() for name in self._scratch.Element.AllPropertyNames()]
        return self._properties[kind]

    def _set(self, words: list[Word]) -> None:
        for word in words:
            option = spelt_out(word.name, self._options)
            if option == "datapath":
                self._move_to(word.value)
            elif option in allowed.OPTIONS:
                self.engine.Text.Command(" ".join(["set", *_allowed([word], self._options, allowed.OPTIONS, "")]))

    def _move_to(self, written: str) -> None:
        """Only where we look for the model's files: the process stays where it is."""
        if (found := find_path(self._folder, written)) and found.is_dir():
            self._folder = found

    def _file(self, written: str) -> Path | None:
        found = (find_path(self._folder, written + ending) for ending in ("", ".dss"))
        return next((path for path in found if path and path.is_file()), None)

    def _redirect(self, written: str, *, stay: bool) -> None:
        if not (path := self._file(written)):
            raise _LineError(f'there is no file "{written}"', "Copy the model with all its files and folders.")
        if self._depth >= _DEEPEST:
            raise _LineError("the files redirect to one another without end", "Remove one of the redirects.")
        folder = self._folder
        self.run(path)
        self._folder = path.parent if stay else folder

    def _read_coordinates(self, written: str, *, latitude_first: bool) -> None:
        if not (path := self._file(written)):
            self.missing_files.append(written)
            return
        self.on_globe = latitude_first or None
        for _, words in self._files.lines(path):
            self._place(words, latitude_first=latitude_first)

    def _place(self, words: list[Word], *, latitude_first: bool) -> None:
        with contextlib.suppress(ValueError):  # a heading, or a bus whose place is not known
            x, y = (float(word.value) for word in words[1:3])
            if math.hypot(x, y) < 1e12:
                self.coordinates[words[0].value.lower()] = (y, x) if latitude_first else (x, y)


def _allowed(words: list[Word], names: list[str], wanted: frozenset[str], unknown: str) -> list[str]:
    """The wanted words, each with its name in full. A value with no name takes the next name."""
    said, place = [], -1
    for word in words:
        name = spelt_out(word.name, names) if word.name else names[place + 1] if place + 1 < len(names) else None
        if name is None:
            raise _LineError(f'{unknown} "{(word.name or word.value)[:40]}"', suggest(word.name, names) or _MEND)
        place = names.index(name)
        if name not in wanted or not word.value:
            continue
        if "=" in word.value:  # as in kvs=(file=...)
            raise _LineError(f"{name} is to be read from a file", "Write its values on this line.")
        if name in allowed.COUNTS and not _is_count(word.value):
            raise _LineError(f"{name} is not a whole number from 1 to {allowed.LARGEST_COUNT}", _MEND)
        said.append(f"{name}={word.quoted}")
    return said


def _is_count(text: str) -> bool:
    return bool(re.fullmatch(r"\s*[0-9]{1,3}(\.0*)?\s*", text)) and 1 <= float(text) <= allowed.LARGEST_COUNT
