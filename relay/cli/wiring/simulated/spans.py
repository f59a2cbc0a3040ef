"""The feeder's segments and plant as the simulator's spans, at the day's load."""

import cmath
import dataclasses
import math
from collections import defaultdict
from collections.abc import Sequence

from msgspec.structs import replace

from hal.sim.grid.apparatus import rated_v
from hal.sim.grid.lines import Line
from hal.sim.grid.network import Bank, Generator, Leg, Regulator, Span, Transformer
from relay.cli.wiring.simulated.chance import factor_within, random_stream
from relay.model import plant
from relay.model.feeder import Feeder, Segment
from relay.model.feeder_builder import build_feeder
from relay.model.settings import Settings
from relay.model.settings.plant import LoadTable
from relay.model.settings.sim import SimTable

_FIELD_UNBALANCE_PCT = 10
_BANKS_ON_FROM_PCT = 50  # of the installed load: where a switched bank stands if no voltage moves it


def simulated_feeder(settings: Settings, sim: SimTable) -> Feeder:
    """A `load_kva` names no power factor, so it gets that of [sim]."""
    unit = cmath.rect(1, math.acos(sim.power_factor))
    plain = [LoadTable(s.to, s.load_kva * unit.real, s.load_kva * unit.imag) for s in settings.segments if s.load_kva]
    segments = [replace(segment, load_kva=0.0) for segment in settings.segments]
    return build_feeder(replace(settings, segments=segments, loads=[*settings.loads, *plain]))


def _leg(leg: plant.Leg) -> Leg:
    return leg[:1] if leg[1] == plant.EARTH else leg


def spans_of(feeder: Feeder, lines: Sequence[Line | None]) -> tuple[Span, ...]:
    """With the plant in the line, and nothing hanging on it."""
    return tuple(
        Span(
            parent=segment.parent,
            phases=segment.phases,
            voltage_v=segment.voltage_v,
            line=line,
            length_m=segment.length_m,
            section=segment.section,
            transformer=Transformer(**dataclasses.asdict(segment.transformer)) if segment.transformer else None,
            regulators=tuple(map(_regulator, segment.regulators)),
            reactor_ohm=segment.reactor_ohm,
        )
        for segment, line in zip(feeder.segments, lines, strict=True)
    )


def _regulator(given: plant.Regulator) -> Regulator:
    legs = tuple(map(_leg, given.legs))
    return Regulator(legs, given.tap, given.tap_range, given.target_v, given.band_v, given.compensation_ohm)


def loaded(spans: Sequence[Span], feeder: Feeder, sim: SimTable) -> tuple[Span, ...]:
    random = random_stream(sim, "loads")
    unbalance_pct = _FIELD_UNBALANCE_PCT * sim.field_errors if sim.unbalance_pct is None else sim.unbalance_pct
    done = []
    for span, segment in zip(spans, feeder.segments, strict=True):
        share = factor_within(random, feeder.accuracy.load_pct * sim.line_errors) * sim.loading_pct / 100
        shares = [share * factor_within(random, unbalance_pct) for _ in range(3)]
        done.append(_with_plant(span, segment, shares, sim))
    return tuple(done)


def _with_plant(span: Span, segment: Segment, shares: Sequence[float], sim: SimTable) -> Span:
    loads: defaultdict[Leg, complex] = defaultdict(complex)
    for load in segment.loads:
        loads[_leg(load.leg)] += load.admittance_s * (1 if load.fixed else shares[load.leg[0]])
    generators = [
        Generator(tuple((p,) for p in g.phases), g.rated_w, g.rated_w * sim.generation_pct / 100, g.subtransient_ohm)
        for g in segment.generators
    ]
    for leg, siemens in loads.items():
        if siemens.real < 0:  # a negative resistance would oscillate, and what it stands for is an inverter
            output_w = -siemens.real * rated_v(leg, segment.voltage_v) ** 2
            generators.append(Generator((leg,), output_w, output_w))
            loads[leg] = 1j * siemens.imag
    return dataclasses.replace(
        span,
        loads_siemens=tuple((leg, siemens) for leg, siemens in loads.items() if siemens),
        banks=tuple(_bank(capacitor, sim) for capacitor in segment.capacitors),
        generators=tuple(generators),
    )


def _bank(given: plant.Capacitor, sim: SimTable) -> Bank:
    legs = tuple(map(_leg, given.legs))
    if not given.switched:
        return Bank(legs, given.susceptance_s, is_on=True)
    is_on = sim.loading_pct >= _BANKS_ON_FROM_PCT
    return Bank(legs, given.susceptance_s, is_on, given.senses, given.on_below_v or 0.0, given.off_above_v or math.inf)
