"""Merges the places that several methods and shots found, without counting a shared error twice."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from relay.locate.finding import Estimate, Finding
from relay.locate.weights import least_variance_weights
from relay.model.doubts import Doubt
from relay.model.feeder import segment_at
from relay.model.result import Method


@dataclass(frozen=True, slots=True, eq=False)
class Opinion:
    """What one method found in one shot."""

    method: Method
    shot: int
    finding: Finding


@dataclass(frozen=True, slots=True, eq=False)
class Merged:
    estimate: Estimate
    lead: Opinion  # the one that weighs most
    dissent: tuple[tuple[Opinion, Estimate], ...]  # those that put the fault elsewhere, each with its nearest place


def merge(opinions: Sequence[Opinion], slack_m: float) -> list[Merged]:
    """One entry for each set of estimates that agree: whose intervals overlap, or miss by less than `slack_m`."""
    merged: dict[frozenset[int], Merged] = {}
    by_route = [_by_route(opinion) for opinion in opinions]
    for seeding in opinions:
        for seed in seeding.finding.estimates:
            members = [(seeding, seed)]
            dissent: list[tuple[Opinion, Estimate]] = []
            others = [
                (opinion, _nearest(seed, routes.get(seed.route[-1].index) or opinion.finding.estimates))
                for opinion, routes in zip(opinions, by_route, strict=True)
                if opinion is not seeding
            ]
            for opinion, estimate in sorted(others, key=lambda other: other[1].sigma_m):
                agrees = _on_route(estimate, seed) and all(_overlap(estimate, member, slack_m) for _, member in members)
                (members if agrees else dissent).append((opinion, estimate))
            key = frozenset(id(estimate) for _, estimate in members)
            if key not in merged:
                merged[key] = _average(members, tuple(dissent))
    return list(merged.values())


def _by_route(opinion: Opinion) -> dict[int, list[Estimate]]:
    routes: dict[int, list[Estimate]] = {}
    for estimate in opinion.finding.estimates:
        routes.setdefault(estimate.route[-1].index, []).append(estimate)
    return routes


def _nearest(seed: Estimate, estimates: Sequence[Estimate]) -> Estimate:
    return min(estimates, key=lambda other: (not _on_route(other, seed), abs(other.distance_m - seed.distance_m)))


def _on_route(estimate: Estimate, seed: Estimate) -> bool:
    """Whether some of the estimate's interval lies on the seed's route."""
    return estimate.route[-1] is seed.route[-1] or segment_at(estimate.route, estimate.interval_m[0] + 1) in seed.route


def _overlap(one: Estimate, other: Estimate, slack_m: float) -> bool:
    return max(one.interval_m[0], other.interval_m[0]) <= min(one.interval_m[1], other.interval_m[1]) + slack_m


@lru_cache(maxsize=1024)
def _of_shot(cause: Doubt, shot: int) -> Doubt:
    return Doubt(cause.group, f"{cause.member} of shot {shot}")


def _average(members: list[tuple[Opinion, Estimate]], dissent: tuple[tuple[Opinion, Estimate], ...]) -> Merged:
    if len(members) == 1:
        return Merged(members[0][1], members[0][0], dissent)
    # An error that is drawn anew at each shot is a cause of its own there.
    by_member = [
        {
            _of_shot(cause, opinion.shot) if cause.group[0] == "n" else cause: m
            for cause, m in estimate.errors_m.items()
            if m
        }
        for opinion, estimate in members
    ]
    causes = dict.fromkeys(itertools.chain(*by_member))
    errors_m = np.array([[own.get(cause, 0.0) for cause in causes] for own in by_member], np.float64).T
    weights = least_variance_weights(errors_m)
    distances_m = np.array([estimate.distance_m for _, estimate in members])
    distance_m = float(weights @ distances_m)
    combined_m = dict(zip(causes, (errors_m @ weights).tolist(), strict=True))
    # Intervals are lopsided where cable meets overhead line, so each side is averaged on its own.
    sides = np.array([[abs(end_m - e.distance_m) / (e.sigma_m or 1.0) for end_m in e.interval_m] for _, e in members])
    below_m, above_m = (math.hypot(*side) for side in (sides.T * weights @ errors_m.T).tolist())
    resistances = (members[k][1].resistance_ohm for k in (-weights).argsort())
    scatter = sum(((e.distance_m - distance_m) / (e.sigma_m or 1.0)) ** 2 for _, e in members)
    estimate = Estimate(
        route=members[0][1].route,
        distance_m=distance_m,
        errors_m=combined_m,
        resistance_ohm=next((ohm for ohm in resistances if ohm is not None), None),
        doubt=scatter + sum(estimate.doubt for _, estimate in members),
        bounds_m=(distance_m - below_m, distance_m + above_m),
    )
    return Merged(estimate, members[int(weights.argmax())][0], dissent)
