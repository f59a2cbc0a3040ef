"""The base of the emulated converters."""

from drivers.emulators.line_commands import LineEmulator
from drivers.emulators.terminals import Terminals

# How much output may wait for the host. It stands for the host's buffers too, because a pty holds very little.
BUFFER_BYTES = 1 << 18


class ConverterEmulator(LineEmulator):
    poll_interval_s = 0.002

    def __init__(self, terminals: Terminals) -> None:
        self._terminals = terminals
        self.power_up()
