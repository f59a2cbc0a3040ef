"""Travelling waves by normalised cross-correlation, after Song, Wang, Tang, Qiu and Liu (2023).

A wave runs to and fro between the head and the fault. The correlation finds its round trip 2τ, and d = v·τ.
"""

from functools import partial

import numpy as np

from relay.locate.case import Case
from relay.locate.finding import Estimate, Finding, NotApplicableError
from relay.locate.methods.waves import impulse, live_line
from relay.locate.methods.waves.correlation import best_matches, correlate
from relay.locate.methods.waves.echo import NoEchoError, Search
from relay.locate.methods.waves.timetable import Timetable
from relay.model.chart import Chart, Curve
from relay.model.record import COUPLERS, CURRENTS, WAVE_RATE_HZ, Record

_FEWEST_SAMPLES = 64
# An impulse shot needs this many samples in the cable's round trip.
_FEWEST_PER_ROUND_TRIP = 16


def locate(case: Case) -> Finding:
    record = _usable_record(case)
    timetable = Timetable(case.feeder)
    try:
        search = _search(case, record, timetable)
    except NoEchoError as error:
        return Finding(error.status, reason=str(error))
    places = [(echo, estimate) for echo in search.echoes for estimate in timetable.estimates(echo)]
    if not places:
        reason = "The echo comes from beyond the end of the cable. Check its length and its wave speed."
        return Finding("unlocated", reason=reason, warnings=search.warnings)
    echo, estimates = places[0][0], tuple(estimate for _, estimate in places)
    return Finding(
        "located",
        estimates,
        details={"correlation": abs(echo.coefficient), "round_trip_us": echo.round_trip_s * 1e6},
        warnings=search.warnings + timetable.warnings,
        charts=partial(_charts, search, timetable, estimates),
    )


def warm_up() -> None:
    best_matches(np.ones(2), np.ones(3))
    correlate(np.ones(2), np.ones(3))


def _usable_record(case: Case) -> Record:
    record, test = case.record, case.evidence.test
    if record is None or test == "ac":
        raise NotApplicableError("it needs an impulse test, or a live line's currents sampled at 500 kHz or more")
    if test == "impulse" and not record.has(*COUPLERS):
        raise NotApplicableError("it needs the couplers of the faulted core and of the healthy one")
    if test is None and record.rate_hz < 0.999 * WAVE_RATE_HZ:  # a rate may come from rounded time stamps
        raise NotApplicableError(f"it needs 500 kHz or more, and the record has {record.rate_hz / 1e3:g} kHz")
    if test is None and not record.has(*CURRENTS):
        raise NotApplicableError("it needs the three phase currents, or --test impulse")
    if record.sample_count < _FEWEST_SAMPLES:
        raise NotApplicableError(f"it needs {_FEWEST_SAMPLES} samples or more")
    return record


def _search(case: Case, record: Record, timetable: Timetable) -> Search:
    if case.evidence.test is None:
        inception = case.measurement.shot.inception if case.measurement else None
        return live_line.search(record, timetable, inception)
    lowest_hz = _FEWEST_PER_ROUND_TRIP / timetable.longest_round_trip_s
    if record.rate_hz < lowest_hz:
        raise NotApplicableError(f"it needs {lowest_hz / 1e6:.2g} MS/s or more for this cable")
    return impulse.search(record, timetable)


def _charts(search: Search, timetable: Timetable, estimates: tuple[Estimate, ...]) -> tuple[Chart, ...]:
    round_trips_s, coefficients = search.correlation()
    distances_km = timetable.distances_m(estimates[0].segment, round_trips_s) / 1e3
    correlation = Chart(
        "Correlation of the waves",
        "Each echo gives a peak, or a trough if it is inverted, at the distance that its delay stands for.",
        "distance (km)",
        "correlation coefficient",
        (Curve("correlation", distances_km, coefficients),),
        tuple(estimate.distance_m / 1e3 for estimate in estimates),
    )
    return search.waves(), correlation
