"""The ports of the simulated board, playing the events of [sim]."""

import math
from functools import cached_property, partial

import numpy as np

from hal.ports import AdcInput, Capture, Clock
from hal.sim.adc import Mishap, SimAdc, WiredContact
from hal.sim.inputs import SimContacts, SimDigitiser, SimIndicators
from hal.sim.instruments import Recorder
from hal.sim.plant import Plant
from hal.sim.telemetry import FaultIndicators, Voltmeters
from relay.cli.wiring.simulated.chance import random_stream
from relay.cli.wiring.simulated.dead import simulate_impulse
from relay.cli.wiring.simulated.events import event_of, scheduled
from relay.cli.wiring.simulated.instruments import channels_of, full_scales
from relay.cli.wiring.simulated.network import network_of
from relay.cli.wiring.simulated.spans import simulated_feeder
from relay.model.record import POWER_ROLES, SENSORS
from relay.model.settings import Settings
from relay.model.settings.devices import AdcTable, CouplersTable
from relay.model.settings.sim import Fault

_LONGEST_STEP_S = 20e-6
_STEPS_PER_SAMPLE = 4
SHOT_INTERVAL_S = 2.0
_SHOTS = 3
_SCREEN_FILLED = 0.8
_SPARE_RANGE = 10.0


def solver_step_s(rate_hz: float) -> float:
    return min(_LONGEST_STEP_S, 1 / (_STEPS_PER_SAMPLE * rate_hz))


class SimulatedDevices:
    """Each port is built when it is first asked for. Contacts and indicators move only while the converter is read."""

    def __init__(self, settings: Settings, clock: Clock) -> None:
        self.clock = clock
        self._settings, self._sim, self._feeder = settings, settings.sim, simulated_feeder(settings, settings.sim)
        self._table = settings.adc or AdcTable(driver="sim")

    @cached_property
    def plant(self) -> Plant:
        events = [event_of(self._feeder, self._sim, event, at_s) for at_s, event in scheduled(self._sim)]
        return Plant(network_of(self._feeder, self._sim), events, solver_step_s(self._table.rate_hz))

    @cached_property
    def _telemetry(self) -> tuple[FaultIndicators, Voltmeters]:
        return FaultIndicators(self.plant, self._sim.indicator_pickup_a), Voltmeters(self.plant)

    @cached_property
    def adc(self) -> SimAdc:
        table, script, inputs = self._table, self.plant.script, self._inputs()
        channels = channels_of(self._feeder, self._sim, {given.role: given.full_scale for given in inputs}, "head")
        noise = random_stream(self._sim, "head noise")
        wired = (
            (script.breaker, table.breaker_input, table.breaker_inverted),
            (script.lockout, table.lockout_input, table.lockout_inverted),
        )
        weights = np.array([SENSORS.get(given.role, [0] * len(POWER_ROLES)) for given in inputs], np.float64).T
        return SimAdc(
            lambda stretch: stretch.measured_at(stretch.HEAD) @ weights,
            self.plant,
            Recorder(channels, table.rate_hz, 0.0, self.plant.step_s, noise),
            inputs,
            self.clock,
            contacts=[
                WiredContact(contact, number, inverted) for contact, number, inverted in wired if number is not None
            ],
            mishaps=[Mishap(mishap.kind, mishap.at_s, mishap.duration_s) for mishap in self._sim.mishaps],
            observers=[instrument.observe for instrument in self._telemetry],
        )

    @cached_property
    def contacts(self) -> SimContacts:
        return SimContacts(self.adc, self.plant.script)

    @cached_property
    def indicators(self) -> SimIndicators:
        return SimIndicators(self.adc, *self._telemetry, self._sim.indicator_delay_s)

    @cached_property
    def digitiser(self) -> SimDigitiser:
        """A few shots of the surge generator at each fault on the feeder."""
        shots = [
            (at_s + shot * SHOT_INTERVAL_S, partial(self._capture, event, shot))
            for at_s, event in scheduled(self._sim)
            if isinstance(event, Fault) and event.place == "feeder"
            for shot in range(_SHOTS)
        ]
        if shots:
            shots[0][1]()  # bad settings show now, and the kernels are warm
        return SimDigitiser(shots, self.clock)

    def _inputs(self) -> list[AdcInput]:
        """All seven roles, then any other voltages and spare inputs. An emulated converter clips by itself."""
        ranges = full_scales(self._feeder, self._sim)
        further = {
            name: ranges["va"] * sum(map(abs, SENSORS[name])) if name in SENSORS else _SPARE_RANGE
            for name in self._table.inputs
            if name not in ranges
        }
        return [AdcInput(role, full_scale) for role, full_scale in (ranges | further).items()]

    def _capture(self, fault: Fault, shot: int) -> Capture:
        """Scaled to fill the screen, with the generator's polarity that of the trigger."""
        table = self._settings.couplers or CouplersTable(driver="sim")
        flashover = Fault(distance_km=fault.distance_km, segment=fault.segment)
        record = simulate_impulse(self._settings, flashover, shot=shot).head
        range_v = table.range_v * min(abs(table.faulted_scale), abs(table.healthy_scale))
        gain = (
            -math.copysign(_SCREEN_FILLED * range_v, table.trigger_v * table.faulted_scale)
            / record.full_scale["faulted"]
        )
        return Capture(record.rate_hz, gain * record.signals["faulted"], gain * record.signals["healthy"])
