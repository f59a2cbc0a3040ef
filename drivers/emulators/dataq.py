"""A DATAQ DI-4108. Its filter is not emulated."""

import time

import numpy as np

from drivers.emulators.converter import BUFFER_BYTES, ConverterEmulator
from drivers.emulators.line_commands import echo, whole_numbers
from drivers.emulators.terminals import INPUTS, Sampled
from drivers.wire import dataq

_ANSWERS = dataq.IDENTITY | {dataq.FIRMWARE_QUERY: "88"}  # 1.36


class DataqEmulator(ConverterEmulator):
    stop_s = dataq.STOP_S

    def power_up(self) -> None:
        super().power_up()
        self._scan_list = [0]
        self._divisors = {"srate": 60000, "dec": 1, "deca": 1}
        self._packet_bytes = dataq.PACKET_SIZES[0]
        self._is_scanning, self._unpacked = False, b""
        self._stopped_at_s: float | None = None  # while a `stop` is still to be echoed

    def obey(self, command: str) -> bytes:
        if self._stopped_at_s is not None:
            return b""  # it is deaf until then
        if command == "stop":
            self._stopped_at_s = time.monotonic() + self.stop_s
            return self._halt()
        if self._is_scanning:
            return b""
        match whole_numbers(command):
            case ("start",) | ("start", 0):
                self._is_scanning = True
                return b""
            case "slist", int(position), int(word) if position <= min(len(self._scan_list), INPUTS) and _is_entry(word):
                self._scan_list[position:] = [word]
            case "srate", int(value) if value in dataq.SRATES:
                self._divisors["srate"] = value
            case "dec" | "deca" as name, int(value) if value in dataq.DECIMATIONS:
                self._divisors[name] = value
            case "ps", int(value) if value < len(dataq.PACKET_SIZES):
                self._packet_bytes = dataq.PACKET_SIZES[value]
        return echo(command, _ANSWERS.get(command, "")) + b"\0"

    def poll(self, unsent_bytes: int) -> bytes:
        if not self._is_scanning:
            self._terminals.idle()
            if self._stopped_at_s is None or time.monotonic() < self._stopped_at_s:
                return b""
            self._stopped_at_s = None
            return echo("stop")
        for sampled in self._terminals.take(dataq.scan_rate_hz(**self._divisors)):
            if sampled.lost_before or unsent_bytes > BUFFER_BYTES:
                return self._halt() + dataq.OVERFLOW
            self._unpacked += self._encode(sampled)
        whole = len(self._unpacked) - len(self._unpacked) % self._packet_bytes
        packets, self._unpacked = self._unpacked[:whole], self._unpacked[whole:]
        return packets

    def _halt(self) -> bytes:
        """Stop scanning, and give what remains of the last packet."""
        remaining = self._unpacked
        self._is_scanning, self._unpacked = False, b""
        self._terminals.idle()
        return remaining

    def _encode(self, sampled: Sampled) -> bytes:
        ranges_v = [dataq.RANGES_V[0]] * INPUTS
        for word in self._scan_list:
            if word != dataq.DIGITAL_PORT:
                ranges_v[word & 0xF] = dataq.RANGES_V[word >> 8]
        digital_words = (sampled.digital.astype(np.int32) & 0x7F) << 8
        words = np.column_stack([sampled.codes(ranges_v, dataq.FULL_SCALE_CODE), digital_words])
        return words[:, [word & 0xF for word in self._scan_list]].astype("<i2").tobytes()


def _is_entry(word: int) -> bool:
    return word == dataq.DIGITAL_PORT or (word & 0xFF < INPUTS and word >> 8 < len(dataq.RANGES_V))
