"""Refuses records that no method could use, with the reason."""

from relay.core.prepare import FEWEST_SAMPLES_PER_CYCLE
from relay.model.errors import InputError
from relay.model.feeder import Feeder
from relay.model.record import CURRENTS, VOLTAGES, WAVE_RATE_HZ, Record

_WRONG_FREQUENCY_SHARE = 0.06


def suits_the_core(record: Record, feeder: Feeder, *, alone: bool) -> bool:
    """False for a record that is good only for its travelling waves, or for a scrap among longer ones."""
    per_cycle = record.rate_hz / feeder.frequency_hz
    missing = [role for role in (*VOLTAGES, *CURRENTS) if not record.has(role)]
    too_short = record.sample_count < per_cycle
    if (missing or too_short) and record.rate_hz >= WAVE_RATE_HZ:
        return False
    if missing:
        mend = "Name them under [channels], or add --test for a test on a dead cable."
        raise InputError(record.source, f"it has no channel for {', '.join(missing)}", mend)
    if too_short and not alone:
        return False
    if too_short:
        cause = f"it is {record.sample_count / record.rate_hz * 1e3:.3g} ms long, less than one cycle"
        raise InputError(record.source, cause, "Export a cycle or more before the fault, and the fault itself.")
    if per_cycle < FEWEST_SAMPLES_PER_CYCLE:
        cause = f"it has {per_cycle:.3g} samples a cycle, too few to measure a fault"
        raise InputError(record.source, cause, "Export four or more a cycle, and raw if the relay keeps them.")
    return True


def require_frequency(record: Record, feeder: Feeder, measured_hz: float | None) -> None:
    if measured_hz is not None and abs(measured_hz / feeder.frequency_hz - 1) > _WRONG_FREQUENCY_SHARE:
        cause = f"its measured frequency is {measured_hz:.1f} Hz, but the settings say {feeder.frequency_hz:g} Hz"
        raise InputError(record.source, cause, "Use this line's settings, or correct frequency_hz.")
