"""Where the week is played: on lone feeders, and in substations whose one unit watches every feeder of the busbar."""

from dataclasses import dataclass

import numpy as np

from benchmarks.four_wire import VOLTAGE_KV, four_wire_plant, pole_by_pole
from benchmarks.soak.week_events import draw_event
from hal.ports import AdcInput
from relay.cli.truth import truth_of
from relay.cli.wiring.simulated import simulate_fault
from relay.cli.wiring.simulated.station import SimulatedStation
from relay.formats.settings_file import parse_station
from relay.model.connections import CURRENT_SENSORS
from relay.model.record import POWER_ROLES, VOLTAGES
from relay.model.settings.sim import Fault
from relay.model.settings.station import own_input
from relay.service.store.settings_text import as_toml
from tests import feeders

RATE_HZ = 4000
LOOP_CYCLES, LOOP_SCANS = 60, 4007  # they share no factor, so no two scans stand at one phase
FREQUENCY_HZ = RATE_HZ * LOOP_CYCLES / LOOP_SCANS
_SIM = {"field_errors": True, "seed": 1, "frequency_offset_hz": FREQUENCY_HZ - 60, "dead_times_s": [0.3]}
_TABLES = {"adc": {"driver": "sim"}, "sim": _SIM, "storage": {"min_free_mb": 0}}
_BEFORE_S, _AFTER_S, _RINGS_OUT_S = 0.1, 0.5, 1.5


@dataclass(frozen=True)
class Staged:
    samples: np.ndarray
    strikes_s: float | None  # a fault's first strike. A conductor parts later, at a current zero
    truths: dict  # by the name of each feeder that it touches, which on a lone unit is None


class LoneFeeder:
    """Its breaker recloses after every other event."""

    def __init__(self, settings):
        self.settings, self._feeder = settings, feeders.feeder_of(settings)
        self.title = f"a feeder of {len(self._feeder.segments)} points, {settings.earthing} neutral"
        load = simulate_fault(settings, None, rate_hz=RATE_HZ, before_s=_BEFORE_S, after_s=1).head
        self.inputs, self.load = tuple(AdcInput(role, load.full_scale[role]) for role in POWER_ROLES), _scans([load])

    def stage(self, number, chance):
        event = draw_event(self._feeder, number, chance)
        window = {"reclose": number % 2 == 0 or event.kind == "intermittent", "after_s": _after_s(self._feeder, event)}
        records = simulate_fault(self.settings, event, rate_hz=RATE_HZ, **window)
        strikes_s = records.stages_s[bool(event.blown_vt)] if isinstance(event, Fault) else None
        return Staged(_scans([records.head]), strikes_s, {None: truth_of(self._feeder, event)})


class Substation:
    """Each event falls on a feeder of chance's choosing. Its breakers do not reclose."""

    def __init__(self, settings):
        self.settings, self._simulated = settings, SimulatedStation(settings)
        self._feeders = [feeders.feeder_of(each) for each in settings.feeders]
        points = sum(len(feeder.segments) for feeder in self._feeders)
        self.title = f"a substation of {len(self._feeders)} feeders, {points} points, {settings.unit.earthing} neutral"
        bays = list(self._simulated.records(0, None, RATE_HZ, _BEFORE_S, 1).values())
        self.load = _scans(bays)
        self.inputs = (
            *(AdcInput(role, bays[0].full_scale[role]) for role in VOLTAGES),
            *(AdcInput(own_input(r, at), bay.full_scale[r]) for at, bay in enumerate(bays) for r in CURRENT_SENSORS),
        )

    def stage(self, number, chance):
        at = chance.randrange(len(self._feeders))
        feeder = self._feeders[at]
        event = draw_event(feeder, number, chance)
        after_s = _after_s(feeder, event) + (event.duration_s or 0.5)
        bays = self._simulated.records(at, event, RATE_HZ, _BEFORE_S, after_s)
        truth = truth_of(feeder, event)
        truths = {feeder.name: truth}
        if truth["second"] and truth["second"]["place"] == "other-feeder":  # the simulator puts it on the next one
            other = self._feeders[(at + 1) % len(self._feeders)]
            foot = truth_of(other, Fault(type=event.second_type, distance_km=event.second_distance_km))
            truths[other.name] = foot | {"kind": event.kind}
        is_timed = isinstance(event, Fault) and not event.blown_vt and not truth["second"]
        return Staged(_scans(list(bays.values())), _BEFORE_S if is_timed else None, truths)


def _after_s(feeder, event):
    lingers = feeder.earthing == "resonant" or event.kind in ("broken-conductor", "vt-fuse")
    return _RINGS_OUT_S if lingers else _AFTER_S


def _scans(bays):
    """The busbar's voltages, and then each feeder's currents."""
    columns = [bays[0].signals[role] for role in VOLTAGES] + [bay.signals[r] for bay in bays for r in CURRENT_SENSORS]
    return np.column_stack(columns).astype(np.float32)


def branched(earthing):
    return LoneFeeder(feeders.branched(earthing=earthing, **_TABLES))


def rural():
    rng = np.random.default_rng(1)
    plant = pole_by_pole(rng, four_wire_plant(rng))
    return LoneFeeder(feeders.network(60, VOLTAGE_KV, "solid", plant.pop("segments"), **plant, **_TABLES))


def rural_substation():
    rng = np.random.default_rng(2)
    return _substation(VOLTAGE_KV, "solid", {name: four_wire_plant(rng) for name in ("North", "East", "South")})


def town_substation():
    routes = {
        "Town": (("cable", 2.5), ("cable", 3.0)),
        "Harbour": (("cable", 1.5), ("overhead", 4.0), ("cable", 2.0)),
        "Moor": (("overhead", 6.0), ("overhead", 5.0)),
        "Works": (("cable", 2.0), ("cable", 2.0)),
    }
    plants = {
        name: {"segments": [feeders.segment(f"{name} {k}", *line, load_kva=700) for k, line in enumerate(route)]}
        for name, route in routes.items()
    }
    return _substation(13.8, "resonant", plants, conductors=feeders.CONDUCTORS)


def _substation(voltage_kv, earthing, plants, **tables):
    shared = {"name": "Mill Lane", "frequency_hz": 60, "voltage_kv": voltage_kv, "earthing": earthing}
    described = shared | tables | _TABLES | {"feeders": [{"name": name} | plant for name, plant in plants.items()]}
    return Substation(parse_station(as_toml(described), "the soak's substation"))
