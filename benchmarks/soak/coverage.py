"""Whether the patrols mean what they say, on random feeders and faults with errors drawn within their tolerances."""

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
_FIRST_SEED = 100_000


def run(short: bool) -> bool:
    count = (14 if short else 120) * len(_MIX)
    grades = _grade(0)  # compiles once, before the workers fork
    with ProcessPoolExecutor() as workers:
        grades += itertools.chain(*workers.map(_grade, range(1, count), chunksize=10))
    combined = [each for each in grades if each.method == COMBINED]
    shorts = [each for each in combined if each.kind == "short-circuit"]
    by_method = {method: [each for each in grades if each.method == method] for method in (*METHODS, COMBINED)}
    by_kind = _grouped(combined, lambda each: each.kind)
    tables = {
        "Method": by_method,
        "Kind": by_kind,
        "Short circuits on": _grouped(shorts, lambda each: each.network),
        "Short circuits through": _grouped(sorted(shorts, key=lambda each: each.resistance_ohm), _band),
    }
    for title, groups in tables.items():
        print_table((title, *_COLUMNS), [(name, *_row(own)) for name, own in groups.items()])
    wrong = sum(each.status in ("outside", "no-fault") for each in combined)
    print(f"{count} faults, of which {wrong} were missed or taken for another feeder's.")
    failed = [name for name, own in (by_method | by_kind).items() if not _is_honest(_claims(own))]
    if fmean(each.covered for each in _claims(combined)) > MOST_SHARE + _allowance(MOST_SHARE, _claims(combined)):
        failed.append("the combined patrols, which are longer than they need be")
    if failed:
        print(f"Outside {LEAST_SHARE:.0%} to {MOST_SHARE:.0%}: {', '.join(failed)}.")
    return not failed


def _grade(number):
    network, scenario = _MIX[number % len(_MIX)]
    return grade(dataclasses.replace(scenario(np.random.default_rng(_FIRST_SEED + number)), network=network))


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
