"""A Rigol DS1000Z with the two couplers on its inputs. It knows only the short forms that the driver sends."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.emulators.line_commands import LineEmulator
from drivers.rigol_setup import Coupler
from drivers.wire import scpi
from hal.ports import Capture, Digitiser

_IDENTITY = "RIGOL TECHNOLOGIES,DS1054Z,EMULATED,00.04.04"
_HIGHEST_RATE_HZ = 500e6  # with two channels
_CODES_PER_DIVISION = 25
_ZERO_CODE = 127
_SOURCES = ("CHAN1", "CHAN2", "CHAN3", "CHAN4")
_NUMBERS = {":TIM:SCAL": 1e-6, ":ACQ:MDEP": 6000.0, ":TRIG:EDGE:LEV": 0.0, ":WAV:STAR": 1.0, ":WAV:STOP": 1200.0}
_NUMBERS |= {f":{source}:SCAL": 1.0 for source in _SOURCES}
# These are kept and read back, and change nothing.
_SWITCHES = {":ACQ:TYPE": "NORM", ":TIM:OFFS": "0", ":TRIG:MODE": "EDGE", ":TRIG:EDGE:SLOP": "POS"}
_VERTICAL = {"DISP": "0", "PROB": "10", "COUP": "DC", "INV": "0", "OFFS": "0"}
_SWITCHES |= {f":{source}:{key}": value for source in _SOURCES for key, value in _VERTICAL.items()}


@dataclass(frozen=True, slots=True)
class _Trace:
    interval_s: float
    volts_per_code: float
    codes: bytes


class RigolEmulator(LineEmulator):
    """Its memory begins where the source's capture does, and ends with the capture or the screen."""

    poll_interval_s = 0.005

    def __init__(self, source: Digitiser, faulted: Coupler, healthy: Coupler) -> None:
        self._source, self._faulted, self._healthy = source, faulted, healthy
        self.power_up()

    def power_up(self) -> None:
        super().power_up()
        self._numbers = dict(_NUMBERS)
        self._sources = {":TRIG:EDGE:SOUR": "CHAN1", ":WAV:SOUR": "CHAN1"}
        self._switches = dict(_SWITCHES)
        self._traces = dict.fromkeys(_SOURCES, _Trace(1e-9, 1.0, b""))
        self._states = ["AUTO"]  # the answers to come; the last one stays

    def obey(self, command: str) -> bytes:
        trace = self._traces[self._sources[":WAV:SOUR"]]
        match command.upper().split():
            case ["*IDN?"]:
                return _line(_IDENTITY)
            case ["*OPC?"]:
                return _line("1")
            case [":RUN"]:
                self._states = ["AUTO"]
            case [":SING"]:
                self._states = [self._states[-1], "WAIT", "WAIT"]  # slow to show the change, as a real one may be
            case [":TRIG:STAT?"]:
                return _line(self._states.pop(0) if len(self._states) > 1 else self._states[0])
            case [":WAV:PRE?"]:
                return _line(
                    f"0,2,{len(trace.codes)},1,{trace.interval_s:e},0,0,{trace.volts_per_code:e},0,{_ZERO_CODE}"
                )
            case [":WAV:DATA?"]:
                first, last = int(self._numbers[":WAV:STAR"]), int(self._numbers[":WAV:STOP"])
                return scpi.encode_block(trace.codes[first - 1 : last][: scpi.BLOCK_POINTS])
            case [header, source] if header in self._sources and source in _SOURCES:
                self._sources[header] = source
            case [header, value] if header in self._numbers:
                self._set_number(header, value)
            case [header, value] if header in self._switches and value.isascii():
                self._switches[header] = {"ON": "1", "OFF": "0"}.get(value, value)
            case [":ACQ:SRAT?"]:
                return _line(f"{1 / trace.interval_s:e}")
            case [query] if query.endswith("?"):
                numbers = {header: f"{value:e}" for header, value in self._numbers.items()}
                answer = (numbers | self._sources | self._switches).get(query[:-1])
                return _line(answer) if answer else b""
        return b""

    def poll(self, unsent_bytes: int) -> bytes:
        if self._states == ["WAIT"] and (capture := self._source.read(0)) is not None:
            inputs_v = self._inputs_v(capture)
            level_v, trigger_v = self._numbers[":TRIG:EDGE:LEV"], inputs_v[self._sources[":TRIG:EDGE:SOUR"]]
            if trigger_v.min() <= level_v <= trigger_v.max():
                self._traces = {name: self._digitise(name, volts, capture.rate_hz) for name, volts in inputs_v.items()}
                self._states = ["TD", "STOP"]
        return b""

    def _set_number(self, header: str, text: str) -> None:
        try:
            value = float(text)
        except ValueError:
            return
        if 1e-9 <= value <= 1e7 or (header == ":TRIG:EDGE:LEV" and math.isfinite(value)):
            self._numbers[header] = value

    def _inputs_v(self, capture: Capture) -> dict[str, NDArray[np.float64]]:
        return dict.fromkeys(_SOURCES, np.zeros_like(capture.faulted_v)) | {
            f"CHAN{self._faulted.channel}": capture.faulted_v / self._faulted.scale,
            f"CHAN{self._healthy.channel}": capture.healthy_v / self._healthy.scale,
        }

    def _digitise(self, source: str, volts: NDArray[np.float64], source_rate_hz: float) -> _Trace:
        screen_s = scpi.DIVISIONS_ACROSS * self._numbers[":TIM:SCAL"]
        rate_hz = min(self._numbers[":ACQ:MDEP"] / screen_s, _HIGHEST_RATE_HZ)
        points = round(min(screen_s, len(volts) / source_rate_hz) * rate_hz)
        sampled_v = np.interp(np.arange(points) * (source_rate_hz / rate_hz), np.arange(len(volts)), volts)
        volts_per_code = self._numbers[f":{source}:SCAL"] / _CODES_PER_DIVISION
        codes = np.clip(np.rint(sampled_v / volts_per_code) + _ZERO_CODE, 0, 255)
        return _Trace(1 / rate_hz, volts_per_code, codes.astype(np.uint8).tobytes())


def _line(text: str) -> bytes:
    return text.encode("ascii") + b"\n"
