"""Results as GeoJSON (RFC 7946), for a utility's own map."""

from collections.abc import Iterator, Sequence
from typing import Any

import msgspec

from relay.model.errors import InputError
from relay.model.feeder import Feeder
from relay.model.result import Result
from relay.report.positions import Positions, positions_of
from relay.report.table import Row
from relay.report.text import headline
from relay.report.walks import other_foot_patrol, patrol_of, walks_of

Feature = tuple[list[tuple[float, float] | None], dict[str, Any]]  # its corners, and its properties


def globe_positions(feeder: Feeder, source: str = "--geojson") -> Positions:
    """Refuses a feeder that has none. Call it before any work is done."""
    positions = positions_of(feeder)
    if positions is None or not positions.on_globe:
        mend = "Give its points a `latitude` and a `longitude`, or use --report, which draws any feeder."
        raise InputError(source, "the feeder has no latitudes and longitudes", mend)
    return positions


def results_geojson(rows: Sequence[Row], feeder: Feeder) -> bytes:
    """A line for each stretch and a point for each candidate. One that has no coordinates has a null geometry."""
    positions = globe_positions(feeder)
    features = [
        {"type": "Feature", "geometry": _geometry(corners), "properties": {"record": _text(name), **properties}}
        for name, result in rows
        if isinstance(result, Result)
        for corners, properties in _features(result, feeder, positions)
    ]
    return msgspec.json.encode({"type": "FeatureCollection", "features": features}) + b"\n"


def _features(result: Result, feeder: Feeder, positions: Positions) -> Iterator[Feature]:
    answer = {"answer": headline(result)}
    patrols = {"patrol": patrol_of(result, feeder), "second-patrol": other_foot_patrol(result)}
    for role, patrol in patrols.items():
        for number, walk in enumerate(walks_of(patrol, feeder), start=1):
            for leg in walk.legs:
                stretch = {
                    "segment": leg.segment.name,
                    "section": leg.segment.section,
                    "from_km": round(leg.from_m / 1e3, 6),
                    "to_km": round(leg.to_m / 1e3, 6),
                    "probability": leg.probability or None,
                }
                corners = [positions.degrees(leg.segment, at_m) for at_m in (leg.from_m, leg.to_m)]
                yield corners, {"role": role, "walk": number, **stretch, **answer}
    for rank, place in enumerate(result.candidates, start=1):
        segment = feeder.by_name.get(place.segment)
        corner = positions.degrees(segment, place.distance_km * 1e3) if segment else None
        found = {key: getattr(place, key) for key in ("segment", "section", "distance_km", "probability")}
        yield [corner], {"role": "candidate", "rank": rank, **found, **answer}


def _geometry(corners: list[tuple[float, float] | None]) -> dict[str, Any] | None:
    if None in corners:
        return None
    if len(corners) == 1:
        return {"type": "Point", "coordinates": corners[0]}
    return {"type": "LineString", "coordinates": corners}


def _text(file_name: str) -> str:
    return file_name.encode(errors="replace").decode()
