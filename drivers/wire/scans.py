"""What the converters' codecs have in common: the scans that they decode, and commands that are echoed."""

import re
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

_LONGEST_ECHO = 128


@dataclass(frozen=True, slots=True)
class Scans:
    """Scans with none missing between them."""

    codes: NDArray[np.int16] | NDArray[np.int32]  # [scan, input]
    digital: NDArray[np.uint8]
    lost_before: int = 0


class ScanDecoder(Protocol):
    """Decodes one run of a converter, from its `start`. The scans do not depend on how the bytes are cut."""

    problem: str  # once set, nothing more is decoded and the converter must be started again
    suspect: int  # how many of the last scans given out the problem puts in doubt

    def feed(self, data: bytes | bytearray) -> list[Scans]: ...


def encode_command(command: str) -> bytes:
    return command.encode("ascii") + b"\r"


def take_echo(received: bytearray, command: str) -> str | None:
    """The value that follows the command's echo, if that has come. It removes the echo and whatever came before."""
    echo = re.search(re.escape(command.encode("ascii")) + rb"(?: ([ -~]{0,64}))?\x00*[\r\n]", received)
    if echo is None:
        del received[:-_LONGEST_ECHO]
        return None
    value = (echo[1] or b"").decode("ascii").strip()
    del received[: echo.end()]
    return value
