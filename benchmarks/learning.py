"""What learning gains for earth faults with no solid neutral, where instruments are the limit: docs/accuracy.md."""

from concurrent.futures import ProcessPoolExecutor
from statistics import fmean, median

import numpy as np

from benchmarks.tables import print_table
from relay.cli.wiring.simulated import simulate_fault
from relay.locate.analysis import analyse
from relay.locate.learning.teacher import Example, learnt_from
from relay.model.belief import Belief
from relay.model.evidence import Evidence
from relay.model.feeder import segment_at
from relay.model.settings.sim import Fault
from tests.feeders import CLASS_HALF, feeder_of, network, segment

PLANTS, EXAMPLES, RESISTANCES_OHM = 12, 8, (20, 200)
TYPES = ("AG", "BG", "CG")
SEGMENTS = [segment("Town", "cable", 3.0, None, 800), segment("Ridge", "overhead", 9.0, None, 400)]
TEACHERS = ("nothing", "8 earth faults on other feeders", "those, and 8 confirmed")


def main():
    rows = []
    for earthing in ("isolated", "resonant", "resistance"):
        jobs = [(earthing, seed) for seed in range(PLANTS)]
        grades = _plant(jobs[0])  # compiles once, before the workers fork
        with ProcessPoolExecutor() as workers:
            grades += [grade for found in workers.map(_plant, jobs[1:]) for grade in found]
        for teacher in TEACHERS:
            cells = (_cell([each[2:] for each in grades if each[:2] == (teacher, ohm)]) for ohm in RESISTANCES_OHM)
            rows.append((earthing, teacher, *cells))
    print("Median error, median patrol (both in % of the length; unlocated counts as 100), and the share covered.\n")
    print_table(("Neutral", "Learnt from", *(f"{ohm} Ω" for ohm in RESISTANCES_OHM)), rows)


def _plant(job):
    """One set of instruments and lines, drawn within the tolerances."""
    earthing, seed = job
    settings, random = network(50, 20, earthing, SEGMENTS, accuracy=CLASS_HALF), np.random.default_rng(seed)
    feeder = feeder_of(settings)

    def records(number, **fault):
        event = Fault(type=TYPES[number % 3], angle_deg=random.uniform(30, 150), **fault)
        return (simulate_fault(settings, event, field_errors=True, line_errors=True, seed=seed).head,)

    def confirmed(number):
        distance_m = random.uniform(0.02, 0.98) * feeder.length_m
        shots = records(number, distance_km=distance_m / 1e3, resistance_ohm=random.choice([2.0, 20.0, 200.0]))
        return Example(str(number), Evidence(feeder, shots), segment_at(feeder.segments, distance_m).name, distance_m)

    elsewhere = [Example("bus", Evidence(feeder, records(k, place="bus", resistance_ohm=10))) for k in range(EXAMPLES)]
    taught = [elsewhere, elsewhere + [confirmed(k) for k in range(EXAMPLES)]]
    beliefs = dict(zip(TEACHERS, [Belief(), *(learnt_from(feeder, each).belief() for each in taught)], strict=True))
    grades = []
    for number, ohm in enumerate(RESISTANCES_OHM * 3):
        true_km = random.uniform(0.02, 0.98) * feeder.length_m / 1e3
        shots = records(number, distance_km=true_km, resistance_ohm=ohm)
        for teacher, belief in beliefs.items():
            result = analyse(Evidence(feeder, shots, learnt=belief)).result
            error = abs(result.distance_km - true_km) * 1e5 / feeder.length_m if result.status == "located" else 100
            patrol = sum(each.to_km - each.from_km for each in result.patrol) * 1e5 / feeder.total_m
            grades.append((teacher, ohm, error, patrol, any(s.from_km <= true_km <= s.to_km for s in result.patrol)))
    return grades


def _cell(grades):
    errors, patrols, covered = zip(*grades, strict=True)
    return f"{median(errors):.1f}, {median(patrols):.0f}, {fmean(covered):.0%}"


if __name__ == "__main__":
    main()
