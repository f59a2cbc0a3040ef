"""From the network as it is typed and the state of its switches, to the tree that is live and its loops."""

from collections.abc import Mapping

from relay.model.building.lines import phases_named
from relay.model.building.refeeding import Link, Refed
from relay.model.conductor import ALL_PHASES, no_conductor
from relay.model.errors import InputError
from relay.model.feeder import HEAD, Segment
from relay.model.plant import Loop, Switch
from relay.model.settings import Settings

MOST_LOOPS = 24  # each adds three columns to every point's solution


def switched(
    typed: list[Segment], settings: Settings, closed: Mapping[str, bool], source: str
) -> tuple[tuple[Segment, ...], tuple[Loop, ...]]:
    """A point keeps its typed route while that is closed. Ties feed what is cut off, and otherwise close loops."""
    is_closed = _states(settings, closed, source)
    ties = [tie for tie in _ties(typed, settings, source) if is_closed[tie.line.name]]
    cut = {each.index for each in typed if each.switch and not is_closed[each.switch.name]}
    if cut:
        refed = Refed(typed, cut, ties, settings.head.name, source)
        live, index_of, ties = refed.live, refed.index_of, refed.spare_ties
    else:
        live, index_of = typed, {index: index for index in range(-1, len(typed))}
    loops = []
    for tie in ties:
        ends = index_of[tie.origin], index_of[tie.to]
        if phases := set(tie.line.phases).intersection(*(live[end].phases for end in ends if end >= 0)):
            loops.append(Loop(tie.line.name, ends, tuple(sorted(phases))))
    if len(loops) > MOST_LOOPS:
        raise InputError(source, f"{len(loops)} ties close loops", f"Open some: {MOST_LOOPS} can be solved.", "ties")
    return tuple(live), tuple(loops)


def _states(settings: Settings, closed: Mapping[str, bool], source: str) -> dict[str, bool]:
    states: dict[str, bool] = {}
    for name, is_open in [(each.name, each.open) for listed in (settings.switches, settings.ties) for each in listed]:
        if name in states:
            raise InputError(source, f'two switches are named "{name}"', "Give each switch and tie its own name.")
        states[name] = not is_open
    for name in closed.keys() - states.keys():
        mend = f"Use one of: {', '.join(list(states)[:20])}." if states else "List it in [[switches]] or [[ties]]."
        raise InputError(source, f'there is no switch "{name}"', mend)
    return states | dict(closed)


def _ties(typed: list[Segment], settings: Settings, source: str) -> list[Link]:
    index_of = {HEAD: -1, settings.head.name: -1} | {each.name: each.index for each in typed}
    links = []
    for number, tie in enumerate(settings.ties, start=1):
        place = f"ties[{number}]"
        for name in {tie.origin, tie.to} - index_of.keys():
            raise InputError(source, f'no segment leads to "{name}"', "Name the `to` of a segment.", place)
        ends = index_of[tie.origin], index_of[tie.to]
        shared = set(ALL_PHASES).intersection(*(typed[end].phases for end in ends if end >= 0))
        phases = set(phases_named(tie.phases)) if tie.phases else shared
        if ends[0] == ends[1] or not phases or not phases <= shared:
            raise InputError(source, "it does not join two points on phases that both have", "Check its ends.", place)
        if len({typed[end].voltage_v if end >= 0 else settings.voltage_kv * 1e3 for end in ends}) > 1:
            raise InputError(source, "it joins two voltages", "Check its ends.", place)
        switch = Switch(tie.name, "switch")
        line = Segment(-1, -1, "", tie.name, no_conductor(tuple(sorted(phases))), 0.0, 0.0, None, 0.0, switch=switch)
        links.append(Link(*ends, line))
    return links
