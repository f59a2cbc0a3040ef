"""Made-up answers and records to draw. Each scene is the arguments of `render_report`."""

import cmath
import math
import random
from datetime import UTC, datetime

import numpy as np
from msgspec.structs import replace

from relay.model.chart import Chart, Curve
from relay.model.record import Record
from relay.model.result import Candidate, Cause, MethodOutcome, Result, SecondFoot, ShotOutcome, Stretch
from tests.feeders import branched, dead_cable, feeder_of, network, segment, tie_line

HOSTILE = "<script>alert(1)</script> $x^$ \"a\" 'b' &amp; {{ 7*7 }} </title></style></text>"


def fault_record(rate_hz=4000, duration_s=0.3, inception_s=0.1, offset_s=0.0):
    """Phase A carries 1,500 A for 80 ms at 60 Hz, and then the breaker is open."""
    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    closed = time_s < inception_s + 0.08
    faulted = closed & (time_s >= inception_s)
    signals = {}
    for turn, phase in enumerate("abc"):
        wave = np.cos(2 * np.pi * (60 * time_s - turn / 3))
        signals[f"v{phase}"] = wave * np.where(faulted & (phase == "a"), 4e3, 11e3)
        signals[f"i{phase}"] = wave * np.where(faulted & (phase == "a"), 1500, 100) * closed
    return Record("made-up.cfg", rate_hz, signals, breaker_closed=closed, offset_s=offset_s)


def shot(inception_s=0.1):
    window_s = (inception_s + 0.01, inception_s + 0.07)
    return ShotOutcome("located", "AG", 6.0, (5.7, 6.3), inception_s, window_s, inception_s + 0.08, tripped=True)


def candidate(feeder, name, distance_km, half_width_km=0.3):
    on = next(each for each in feeder.segments if each.name == name)
    interval_km = (max(distance_km - half_width_km, 0), distance_km + half_width_km)
    return Candidate(distance_km, interval_km, name, on.section, on.origin, distance_km - on.start_m / 1e3, 2.5)


def located(feeder, *candidates, records=(), shots=(), warnings=(), method="power-balance", **keywords):
    first = candidates[0]
    found = {"distance_km": first.distance_km, "interval_km": first.interval_km, "resistance_ohm": 2.5}
    result = Result(
        "located",
        "AG",
        **found,
        segment=first.segment,
        section=first.section,
        method=method,
        candidates=list(candidates),
        warnings=list(warnings),
        budget=[Cause("noise", 0.012), Cause("zero-sequence impedance", 0.25), Cause("transformer gain", 0.1)],
        methods=[
            MethodOutcome(method, True, status="located", **found, details={"sync_angle_deg": -31.4}),
            MethodOutcome("transient", False, "it needs an isolated or resonant neutral"),
        ],
        shots=list(shots),
    )
    x_km = np.linspace(0, feeder.length_m / 1e3, 200)
    curves = (Curve(f"to {feeder.farthest.name}", x_km, 4e5 * (first.distance_km - x_km)),)
    chart = Chart("Reactive power left", "It is zero at the fault.", "km", "var", curves, (first.distance_km,))
    return scene(result, feeder, records, {method: (chart,)}, **keywords)


def scene(result, feeder, records=(), charts=None, **keywords):
    return {
        "result": result,
        "feeder": feeder,
        "records": records,
        "charts": charts or {},
        "title": "A test",
    } | keywords


def mixed(records=None, shots=None):
    feeder = feeder_of(branched())
    return located(
        feeder,
        candidate(feeder, "Quarry", 6.0),
        candidate(feeder, "Farm", 6.1),
        records=records or [fault_record()],
        shots=shots or [shot()],
        warnings=["IA was clipped."],
        fault_passed={"North": True, "East": None, "West": False},
        time=datetime(2024, 3, 9, 4, 5, 6, 789000, UTC),
    )


def line_of(names, sections):
    kinds = [("cable", 0.9), ("overhead", 4.3)]
    segments = [segment(name, *kinds[n % 2], sections[n * len(sections) // len(names)]) for n, name in enumerate(names)]
    return feeder_of(network(50, 10, "isolated", segments, name=names[0]))


def railway():
    feeder = line_of([f"Junction {number}" for number in range(1, 20)], ["S1", "S2", "S3", "S4", "S5"])
    return located(feeder, candidate(feeder, "Junction 10", 24.0, 1.5), method="section-fit", facts={"I1": "61 A"})


def awkward_names():
    names = ["W" * 200, "东郊变电站十千伏出线一号环网柜", "Трансформаторная подстанция Широкая № 12", HOSTILE, "m" * 9]
    feeder = line_of(names, [HOSTILE, "第二区段" * 8, "Щ" * 60])
    return located(
        feeder,
        candidate(feeder, HOSTILE, 8.0),
        warnings=[HOSTILE],
        title=HOSTILE,
        facts={HOSTILE: HOSTILE},
        fault_passed=dict.fromkeys(feeder.sections, True),
    )


def random_tree(count, seed):
    draw = random.Random(seed)
    segments = []
    for number in range(count):
        origin = draw.choice(["head", *(each["to"] for each in segments)]) if draw.random() < 0.25 else None
        length_km = round(draw.uniform(0.05, 1.2), 3)
        conductor = draw.choice(["cable", "overhead", "overhead"])
        segments.append(segment(f"Pole {number}", conductor, length_km, f"S{number // 12}", origin=origin))
    return feeder_of(network(50, 20, "resistance", segments))


def tree(count=200, seed=1):
    feeder = random_tree(count, seed)
    at_m = 0.55 * feeder.length_m
    places = [candidate(feeder, each.name, at_m / 1e3) for each in feeder.segments if each.start_m < at_m <= each.end_m]
    return located(feeder, *places, fault_passed=dict.fromkeys(feeder.sections, False) | {places[0].section: True})


def countryside(count=1000, seed=3, coordinates="globe"):
    """A winding line with laterals on its laterals, each in a section of its own. Near 48° N, 8° E, if on the globe."""
    draw, segments = random.Random(seed), []

    def placed(at_m):
        degrees = {"latitude": 48 + at_m.imag / 111_195, "longitude": 8 + at_m.real / 111_195 / math.cos(0.8378)}
        return {"globe": degrees, "plane": {"x": at_m.real / 0.3048, "y": at_m.imag / 0.3048}, None: {}}[coordinates]

    waiting = [("head", 0j, 0.3, 40 + count // 16, "Main")]
    while waiting:
        origin, at_m, heading, poles, section = waiting.pop(0)
        for _ in range(min(poles, count - len(segments))):
            name, length_m = f"Pole {len(segments) + 1}", draw.uniform(50, 140)
            heading += draw.gauss(0, 0.15)
            at_m += cmath.rect(length_m, heading)
            kind = "cable" if len(segments) < 8 else "overhead"
            segments.append(segment(name, kind, length_m / 1e3, section, origin=origin) | placed(at_m))
            origin = name
            if draw.random() < 0.25:
                own = f"F{len(segments)}" if section == "Main" else section
                waiting.append((name, at_m, heading + draw.choice([-1.4, 1.4]), draw.randint(1, 2 + poles // 3), own))
    return feeder_of(network(50, 20, "resistance", segments, name="Long Valley", head=placed(0j)))


def patrolled(feeder, name, width_m=200.0, elsewhere=0.2):
    """A fault on this segment. As from one end, the same distance fits the other branches too, if less well."""
    true = feeder.by_name[name]
    at_m, route = true.start_m + true.length_m / 2, set(feeder.route_to(true))
    for each in feeder.segments:
        if each.start_m > at_m and feeder.segments[each.parent] in route:
            route.add(each)

    def weight(each):
        bell = math.erf((each.end_m - at_m) / width_m) - math.erf((each.start_m - at_m) / width_m)
        return bell * (1 if each in route else elsewhere)

    total, patrol, held = sum(map(weight, feeder.segments)), [], 0
    for each in sorted(feeder.segments, key=lambda each: -weight(each) / (each.length_m or 1)):
        if held < 0.95:
            patrol.append(Stretch(each.name, each.start_m / 1e3, each.end_m / 1e3, weight(each) / total))
            held += weight(each) / total
    fits = [true] + [each for each in feeder.segments if each.start_m < at_m < each.end_m and each is not true]
    shares = [1, *[elsewhere] * (len(fits) - 1)]
    places = [
        replace(candidate(feeder, each.name, at_m / 1e3, width_m / 700), probability=share / sum(shares))
        for each, share in zip(fits, shares, strict=True)
        if share
    ]
    made = located(feeder, *places)
    return made | {"result": replace(made["result"], patrol=patrol, kind="short-circuit", fault_current_a=812.0)}


def changed(made, **fields):
    return made | {"result": replace(made["result"], **fields)}


def cross_country():
    made = patrolled(countryside(300, coordinates="plane"), "Pole 60", 120, 0.05)
    other = patrolled(made["feeder"], "Pole 200", 120, 0)["result"]
    foot = SecondFoot("BG", True, other.distance_km, other.interval_km, other.segment, other.patrol)
    return changed(made, kind="cross-country", second=foot)


def only_a_section():
    """150 segments with 30 laterals, as the release stored a fault that only the indicators had placed."""
    segments = [segment(f"Pole {number}", "overhead", 0.4, f"S{number // 15}") for number in range(60)]
    for lateral in range(30):
        origins = [f"Pole {2 * lateral}", None, None]
        segments += [segment(f"L{lateral}/{n}", "overhead", 0.3, f"F{lateral}", 0, origins[n]) for n in range(3)]
    feeder = feeder_of(network(50, 20, "isolated", segments))
    return scene(Result("unlocated", "AG", None, (14.0, 14.9), section="F17"), feeder)


def two_ended():
    feeder = feeder_of(tie_line())
    records, remote = [fault_record()], [fault_record(rate_hz=1920)]
    return located(feeder, candidate(feeder, "South", 87.9, 0.1), records=records, remote=remote, method="two-ended")


def impulse():
    feeder = feeder_of(dead_cable())
    time_s = np.arange(60_000) / 1e8
    signals = {"faulted": np.exp(-time_s / 2e-4) * np.sign(np.sin(time_s * 2e5)), "healthy": np.exp(-time_s / 1e-4)}
    records = [Record(f"shot {number}", 1e8, signals) for number in range(8)]
    shots = [ShotOutcome("located", None, 0.01, (0.004, 0.016), 3e-5, (3e-5, 9e-5))] * 8
    place = candidate(feeder, "End", 0.01, 0.006)
    return located(feeder, place, records=records, shots=shots, method="travelling-wave")


def without_a_place(status, **fields):
    result = Result(status, reason="The evidence says so.", shots=[ShotOutcome(status)], **fields)
    return scene(result, feeder_of(branched()), [fault_record()])


SCENES = {
    "mixed": mixed,
    "reclose": lambda: mixed([fault_record(duration_s=2), fault_record(offset_s=61.0)], [shot(), shot(61.1)]),
    "railway": railway,
    "awkward names": awkward_names,
    "tree": tree,
    "small tree": lambda: tree(16, seed=5),
    "map": lambda: patrolled(countryside(), "Pole 300"),
    "schematic": lambda: patrolled(countryside(coordinates=None), "Pole 300"),
    "broken conductor": lambda: changed(
        patrolled(countryside(200), "Pole 90", 150, 0), kind="broken-conductor", open_phase="B", fault_type=None
    ),
    "cross-country": cross_country,
    "only a section": only_a_section,
    "two-ended": two_ended,
    "impulse": impulse,
    "unlocated": lambda: without_a_place("unlocated", fault_type="BG", interval_km=(4.5, 12.0), section="East"),
    "outside": lambda: without_a_place("outside", fault_type="BC"),
    "no-fault": lambda: without_a_place("no-fault"),
}
