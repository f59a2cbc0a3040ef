"""A station's feeders as one simulated network, each behind a current transformer and a breaker of its own."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from hal.ports import Adc, AdcInput, Clock
from hal.sim.adc import Mishap, SimAdc
from hal.sim.grid.events import Event, Fuse, Spot
from hal.sim.grid.network import Network, Span, Tie
from hal.sim.instruments import Channel, Recorder
from hal.sim.plant import Plant, Stretch
from relay.cli.wiring.simulated.board import solver_step_s
from relay.cli.wiring.simulated.chance import random_stream
from relay.cli.wiring.simulated.events import event_of, scheduled
from relay.cli.wiring.simulated.instruments import channels_of, full_scales
from relay.cli.wiring.simulated.network import earth_capacitance_f, network_of
from relay.cli.wiring.simulated.places import find_place
from relay.cli.wiring.simulated.records import START, check_length
from relay.cli.wiring.simulated.spans import simulated_feeder
from relay.model.arrays import Floats
from relay.model.conductor import ALL_PHASES
from relay.model.connections import CURRENT_SENSORS
from relay.model.errors import InputError
from relay.model.record import VOLTAGES, Record
from relay.model.settings.sim import Fault, Switching
from relay.model.settings.station import Station, own_input, role_for


def check_simulable(station: Station, source: str) -> None:
    for settings in station.feeders:
        if settings.far_source:
            cause = f'the simulated station has one source, and "{settings.name}" has a second'
            raise InputError(source, cause, "Simulate that feeder from settings of its own.")


class SimulatedStation:
    """Its breakers trip once, and do not reclose. The supply is as the first feeder's [sim] says."""

    def __init__(self, station: Station) -> None:
        self._station, self._sim = station, station.feeders[0].sim
        self._feeders = [simulated_feeder(each, each.sim) for each in station.feeders]
        self._breakers: list[int] = []  # the span of each; the feeder's own follow it
        self._network = self._joined(
            [network_of(f, s.sim) for f, s in zip(self._feeders, station.feeders, strict=True)]
        )

    def adc(self, clock: Clock) -> Adc:
        """It plays every feeder's events."""
        events = [
            self._event(number, event, at_s)
            for number, settings in enumerate(self._station.feeders)
            for at_s, event in scheduled(settings.sim)
        ]
        rate_hz = self._station.unit.adc.rate_hz if self._station.unit.adc else 4000.0
        plant = self._plant(events, rate_hz)
        recorder = self._recorder(rate_hz, 0.0, plant.step_s)
        inputs = [AdcInput(channel.role, channel.full_scale) for channel in recorder.channels]
        mishaps = [Mishap(each.kind, each.at_s, each.duration_s) for each in self._sim.mishaps]
        return SimAdc(_measured, plant, recorder, inputs, clock, mishaps=mishaps)

    def records(
        self,
        number: int,
        event: Fault | Switching | None,
        rate_hz: float = 4000,
        before_s: float = 0.1,
        after_s: float = 0.15,
    ) -> dict[str, Record]:
        """What each feeder's bay shows of an event on one of them. `after_s` counts from its last stage."""
        plant = self._plant([] if event is None else [self._event(number, event, 0.0)], rate_hz)
        timing = next(iter(plant.script.timings), None)
        first_s, inception_s, last_s = (
            (timing.stages_s[0], timing.inception_s, timing.last_stage_s) if timing else (0, 0, 0)
        )
        check_length(last_s - first_s + before_s + after_s, rate_hz)
        recorder = self._recorder(rate_hz, inception_s - before_s, plant.step_s)
        count = max(round((before_s + last_s - inception_s + after_s) * rate_hz), 2)
        plant.start(min(recorder.needs_from_s, first_s - 2 * plant.cycle_s))
        stretches = plant.run_until(recorder.needs_until_s(count))
        samples = np.concatenate([recorder.feed(each.first_step, _measured(each)) for each in stretches])[:count]
        records = {}
        for at, name in enumerate(self._station.names):
            roles = {column: role for column, each in enumerate(recorder.channels) if (role := role_for(each.role, at))}
            signals = {role: samples[:, column].copy() for column, role in roles.items()}
            limits = {role: recorder.channels[column].full_scale for column, role in roles.items()}
            records[name] = Record("simulated", rate_hz, signals, full_scale=limits, start=START)
        return records

    def _joined(self, networks: Sequence[Network]) -> Network:
        spans: list[Span] = []
        ties: list[Tie] = []
        for network, name in zip(networks, self._station.names, strict=True):
            self._breakers.append(len(spans))
            spans.append(Span(-1, ALL_PHASES, network.voltage_v, None, 0.0, name))
            first = len(spans)
            spans += [dataclasses.replace(each, parent=each.parent + first, section=name) for each in network.spans]
            ties += [Tie((each.ends[0] + first, each.ends[1] + first), each.phases) for each in network.ties]
        unwatched_f = (self._sim.other_feeders_uf or 0.0) * 1e-6
        others_f = sum(earth_capacitance_f(each.spans, each.voltage_v) for each in networks[1:])
        tuned = network_of(self._feeders[0], replace(self._sim, other_feeders_uf=(others_f + unwatched_f) * 1e6))
        return dataclasses.replace(
            tuned, spans=tuple(spans), ties=tuple(ties), far_span=tuned.far_span + 1, other_feeders_f=unwatched_f
        )

    def _event(self, number: int, given: Fault | Switching, at_s: float) -> Event:
        """A cross-country fault's foot on another feeder stands on the next one."""
        event = event_of(self._feeders[number], self._station.feeders[number].sim, given, at_s)
        stages = [dataclasses.replace(each, spot=self._moved(number, each.spot)) for each in event.stages]
        if given.kind == "cross-country" and stages[-1].spot.place == "other-feeder" and len(self._feeders) > 1:
            other = (number + 1) % len(self._feeders)
            segment, distance_m = find_place(self._feeders[other], stages[-1].spot.offset_m / 1e3, None)
            spot = self._moved(other, Spot("feeder", segment.index, distance_m - segment.start_m))
            stages[-1] = dataclasses.replace(stages[-1], spot=spot)
        fuse = Fuse(self._moved(number, event.fuse.spot), event.fuse.phases) if event.fuse else None
        if event.trips and any(each.spot.place == "feeder" for each in stages):
            fuse = Fuse(Spot("feeder", self._breakers[number]), ALL_PHASES)
        return dataclasses.replace(event, stages=tuple(stages), fuse=fuse)

    def _moved(self, number: int, spot: Spot) -> Spot:
        return (
            dataclasses.replace(spot, span=spot.span + self._breakers[number] + 1) if spot.place == "feeder" else spot
        )

    def _plant(self, events: Sequence[Event], rate_hz: float) -> Plant:
        return Plant(self._network, events, solver_step_s(rate_hz))

    def _recorder(self, rate_hz: float, start_s: float, step_s: float) -> Recorder:
        ranges = full_scales(self._feeders[0], self._sim)
        channels: list[Channel] = channels_of(self._feeders[0], self._sim, {v: ranges[v] for v in VOLTAGES}, "busbar")
        for number, (feeder, settings) in enumerate(zip(self._feeders, self._station.feeders, strict=True)):
            own = channels_of(feeder, settings.sim, {role: ranges[role] for role in CURRENT_SENSORS}, feeder.name)
            channels += [dataclasses.replace(each, role=own_input(each.role, number)) for each in own]
        return Recorder(channels, rate_hz, start_s, step_s, random_stream(self._sim, "head noise"))


def _measured(stretch: Stretch) -> Floats:
    """The busbar's voltages, and then each feeder's phase currents and their sum."""
    amperes = stretch.amperes[:, Stretch.SECTIONS]
    currents = np.concatenate([amperes, amperes.sum(axis=2, keepdims=True)], axis=2)
    return np.column_stack([stretch.volts[:, Stretch.HEAD], currents.reshape(len(currents), -1)])
