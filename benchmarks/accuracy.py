"""Each method's accuracy against fault resistance, on the simulated board: the tables of docs/accuracy.md."""

import itertools
from concurrent.futures import ProcessPoolExecutor
from statistics import median

import numpy as np

from benchmarks import scenarios
from benchmarks.grading import grade
from benchmarks.tables import print_table
from relay.cli.batch import core_count
from tests.feeders import CLASS_HALF, EXACT

RESISTANCES_OHM = (1, 5, 20, 50, 200)
FAULTS_PER_CELL = 30
ROWS = (
    ("earthed feeder", scenarios.distribution, ("power-balance",)),
    ("four wires, with laterals and solar", scenarios.four_wire, ("power-balance",)),
    ("isolated or resonant", scenarios.unearthed, ("power-balance", "transient")),
    ("line fed from both ends", scenarios.transmission, ("power-balance", "two-ended")),
    ("railway line", scenarios.railway, ("power-balance", "section-fit")),
    ("a.c. test", scenarios.ac_test, ("power-balance",)),
    ("live line, fast record", scenarios.live_waves, ("travelling-wave",)),
    ("impulse test", scenarios.impulse_test, ("travelling-wave",)),
)


def main():
    for title, accuracy, cell in (
        ("Exact data: median error, % of the length", EXACT, _error),
        ("Field errors: median error, % of the length (median patrol, % of all the lines)", CLASS_HALF, _with_patrol),
    ):
        print(title, end="\n\n")
        rows = []
        for network, scenario, methods in ROWS:
            columns = [_grades(scenario, ohm, accuracy) for ohm in RESISTANCES_OHM]
            for method in methods:
                rows.append((network, method, *(_cell(cell, method, column) for column in columns)))
        print_table(("Network", "Method", *(f"{ohm} Ω" for ohm in RESISTANCES_OHM)), rows)
    print(f"A dash: fewer than half of the {FAULTS_PER_CELL} faults were located.")


def _grades(scenario, resistance_ohm, accuracy):
    jobs = [(scenario, seed, resistance_ohm, accuracy) for seed in range(FAULTS_PER_CELL)]
    first = _grade(jobs[0])  # compiles once, before the workers fork
    with ProcessPoolExecutor(core_count()) as workers:
        return first + list(itertools.chain(*workers.map(_grade, jobs[1:])))


def _grade(job):
    scenario, seed, resistance_ohm, accuracy = job
    return grade(scenario(np.random.default_rng(seed), resistance_ohm, accuracy=accuracy))


def _cell(describe, method, grades):
    located = [found for found in grades if found.method == method and found.status == "located"]
    return describe(located) if 2 * len(located) >= FAULTS_PER_CELL else "–"


def _error(grades):
    return f"{median(found.error_pct for found in grades):.3f}"


def _with_patrol(grades):
    return f"{median(g.error_pct for g in grades):.2f} ({median(g.patrol_pct for g in grades):.2f})"


if __name__ == "__main__":
    main()
