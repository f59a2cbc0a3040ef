"""Travelling waves by numerical Laplace inversion: a peer that shares no mathematics with the product.

Skin effect is a series impedance in √s, so `wave_m_us` is the speed of a front's foot.
"""

from dataclasses import dataclass

import numpy as np

from relay.locate.case import Case
from relay.locate.methods import travelling_wave
from relay.model.evidence import Evidence
from relay.model.record import Record


class Laplace:
    def __init__(self, rate_hz, count):
        self.size, self.count = 1 << (2 * count).bit_length(), count
        self.time_s = np.arange(self.size) / rate_hz
        damping = 10 / self.time_s[-1]
        self.decay = np.exp(-damping * self.time_s)
        self.s = damping + 2j * np.pi * np.fft.rfftfreq(self.size, 1 / rate_hz)
        self.taper = np.cos(np.linspace(0, np.pi / 2, len(self.s))) ** 2

    def forward(self, signal):
        return np.fft.rfft(signal * self.decay)

    def inverse(self, spectrum):
        return np.fft.irfft(spectrum * self.taper) / self.decay

    def step(self, at_s, rise_s):
        return (1 + np.tanh(2 * (self.time_s - at_s) / rise_s)) / 2


class Circuit:
    """Nodal equations at every complex frequency. Node 0 is the head."""

    def __init__(self, s, nodes):
        self.s, self.admittance = s, np.zeros((len(s), nodes, nodes), complex)

    def add_line(self, near, far, length_m, speed_m_s, surge_ohm, skin):
        series, shunt = self.s * surge_ohm / speed_m_s + skin * np.sqrt(self.s), self.s / (surge_ohm * speed_m_s)
        passed, surge_s = np.exp(-np.sqrt(series) * np.sqrt(shunt) * length_m), np.sqrt(shunt) / np.sqrt(series)
        for one, other in ((near, far), (far, near)):
            self.admittance[:, one, one] += surge_s * (1 + passed**2) / (1 - passed**2)
            self.admittance[:, one, other] -= surge_s * 2 * passed / (1 - passed**2)

    def add_feeder(self, feeder, fault_m, segment, speed_scale, skin, surges_ohm):
        """Node n + 1 ends segment n, and the last node is the fault."""
        faulted = [each for each in feeder.route_to(segment or feeder.farthest) if each.start_m < fault_m][-1]
        for each in feeder.segments:
            conductor = each.conductor
            line = conductor.wave_m_s * speed_scale, surges_ohm.get(conductor.name, 32 if conductor.is_cable else 350)
            if each is faulted:
                self.add_line(each.parent + 1, -1, fault_m - each.start_m, *line, skin)
                self.add_line(-1, each.index + 1, max(each.end_m - fault_m, 0.01), *line, skin)
            else:
                self.add_line(each.parent + 1, each.index + 1, each.length_m, *line, skin)


@dataclass
class ImpulseTest:
    """A surge generator on the faulted core and a healthy one, with a linear coupler on each."""

    fault_m: float | None
    segment: object = None
    delay_s: float | None = 3e-6  # from the wave's arrival to the breakdown; None for a fault that conducts already
    arc_ohm: float = 1.0
    arc_rise_s: float = 40e-9
    generator_h: float = 8e-6
    generator_f: float = 4e-6
    coupler_s: float = 50e-9
    healthy_lengths: float = 2  # two cores joined at the far end
    skin: float = 1.5e-5  # Ω/m at s = 1/s
    surges_ohm: tuple = ()
    speed_scale: float = 1.0
    rate_hz: float = 125e6
    duration_s: float | None = None
    bits: int | None = None
    clip: float = 1.1  # the digitiser's range, as a share of the peak
    gains: tuple = (1.0, 1.0)
    seed: int = 0

    def record(self, feeder):
        crossing_s = sum(each.length_m / each.conductor.wave_m_s for each in feeder.route_to(feeder.farthest))
        launch_s = 4e-6
        duration_s = self.duration_s or launch_s + 6 * crossing_s + (self.delay_s or 0) + 15e-6
        laplace = Laplace(self.rate_hz, round(duration_s * self.rate_hz))
        coupler = laplace.s * 1e-7 / (1 + laplace.s * self.coupler_s)
        currents = [
            laplace.inverse(each * coupler)[: laplace.count] for each in self._currents(feeder, laplace, launch_s)
        ]
        full_scale = self.clip * np.abs(currents).max()
        random = np.random.default_rng(self.seed)
        signals = [
            digitise(each * gain, full_scale, self.bits, random)
            for each, gain in zip(currents, self.gains, strict=True)
        ]
        return Record("model", self.rate_hz, dict(zip(("faulted", "healthy"), signals, strict=True)))

    def _currents(self, feeder, laplace, launch_s):
        s, fault_m, surges_ohm = laplace.s, self.fault_m or feeder.length_m / 2, dict(self.surges_ohm)
        circuit = Circuit(s, len(feeder.segments) + 2)
        circuit.add_feeder(feeder, fault_m, self.segment, self.speed_scale, self.skin, surges_ohm)
        first, healthy = feeder.segments[0].conductor, Circuit(s, 2)
        line = first.wave_m_s * self.speed_scale, surges_ohm.get(first.name, 32), self.skin
        healthy.add_line(0, 1, self.healthy_lengths * feeder.length_m, *line)
        healthy_s = 1 / np.linalg.inv(healthy.admittance)[:, 0, 0]
        generator_s = 1 / (0.3 + s * self.generator_h + 1 / (s * self.generator_f))
        circuit.admittance[:, 0, 0] += generator_s + healthy_s
        if self.delay_s is None:
            circuit.admittance[:, -1, -1] += 1 / self.arc_ohm
        impedance = np.linalg.inv(circuit.admittance)
        charge = laplace.forward(-20e3 * laplace.step(launch_s, 80e-9))
        head = impedance[:, 0, 0] * generator_s * charge
        if self.fault_m is not None and self.delay_s is not None:
            across_gap = laplace.inverse(impedance[:, -1, 0] * generator_s * charge)
            arrival_s = laplace.time_s[np.argmax(np.abs(across_gap) > 200)]
            collapsed = laplace.forward(across_gap * laplace.step(arrival_s + self.delay_s, self.arc_rise_s))
            head -= impedance[:, 0, -1] * collapsed / (impedance[:, -1, -1] + self.arc_ohm)
        return (charge - head) * generator_s - head * healthy_s, head * healthy_s


@dataclass
class LiveFault:
    """The aerial wave of a fault on a live line, in three phase currents that also carry load."""

    fault_m: float
    segment: object = None
    pattern: tuple = (1, -0.5, -0.5)  # the wave's share in each phase
    resistance_ohm: float = 30.0  # as the aerial mode sees it
    bus_ohm: float = 120.0
    far_bus_ohm: float = 170.0
    bus_f: float = 5e-9
    skin: float = 1.2e-6
    speed_scale: float = 1.0
    step_v: float = 100e3
    rate_hz: float = 2e6
    duration_s: float | None = None
    noise_a: float = 0.3
    seed: int = 0

    def record(self, feeder):
        duration_s = self.duration_s or 0.5e-3 + 5 * feeder.length_m / 1.6e8
        laplace = Laplace(self.rate_hz, round(duration_s * self.rate_hz))
        s, circuit = laplace.s, Circuit(laplace.s, len(feeder.segments) + 2)
        circuit.add_feeder(feeder, self.fault_m, self.segment, self.speed_scale, self.skin, {})
        bus_s, far = 1 / self.bus_ohm + s * self.bus_f, feeder.far_end.index + 1
        circuit.admittance[:, 0, 0] += bus_s
        circuit.admittance[:, far, far] += 1 / self.far_bus_ohm
        impedance = np.linalg.inv(circuit.admittance)
        collapse = laplace.forward(self.step_v * laplace.step(0.3e-3, 1e-6))
        wave = laplace.inverse(bus_s * impedance[:, 0, -1] * collapse / (impedance[:, -1, -1] + self.resistance_ohm))
        random, angle = np.random.default_rng(self.seed), 2 * np.pi * feeder.frequency_hz * laplace.time_s
        signals = {
            role: share * wave + 400 * np.cos(angle - phase * 2 * np.pi / 3) + random.normal(0, self.noise_a, len(wave))
            for phase, (role, share) in enumerate(zip(("ia", "ib", "ic"), self.pattern, strict=True))
        }
        return Record("model", self.rate_hz, {role: signal[: laplace.count] for role, signal in signals.items()})


def locate_in(record, feeder, test=None):
    return travelling_wave.locate(Case(Evidence(feeder, (record,), test=test), record))


def holds(estimate, distance_m):
    low_m, high_m = estimate.interval_m
    return low_m <= distance_m <= high_m


def digitise(signal, full_scale, bits, random):
    if bits is not None:
        step = 2 * full_scale / 2**bits
        signal = step * np.round(signal / step + random.uniform(-2, 2) + random.normal(0, 0.5, len(signal)))
    return np.clip(signal, -full_scale, full_scale)
