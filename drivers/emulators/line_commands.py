"""The base of the emulators whose commands are lines of text."""

import re

from drivers.emulators.server import Emulator

_LONGEST_COMMAND = 256


class LineEmulator(Emulator):
    _unfinished = b""

    def receive(self, data: bytes) -> bytes:
        *lines, rest = re.split(rb"[\r\n]", self._unfinished + data)
        self._unfinished = rest[-_LONGEST_COMMAND:]
        return b"".join(self.obey(line[-_LONGEST_COMMAND:].decode("latin-1")) for line in lines if line)

    def power_up(self) -> None:
        self._unfinished = b""

    def obey(self, command: str) -> bytes:
        """Carry out one command, and give the answer."""
        raise NotImplementedError


def echo(command: str, value: str = "") -> bytes:
    return f"{command} {value}\r".encode("latin-1") if value else f"{command}\r".encode("latin-1")


def whole_numbers(command: str) -> tuple[str | int, ...]:
    """The command's words, with those that are whole numbers converted, for a `match`."""
    return tuple(int(word) if word.isdecimal() else word for word in command.split(" "))
