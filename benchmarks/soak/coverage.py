"""Whether the intervals mean what they say, on random feeders and faults with errors drawn within their tolerances."""

import itertools
import math
from concurrent.futures import ProcessPoolExecutor
from statistics import fmean

import numpy as np

from benchmarks import scenarios
from benchmarks.grading import COMBINED, grade
from benchmarks.tables import print_table
from relay.locate.analysis import METHODS

LEAST_SHARE = 0.93
_MIX = (
    *[scenarios.distribution] * 2,
    scenarios.live_waves,
    *[scenarios.unearthed] * 2,
    *[scenarios.transmission] * 2,
    scenarios.railway,
    scenarios.ac_test,
    scenarios.impulse_test,
)
_BANDS_OHM = (0, 1, 10, 50, math.inf)
# Apart from the seeds that the methods were developed on.
_FIRST_SEED = 100_000


def run(short: bool) -> bool:
    count = 200 if short else 2000
    grades = _grade(0)  # compiles once, before the workers fork
    with ProcessPoolExecutor() as workers:
        grades += itertools.chain(*workers.map(_grade, range(1, count), chunksize=10))
    rows, held = [], True
    for method in (*METHODS, COMBINED):
        own = [found for found in grades if found.method == method]
        # An `unlocated` answer holds the truth for nothing, so it earns no credit; a wrong status counts against.
        claims = [found for found in own if found.status != "unlocated"]
        covered, halved = fmean(g.covered for g in claims), fmean(g.covered_when_halved for g in claims)
        # The short form has too few cases to resolve the bar, and allows for that by two standard errors.
        allowance = 2 * math.sqrt(LEAST_SHARE * (1 - LEAST_SHARE) / len(claims)) if short else 0.0
        held &= covered >= LEAST_SHARE - allowance and halved < LEAST_SHARE
        bands = (_share([g for g in claims if low <= g.resistance_ohm < high]) for low, high in _bands())
        rows.append((method, len(own), len(own) - len(claims), f"{covered:.1%}", f"{halved:.1%}", *bands))
    names = (f"{low} to {high} Ω" if high < math.inf else f"{low} Ω up" for low, high in _bands())
    print_table(("Method", "Applied", "Unlocated", "Holds the truth", "If halved", *names), rows)
    wrong = sum(found.status in ("outside", "no-fault") for found in grades if found.method == COMBINED)
    print(f"{count} faults, of which {wrong} were missed or taken for another feeder's.")
    return held


def _bands():
    return itertools.pairwise(_BANDS_OHM)


def _grade(number):
    return grade(_MIX[number % len(_MIX)](np.random.default_rng(_FIRST_SEED + number)))


def _share(grades):
    return f"{fmean(found.covered for found in grades):.0%} of {len(grades)}" if grades else "–"
