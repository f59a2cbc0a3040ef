"""The simulated board, built from the settings: devices that stream, and records of single events."""

from relay.cli.wiring.simulated.board import SimulatedDevices
from relay.cli.wiring.simulated.dead import simulate_ac, simulate_impulse
from relay.cli.wiring.simulated.events import check_events
from relay.cli.wiring.simulated.live import simulate_fault
from relay.cli.wiring.simulated.records import SimulatedRecords

__all__ = [
    "SimulatedDevices",
    "SimulatedRecords",
    "check_events",
    "simulate_ac",
    "simulate_fault",
    "simulate_impulse",
]
