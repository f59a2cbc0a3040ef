"""Whether the patrols mean what they say, on random feeders and faults.

The errors are first drawn evenly within their tolerances. Such an error never passes 1.73 standard deviations, and
a patrol reaches two, so where one error outweighs the rest every patrol holds. The full run therefore goes on with
normal errors of the same standard deviations, and only there must each row also stay under the upper bar.
"""

import dataclasses
import itertools
import math
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import fmean, median

import numpy as np

from benchmarks import scenarios
from benchmarks.grading import COMBINED, grade
from benchmarks.tables import print_table
from relay.cli.batch import core_count
from relay.locate.analysis import METHODS

LEAST_SHARE, MOST_SHARE = 0.93, 0.98
_MIX = (
    *[("earthed, three wires", scenarios.distribution)] * 2,
    *[("four wires, with laterals and solar", scenarios.four_wire)] * 3,
    *[("isolated or resonant", scenarios.unearthed)] * 2,
    *[("line fed from both ends", scenarios.transmission)] * 2,
    ("live line, fast record", scenarios.live_waves),
    ("railway line", scenarios.railway),
    ("a.c. test", scenarios.ac_test),
    ("impulse test", scenarios.impulse_test),
    ("earthed, three wires", scenarios.broken_conductor),
    ("isolated or resonant", scenarios.cross_country),
    ("isolated or resonant", scenarios.intermittent),
    ("four wires, with laterals and solar", partial(scenarios.fleeting, kind="self-clearing")),
    ("four wires, with laterals and solar", partial(scenarios.fleeting, kind="fuse-cleared")),
)
_BANDS_OHM = (0, 1, 10, 50, math.inf)
_COLUMNS = ("Faults", "Unlocated", "Patrol holds it", "If halved", "Median error", "Median patrol")
# Apart from the seeds that the methods were developed on.
_FIRST_SEED = 200_000


def run(short: bool) -> bool:
    count = (14 if short else 120) * len(_MIX)
    print("With errors within their tolerances:", end="\n\n")
    groups = _measure(np.random.Generator, range(count))
    failed = [name for name, own in groups.items() if not _is_honest(_claims(own))]
    failed += [f"{COMBINED} (too long)"] * _is_too_long(_claims(groups[COMBINED]))
    if not short:
        print("With normal errors of the same standard deviations:", end="\n\n")
        claims = {name: _claims(own) for name, own in _measure(scenarios.BellShaped, range(count, 2 * count)).items()}
        failed += [
            f"{name} (normal errors)" for name, own in claims.items() if not _is_honest(own) or _is_too_long(own)
        ]
    if failed:
        print(f"Outside {LEAST_SHARE:.0%} to {MOST_SHARE:.0%}: {', '.join(failed)}.")
    return not failed


def _measure(generator, numbers):
    """Prints the tables, and returns the grades by method, by kind and by resistance."""
    grades = _grade(generator, numbers[0])  # compiles once, before the workers fork
    with ProcessPoolExecutor(core_count()) as workers:
        grades += itertools.chain(*workers.map(partial(_grade, generator), numbers[1:], chunksize=10))
    combined = [each for each in grades if each.method == COMBINED]
    shorts = [each for each in combined if each.kind == "short-circuit"]
    by_method = {method: [each for each in grades if each.method == method] for method in (*METHODS, COMBINED)}
    by_kind = _grouped(combined, lambda each: each.kind)
    by_band = _grouped(sorted(shorts, key=lambda each: each.resistance_ohm), _band)
    tables = {
        "Method": by_method,
        "Kind": by_kind,
        "Short circuits on": _grouped(shorts, lambda each: each.network),
        "Short circuits through": by_band,
    }
    for title, groups in tables.items():
        print_table((title, *_COLUMNS), [(name, *_row(own)) for name, own in groups.items()])
    wrong = sum(each.status in ("outside", "no-fault") for each in combined)
    print(f"{len(numbers)} faults, of which {wrong} were missed or taken for another feeder's.", end="\n\n")
    return by_method | by_kind | by_band


def _grade(generator, number):
    network, scenario = _MIX[number % len(_MIX)]
    return grade(dataclasses.replace(scenario(generator(np.random.PCG64(_FIRST_SEED + number))), network=network))


def _claims(grades):
    """An `unlocated` answer holds the truth for nothing, so it earns no credit; a wrong status counts against."""
    return [each for each in grades if each.status != "unlocated"]


def _is_honest(claims):
    """Enough of the patrols hold the fault, and half of each would not do. Never to answer is no pass."""
    if not claims:
        return False
    halved = fmean(each.covered_when_halved for each in claims)
    return holds_enough([each.covered for each in claims]) and halved < LEAST_SHARE + _allowance(LEAST_SHARE, claims)


def holds_enough(held):
    """`held` says of each patrol whether the fault was on it."""
    return fmean(held) >= LEAST_SHARE - _allowance(LEAST_SHARE, held)


def _is_too_long(claims):
    return fmean(each.covered for each in claims) > MOST_SHARE + _allowance(MOST_SHARE, claims)


def _allowance(share, claims):
    """Two standard errors: so few cases cannot resolve the bar any better."""
    return 2 * math.sqrt(share * (1 - share) / len(claims))


def _grouped(grades, key):
    return {name: [each for each in grades if key(each) == name] for name in dict.fromkeys(map(key, grades))}


def _band(found):
    low, high = next(band for band in itertools.pairwise(_BANDS_OHM) if found.resistance_ohm < band[1])
    return f"{low} to {high} Ω" if high < math.inf else f"{low} Ω up"


def _row(grades):
    claims, located = _claims(grades), [each for each in grades if each.status == "located"]
    if not located:
        return len(grades), len(grades) - len(claims), *"––––"
    return (
        len(grades),
        len(grades) - len(claims),
        f"{fmean(each.covered for each in claims):.1%}",
        f"{fmean(each.covered_when_halved for each in claims):.1%}",
        f"{median(each.error_pct for each in located):.2f}",
        f"{median(each.patrol_pct for each in located):.2f}",
    )
