"""Random feeders and faults on the simulated board, with every error drawn within its tolerance."""

import math
from dataclasses import dataclass

import numpy as np
from msgspec.structs import asdict, replace

from benchmarks.four_wire import four_wire_settings
from relay.cli.wiring.simulated import simulate_ac, simulate_fault, simulate_impulse
from relay.model.evidence import Evidence
from relay.model.feeder import Segment
from relay.model.record import WAVE_RATE_HZ
from relay.model.settings.sim import Fault, Switching
from relay.signals.components import faulted_phases
from tests.feeders import CLASS_HALF, conductor, feeder_of, network, segment

ONE_PHASE = ("AG", "BG", "CG")
EVERY_TYPE = (*ONE_PHASE, *ONE_PHASE, "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC")


@dataclass(frozen=True)
class Scenario:
    evidence: Evidence
    fault: Fault | Switching
    segment: Segment
    network: str = ""

    @property
    def kind(self):
        return self.fault.kind


class BellShaped(np.random.Generator):
    """With this as `rng`, each error is normal, with the standard deviation that it would have within its tolerance.

    The lines are also as uneven as the patrols allow for, which the simulator's own are not.
    """

    def limits(self, accuracy):
        """An even draw is normal if its limit is the standard deviation times χ with three degrees of freedom."""
        drawn = {key: limit * math.sqrt(self.chisquare(3) / 3) for key, limit in asdict(accuracy).items() if limit}
        return replace(accuracy, **drawn)

    def uneven(self, settings, fault, accuracy):
        """The patrols allow each twentieth of a feeder a fifth of z1's tolerance to itself. It is drawn as length."""
        feeder = feeder_of(settings)
        per_root_km = accuracy.z1_pct / 100 / 5 / math.sqrt(3) * math.sqrt(feeder.length_m / 1e3 / 20)

        def stretched(km):
            return max(km + self.normal(0, per_root_km * math.sqrt(km)), km / 2)

        faulted = feeder.by_name[fault.segment]
        lengths_km = {each.name: stretched(each.length_m / 1e3) for each in feeder.segments}
        near_km, far_km = (stretched(abs(fault.distance_km - m / 1e3)) for m in (faulted.start_m, faulted.end_m))
        lengths_km[faulted.name] = near_km + far_km
        distance_km = near_km + sum(lengths_km[each.name] for each in feeder.route_to(faulted)[:-1])
        segments = [replace(each, length_km=lengths_km[each.to]) for each in settings.segments]
        return replace(settings, segments=segments), replace(fault, distance_km=distance_km)


def distribution(rng, resistance_ohm=None, **tables):
    """A branched feeder of cable and overhead line, earthed solidly or through a resistance."""
    settings = _tree(rng, rng.choice(["solid", "resistance"]), **tables)
    return _live(rng, settings, EVERY_TYPE, resistance_ohm or _spread(rng, 0.1, 50))


def four_wire(rng, resistance_ohm=None, **tables):
    """A feeder in phases, with laterals, a regulator, a switched capacitor and solar plants, on a random day."""
    settings = four_wire_settings(rng, **{"accuracy": _accuracy(rng)} | tables)
    return _live(rng, settings, EVERY_TYPE, resistance_ohm or _spread(rng, 0.1, 50), **_day(rng))


def fleeting(rng, kind):
    """A `self-clearing` or `fuse-cleared` fault. Only a lateral has a fuse."""
    settings = four_wire_settings(rng, accuracy=_accuracy(rng))
    among = (lambda place: len(place.phases) < 3) if kind == "fuse-cleared" else None
    fault, place = _fault(rng, settings, ONE_PHASE, _spread(rng, 0.1, 3), among)
    # Insulation breaks down near the voltage's crest.
    fault = replace(fault, kind=kind, angle_deg=rng.uniform(60, 100), permanent=kind == "fuse-cleared")
    return _recorded(rng, settings, fault, place, 10_000, **_day(rng))


def broken_conductor(rng):
    settings = _tree(rng, rng.choice(["solid", "resistance"]), cable_share=0.1)
    fault, place = _fault(rng, settings, ONE_PHASE, 0)
    where = {"distance_km": fault.distance_km, "segment": place.name, "phase": fault.type[0]}
    return _recorded(rng, settings, Switching(kind="broken-conductor", **where), place, 4000)


def cross_country(rng):
    """The second foot is on another feeder."""
    settings = _tree(rng, rng.choice(["isolated", "resonant"]))
    fault, place = _fault(rng, settings, ONE_PHASE, _spread(rng, 0.5, 10))
    return _recorded(rng, settings, replace(fault, kind="cross-country"), place, 4000)


def intermittent(rng):
    settings = _tree(rng, rng.choice(["isolated", "resonant"]), cable_share=0.7)
    fault, place = _fault(rng, settings, ONE_PHASE, _spread(rng, 1, 20))
    fault = replace(fault, kind="intermittent", angle_deg=rng.uniform(60, 100), duration_s=0.25)
    return _recorded(rng, settings, fault, place, 10_000)


def unearthed(rng, resistance_ohm=None, **tables):
    """An earth fault on an isolated or resonant network, mostly cable."""
    settings = _tree(rng, rng.choice(["isolated", "resonant"]), cable_share=0.7, **tables)
    return _live(rng, settings, ONE_PHASE, resistance_ohm or _spread(rng, 1, 200), rate_hz=10_000)


def transmission(rng, resistance_ohm=None, **tables):
    """A line fed and recorded at both ends."""
    segments = [segment(f"P{k}", "twin", rng.uniform(15, 110)) for k in range(rng.integers(1, 4))]
    settings = _network(rng, rng.choice([132, 230, 400]), "solid", segments, far_source={}, **tables)
    return _live(
        rng, settings, EVERY_TYPE, resistance_ohm or _spread(rng, 0.5, 200), far_angle_deg=rng.uniform(-12, 12)
    )


def railway(rng, resistance_ohm=None, **tables):
    """A long, lightly loaded, isolated line with telecontrol sections and a voltage reading at its far end."""
    segments = []
    for k in range(2 * rng.integers(3, 7)):
        kind, length_km = ("overhead", rng.uniform(2.5, 8)) if k % 2 else ("cable", rng.uniform(0.6, 1.5))
        segments.append(segment(f"P{k}", kind, length_km, f"S{k // 4}", 10))
    settings = _network(rng, 10, "isolated", segments, **tables)
    fault, place = _fault(rng, settings, ONE_PHASE, resistance_ohm or _spread(rng, 20, 200))
    found = _simulated(simulate_fault, rng, settings, fault, other_feeders_uf=0)
    # The simulated meter is exact, and a real one has its class.
    limit_pct = (rng.limits(settings.accuracy) if isinstance(rng, BellShaped) else settings.accuracy).gain_pct
    read_v = {
        phase: volts * (1 + rng.uniform(-1, 1) * limit_pct / 100) for phase, volts in found.far_voltages_v.items()
    }
    reading = {"section": place.section, "far_voltage_v": read_v}
    return Scenario(Evidence(feeder_of(settings), (found.head,), **reading), fault, place)


def live_waves(rng, resistance_ohm=None, **tables):
    """A few milliseconds of a line's currents at one end, fast enough to show travelling waves."""
    segments = [segment("End", "twin", rng.uniform(30, 250))]
    twin = conductor(0.04, 0.35, 0.0105, 0.25, 1.05, 0.0075, rng.uniform(293, 297))
    line = {"conductors": {"twin": twin}, "far_source": {}}
    settings = _network(rng, rng.choice([132, 230, 400]), "solid", segments, **line | tables)
    fault, place = _fault(rng, settings, EVERY_TYPE, resistance_ohm or _spread(rng, 0.5, 200))
    timing = {"rate_hz": float(rng.choice([5e5, 1e6, 2e6])), "before_s": 0.001, "after_s": 0.003}
    found = _simulated(simulate_fault, rng, settings, fault, **timing)
    return Scenario(Evidence(feeder_of(settings), (found.head,)), fault, place)


def ac_test(rng, resistance_ohm=None, **tables):
    settings = _dead_cable(rng, **tables)
    fault, place = _fault(rng, settings, ("AG", "AB"), resistance_ohm or _spread(rng, 0.1, 20))
    found = _simulated(simulate_ac, rng, settings, fault)
    return Scenario(Evidence(feeder_of(settings), (found.head,), test="ac"), fault, place)


def impulse_test(rng, resistance_ohm=None, **tables):
    settings = _dead_cable(rng, **tables)
    fault, place = _fault(rng, settings, ("AG",), resistance_ohm or 0.5)
    found = _simulated(simulate_impulse, rng, settings, fault)
    return Scenario(Evidence(feeder_of(settings), (found.head,), test="impulse"), fault, place)


def _spread(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _accuracy(rng):
    return CLASS_HALF if rng.random() < 0.5 else {"model_pct": 0}


def _day(rng):
    return {"loading_pct": rng.uniform(30, 95), "generation_pct": rng.uniform(0, 100)}


def _network(rng, voltage_kv, earthing, segments, **tables):
    def varied(*values):
        return conductor(*(float(value * rng.uniform(0.75, 1.3)) for value in values[:-1]), values[-1])

    frequency_hz = int(rng.choice([50, 60]))
    conductors = {
        "cable": varied(0.16, 0.115, 0.3, 0.8, 0.4, 0.3, rng.uniform(155, 185)),
        "overhead": varied(0.35, 0.37, 0.0108, 0.55, 1.55, 0.0048, None),
        "twin": varied(0.04, 0.35, 0.0125, 0.25, 1.05, 0.0075, None),
    }
    conductors["cable"]["c0_uf_km"] = conductors["cable"]["c1_uf_km"]
    tables = {"conductors": conductors, "accuracy": _accuracy(rng)} | tables
    return network(frequency_hz, float(voltage_kv), str(earthing), segments, **tables)


def _tree(rng, earthing, cable_share=0.4, **tables):
    voltage_kv = rng.choice([6.6, 11, 13.8, 20, 33])
    segments = []
    for k in range(rng.integers(1, 9)):
        kind, length_km = (
            ("cable", rng.uniform(0.5, 3)) if rng.random() < cable_share else ("overhead", rng.uniform(1, 6))
        )
        origin = f"P{rng.integers(k - 1)}" if k > 2 and rng.random() < 0.3 else None
        segments.append(segment(f"P{k}", kind, length_km, None, float(voltage_kv * rng.uniform(5, 35)), origin))
    return _network(rng, voltage_kv, earthing, segments, **tables)


def _dead_cable(rng, **tables):
    return _network(rng, 11, "solid", [segment("End", "cable", rng.uniform(0.5, 4))], **tables)


def _fault(rng, settings, types, resistance_ohm, among=None):
    """Anywhere on the feeder, each metre as likely as any other, and of a type whose phases are there."""
    segments = list(filter(among, feeder_of(settings).segments))
    lengths_m = np.array([place.length_m for place in segments])
    place = segments[rng.choice(len(segments), p=lengths_m / lengths_m.sum())]
    fault = Fault(
        type=str(rng.choice([each for each in types if set(faulted_phases(each)) <= set(place.phases)])),
        distance_km=rng.uniform(place.start_m, place.end_m) / 1e3,
        segment=place.name,
        resistance_ohm=resistance_ohm,
        angle_deg=rng.uniform(0, 360),
    )
    return fault, place


def _simulated(simulate, rng, settings, fault, **keys):
    given, seed = settings.accuracy, int(rng.integers(1 << 30))
    if isinstance(rng, BellShaped):
        settings = replace(settings, accuracy=rng.limits(given))
        if simulate is not simulate_impulse and keys.get("rate_hz", 0) < WAVE_RATE_HZ:
            settings, fault = rng.uneven(settings, fault, given)
    drawn = given.gain_pct > 0
    return simulate(settings, fault, seed=seed, field_errors=drawn, line_errors=drawn, **keys)


def _live(rng, settings, types, resistance_ohm, rate_hz=None, **sim):
    fault, place = _fault(rng, settings, types, resistance_ohm)
    rate_hz = rate_hz or float(rng.choice([1000, 2400, 4000, 4800, 10_000]))
    return _recorded(rng, settings, fault, place, rate_hz, **sim)


def _recorded(rng, settings, fault, place, rate_hz, **sim):
    found = _simulated(simulate_fault, rng, settings, fault, rate_hz=rate_hz, **sim)
    return Scenario(Evidence(feeder_of(settings), (found.head,), (found.far,) if found.far else ()), fault, place)
