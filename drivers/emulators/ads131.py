"""An ADS131M08 behind its UART bridge."""

from drivers.emulators.converter import BUFFER_BYTES, ConverterEmulator
from drivers.emulators.line_commands import echo, whole_numbers
from drivers.emulators.terminals import INPUTS
from drivers.wire import ads131


class Ads131Emulator(ConverterEmulator):
    def power_up(self) -> None:
        super().power_up()
        self._rate_hz = 4000
        self._ranges_v = [ads131.REFERENCE_V] * INPUTS
        self._is_streaming, self._sequence = False, 0

    def obey(self, command: str) -> bytes:
        match whole_numbers(command):
            case ("stop",):
                self._is_streaming = False
            case _ if self._is_streaming:
                return b""
            case ("start",):
                self._is_streaming, self._sequence = True, 0
                return b""
            case "rate", int(rate_hz) if rate_hz in ads131.RATES_HZ:
                self._rate_hz = rate_hz
            case "gain", int(number), int(gain) if number < INPUTS and gain in ads131.GAINS:
                self._ranges_v[number] = ads131.REFERENCE_V / gain
            case _ if command not in ads131.IDENTITY:
                return b"?\r"
        return echo(command, ads131.IDENTITY.get(command, ""))

    def poll(self, unsent_bytes: int) -> bytes:
        if not self._is_streaming:
            self._terminals.idle()
            return b""
        frames = b""
        for sampled in self._terminals.take(self._rate_hz):
            self._sequence += sampled.lost_before
            if unsent_bytes < BUFFER_BYTES:
                codes = sampled.codes(self._ranges_v, ads131.FULL_SCALE_CODE)
                frames += ads131.encode_frames(self._sequence, codes, sampled.digital)
            self._sequence += len(sampled.digital)
        return frames
