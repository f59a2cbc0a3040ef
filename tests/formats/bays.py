"""Records as other recorders save them, from phasors that the tests work out themselves."""

import msgspec
import numpy as np

from relay.formats.roles import Bay, bay_records
from relay.formats.vetting.scale import Rating
from relay.model.recording import AnalogChannel, Recording
from relay.model.settings.channels import ChannelMap, Ratios

ABC = np.exp(-2j * np.pi / 3 * np.arange(3))
PHASE_V = 20e3 / 3**0.5
SOURCE_OHM, LINE_OHM = 0.2 + 2j, 3 + 3j
LOAD = np.array([*(PHASE_V * ABC), *(50 * np.exp(-0.4j) * ABC)])
STAR = ("VA", "VB", "VC", "IA", "IB", "IC")


def between(pair=(1, 2), line_ohm=LINE_OHM):
    currents = np.zeros(3, complex)
    currents[list(pair)] = np.array([1, -1]) * (LOAD[pair[0]] - LOAD[pair[1]]) / 2 / (SOURCE_OHM + line_ohm)
    return LOAD + np.array([*(-SOURCE_OHM * currents), *currents])


def three_phase(line_ohm=LINE_OHM):
    currents = LOAD[:3] / (SOURCE_OHM + line_ohm)
    return np.array([*(line_ohm * currents), *currents])


def to_earth(phase=2, neutral_ohm=20, fault_ohm=0):
    currents = np.eye(3)[phase] * LOAD[phase] / (SOURCE_OHM + LINE_OHM + neutral_ohm + fault_ohm)
    return LOAD + np.array([*(-SOURCE_OHM * currents - neutral_ohm * currents.sum()), *currents])


def waves(*states, per_cycle=40, cycles=5, noise=1e-4):
    """Each transformer that a bay may have, with noise of its own, for so many cycles of each state."""
    phasors = np.repeat(states, per_cycle * cycles, axis=0).T
    va, vb, vc, ia, ib, ic = 2**0.5 * (phasors * np.exp(2j * np.pi * np.arange(phasors.shape[1]) / per_cycle)).real
    clean = dict(zip(STAR, (va, vb, vc, ia, ib, ic), strict=True))
    clean |= {"VAB": va - vb, "VBC": vb - vc, "VCA": vc - va, "3V0": va + vb + vc, "IN": ia + ib + ic}
    random = np.random.default_rng(0)
    sizes = {name: noise * (1000 if name[0] == "I" else PHASE_V) for name in clean}
    return {name: wave + random.normal(0, sizes[name], len(wave)) for name, wave in clean.items()}


def only(signals, *names):
    return {name: signals[name] for name in names or STAR}


def secondary(signals, voltage=200, current=400):
    return {name: wave / (current if name[0] == "I" else voltage) for name, wave in signals.items()}


def read(signals, side=None, per_cycle=40, name="", voltage_v=20e3, channels=None, test=None, **ratios):
    analog = [AnalogChannel(at, key, "", wave, side=side) for at, (key, wave) in enumerate(signals.items(), start=1)]
    recording = Recording("r.cfg", np.arange(len(analog[0].values)) / (50 * per_cycle), tuple(analog))
    rating = Rating(voltage_v, Ratios(**ratios), installed_a=80)
    (record,) = bay_records(
        recording, Bay(50, msgspec.convert(channels or {}, ChannelMap), "channels", rating, name), test
    )
    return record


def assert_primary(record, signals, names=STAR):
    for name in names:
        atol = 1 if name[0] == "I" else 15  # ten times the noise
        np.testing.assert_allclose(record.signals[name.lower()], signals[name], atol=atol)
