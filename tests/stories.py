"""Settings that make things happen on the simulated board."""

from contextlib import ExitStack, contextmanager

from hal.board import Board, Frontend
from hal.sim.clock import VirtualClock
from relay.cli.wiring.replay import RecordReplay
from relay.cli.wiring.simulated import simulate_fault
from relay.model.settings.devices import AdcTable
from relay.model.settings.sim import Fault
from relay.service.inline import InlineRelay
from tests import feeders

ADC = {"driver": "sim"}


def fault(kind, distance_km, at_s=0.5, **keys):
    return {"type": kind, "distance_km": distance_km, "at_s": at_s, **keys}


def story(*faults, indicators=False, events=None, **sim):
    """The branched feeder. Other keywords go to [sim]."""
    tables = {"indicators": {"driver": "sim"}} if indicators else {}
    return feeders.branched(adc=ADC, events=events or {}, sim={"faults": faults, **sim}, **tables)


def holds(answer, distance_km):
    """Whether a result or a shot is located, with the truth in its interval."""
    return answer.status == "located" and answer.interval_km[0] <= distance_km <= answer.interval_km[1]


@contextmanager
def two_ends(folder, described_fault, links):
    """A relay at each end of the tie line. Their clocks, and their converters' rates, have nothing in common."""
    settings = feeders.tie_line(adc=ADC)
    records = simulate_fault(settings, Fault(**described_fault), before_s=0.25, far_rate_hz=4800, reclose=True)
    with ExitStack() as stack:
        relays = []
        for number, (record, link) in enumerate(zip((records.head, records.far), links, strict=True)):
            clock = VirtualClock(utc_s=1e9 + 7200 * number)
            clock.sleep(1234 * number)
            adc = RecordReplay([record], settings.frequency_hz, AdcTable(**ADC), clock, lead_s=0.5)
            relay = InlineRelay(settings, folder / str(number), Board(clock, peer=link), Frontend(clock, adc))
            relays.append(stack.enter_context(relay))
        yield relays
