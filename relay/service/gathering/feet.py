"""Tells each event of a cross-country fault where the other feeder's event has its foot."""

from datetime import datetime

from msgspec.structs import replace

from relay.locate.busbar import other_foot
from relay.model.comparison import Comparison
from relay.service.event import Event
from relay.service.ledger import Ledger

_SAME_MOMENT_S = 1.0  # as far as two relays' clocks may differ
_LATEST = "json_extract(json, '$.result.kind') = 'cross-country' ORDER BY id DESC LIMIT 64"


def pair_feet(event: Event, ledger: Ledger) -> None:
    if not (event.feeder and event.result and event.result.second):
        return
    ids = {event.id, *(each.id for each in ledger.archive.select(_LATEST))}
    known = [each for each in map(ledger.get, ids) if each and each.feeder and _coincide(each, event)]
    results = [each.result for each in known if each.result]
    for each in known:
        if each.result and each.feeder:
            comparison = each.comparison or Comparison([], [each.feeder])
            if (foot := other_foot(each.result, results)) != comparison.other_foot:
                ledger.amend(each.id, comparison=replace(comparison, other_foot=foot))


def _coincide(one: Event, other: Event) -> bool:
    return any(abs(ours - theirs) <= _SAME_MOMENT_S for ours in _moments_s(one) for theirs in _moments_s(other))


def _moments_s(event: Event) -> list[float]:
    """The first foot may have stood for hours before the second came."""
    if event.result is None:
        return []
    shots_s = [shot.inception_s for shot in event.result.shots if shot.inception_s is not None]
    named_s = [datetime.fromisoformat(time).timestamp() for time in filter(None, [event.result.fault_time])]
    return [event.time_utc_s, *named_s, *(event.time_utc_s + shot_s - shots_s[0] for shot_s in shots_s)]
