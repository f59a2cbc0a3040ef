"""How a feeder is written down does not change where its fault is."""

import functools
from dataclasses import replace

import msgspec
import numpy as np
import pytest

from benchmarks.four_wire import four_wire_settings
from relay.cli.wiring.simulated import simulate_fault
from relay.formats.vetting.rotation import in_rotation
from relay.model.settings import Settings
from tests.analyses import fault, holds, located, patrol_holds, patrol_km, width_km
from tests.feeders import CONDUCTORS, feeder_of, network, segment

SEEDS = range(4)
POINT_KEYS, PHASE_KEYS = ("from", "to", "at"), ("phases", "senses")


@functools.cache
def seeded(seed):
    """An unbalanced feeder as plain tables, a record with field errors, and its answer."""
    rng = np.random.default_rng(seed)
    settings = four_wire_settings(rng)
    wires = 1 + seed % 3
    place = rng.choice([each for each in feeder_of(settings).segments if each.length_m and len(each.phases) == wires])
    kind = {(0,): "AG", (1,): "BG", (2,): "CG", (0, 1): "AB", (0, 2): "CA", (1, 2): "BC"}.get(place.phases, "CAG")
    event = fault(kind, rng.uniform(place.start_m, place.end_m) / 1e3, rng.uniform(1, 5), segment=place.name)
    record = simulate_fault(settings, event, field_errors=True, line_errors=True, seed=seed).head
    answer = located(settings, record)
    assert (answer.status, answer.fault_type) == ("located", kind)
    return msgspec.json.encode(settings), record, answer


def tables_of(seed):
    return msgspec.json.decode(seeded(seed)[0])


def rewritten(tables, keys, change):
    """Each table's values under these keys."""
    rows = [row for table in tables.values() if isinstance(table, list) for row in table]
    for row, key in [(row, key) for row in rows for key in keys if row.get(key)]:
        row[key] = change(row[key])
    return tables


def assert_same(seed, tables, record=None, name=lambda segment: segment, share=0.002, within_km=2e-4):
    """`name` gives a segment's first name back. Lengths agree within this share of the patrol, and `within_km`."""
    _, recorded, before = seeded(seed)
    after = located(msgspec.convert(tables, Settings), record or recorded)
    assert (after.status, name(after.segment)) == ("located", before.segment)
    within = {"abs": share * patrol_km(before) + within_km}
    assert (after.distance_km, patrol_km(after)) == pytest.approx((before.distance_km, patrol_km(before)), **within)
    for each in {stretch.segment for stretch in before.patrol}:
        was = sum(stretch.probability for stretch in before.patrol if stretch.segment == each)
        now = sum(stretch.probability for stretch in after.patrol if name(stretch.segment) == each)
        assert now == pytest.approx(was, abs=share)
    return before, after


@pytest.mark.parametrize("seed", SEEDS)
def test_renaming_points_and_conductors(seed):
    tables = rewritten(tables_of(seed), POINT_KEYS, lambda name: name if name == "head" else name[::-1] + "é")
    conductors, tables["conductors"] = tables["conductors"], {}
    for number, span in enumerate(span for span in tables["segments"] if span["conductor"]):
        tables["conductors"][f"{99 - number}"] = conductors[span["conductor"]]
        span["conductor"] = f"{99 - number}"
    assert_same(seed, tables, name=lambda name: name[-2::-1])


@pytest.mark.parametrize("seed", SEEDS)
def test_reordering_every_table(seed):
    tables, rng = tables_of(seed), np.random.default_rng(seed)
    for name in ("segments", "loads", "generators", "regulators"):
        rng.shuffle(tables[name])
    waiting, tables["segments"] = tables["segments"], []
    while waiting:  # a segment must still follow the one that leads to it
        reached = {"head", *(span["to"] for span in tables["segments"])}
        tables["segments"].append(waiting.pop(next(k for k, span in enumerate(waiting) if span["from"] in reached)))
    assert_same(seed, tables)


@pytest.mark.parametrize("seed", SEEDS)
def test_splitting_every_segment(seed):
    tables, rng, spans = tables_of(seed), np.random.default_rng(seed), []
    for span in tables["segments"]:
        if first_km := span["length_km"] * rng.uniform(0.1, 0.9):
            spans.append(span | {"to": span["to"] + "/", "length_km": first_km})
            span |= {"from": span["to"] + "/", "length_km": span["length_km"] - first_km}
        spans.append(span)
    # The cells, of about 150 m, fall elsewhere. The patrol ends on a piece of a tenth of a standard deviation.
    assert_same(seed, tables | {"segments": spans}, name=lambda name: name.rstrip("/"), share=0.025, within_km=0.01)


def relabelled(seed, names):
    """The same plant and record, where A, B and C are called by these names."""
    tables, letters = tables_of(seed), str.maketrans("ABC", names)
    for span in tables["segments"]:
        span["phases"] = span["phases"] or "ABC"
    for bank in tables["capacitors"]:
        bank["senses"] = "A"
    record, roles = seeded(seed)[1], str.maketrans("abc", names.lower())
    signals = {role.translate(roles): samples for role, samples in record.signals.items()}
    record = replace(record, signals={role: signals[role] for role in record.signals})
    return rewritten(tables, PHASE_KEYS, lambda phases: phases.translate(letters)), record, letters


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("names", ["BCA", "CAB", "ACB", "BAC"])
def test_relabelling_the_phases_in_either_rotation(seed, names):
    tables, record, letters = relabelled(seed, names)
    (record,) = in_rotation([record], 60)
    assert record.mirrored == (names in ("ACB", "BAC"))
    before, after = assert_same(seed, tables, record, share=0.025)
    assert set(after.fault_type) == set(before.fault_type.translate(letters)) == set(after.shots[0].fault_type)


def test_forty_names_for_one_conductor_do_not_narrow_the_interval():
    def settings(names, scale=1.0):
        values = CONDUCTORS["overhead"] | {"x1_ohm_km": 0.41 * scale}
        spans = [segment(f"P{k}", name, 0.3, load_kva=30) for k, name in enumerate(names)]
        return network(50, 20, "solid", spans, conductors=dict.fromkeys(names, values), accuracy={"model_pct": 0})

    record = simulate_fault(settings(["one"] * 40, 1.04), fault("BC", 9)).head  # within the tolerance of 5 %
    one, forty = (located(settings(names), record) for names in (["one"] * 40, [f"n{k}" for k in range(40)]))
    assert holds(forty, 9)
    assert forty.interval_km == pytest.approx(one.interval_km, abs=2e-4)


def test_forty_conductors_that_differ_in_their_last_digits_do_not_narrow_it_either():
    def settings(step, scale=1.0):
        kinds = {f"n{k}": CONDUCTORS["overhead"] | {"x1_ohm_km": (0.41 + step * k) * scale} for k in range(40)}
        spans = [segment(f"P{k}", name, 0.3, load_kva=30) for k, name in enumerate(kinds)]
        return network(50, 20, "solid", spans, conductors=kinds, accuracy={"model_pct": 0})

    record = simulate_fault(settings(1e-4, 1.04), fault("BC", 9)).head
    result = located(settings(1e-4), record)
    assert holds(result, 9)
    assert width_km(result) > 0.8 * width_km(located(settings(0), record))


def test_thirty_equal_laterals_are_all_patrolled_alike():
    spans = [segment("Hub", "overhead", 2), *(segment(f"L{k}", "overhead", 3, None, 50, "Hub") for k in range(30))]
    settings = network(50, 20, "solid", spans)
    result = located(settings, simulate_fault(settings, fault("BC", 3.5, segment="L27")).head)
    assert all(patrol_holds(result, f"L{k}", 3.5) for k in range(30))
    assert [each.probability for each in result.candidates] == pytest.approx([0.96 / 30] * 30, rel=0.02)
