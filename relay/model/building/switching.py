"""From the network as it is typed and the state of its switches, to the tree that is live and its loops."""

from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from relay.model.building.lines import phases_named
from relay.model.conductor import ALL_PHASES, no_conductor
from relay.model.errors import InputError
from relay.model.feeder import HEAD, Segment
from relay.model.plant import Loop, Switch
from relay.model.settings import Settings

MOST_LOOPS = 24  # each adds three columns to every point's solution


class _Link(NamedTuple):
    """A way to feed the point `to` from the point `origin`. Points are typed segments' indices, and -1 the head."""

    origin: int
    to: int
    line: Segment


def switched(
    typed: list[Segment], settings: Settings, closed: Mapping[str, bool], source: str
) -> tuple[tuple[Segment, ...], tuple[Loop, ...]]:
    """A point keeps its typed route while that is closed. Ties feed what is cut off, and otherwise close loops."""
    is_closed = _states(settings, closed, source)
    ties = [tie for tie in _ties(typed, settings, source) if is_closed[tie.line.name]]
    cut = {each.index for each in typed if each.switch and not is_closed[each.switch.name]}
    if cut:
        lines = [_Link(each.parent, each.index, each) for each in typed if each.index not in cut]
        live, index_of, ties = _refed(typed, lines, ties, settings.head.name, source)
    else:
        live, index_of = typed, {index: index for index in range(-1, len(typed))}
    loops = tuple(Loop(tie.line.name, (index_of[tie.origin], index_of[tie.to]), tie.line.phases) for tie in ties)
    if len(loops) > MOST_LOOPS:
        raise InputError(source, f"{len(loops)} ties close loops", f"Open some: {MOST_LOOPS} can be solved.", "ties")
    return tuple(live), loops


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


def _ties(typed: list[Segment], settings: Settings, source: str) -> list[_Link]:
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
        switch = Switch(tie.name, "switch")
        line = Segment(-1, -1, "", tie.name, no_conductor(tuple(sorted(phases))), 0.0, 0.0, None, 0.0, switch=switch)
        links.append(_Link(*ends, line))
    return links


def _refed(
    typed: list[Segment], lines: list[_Link], ties: list[_Link], head: str, source: str
) -> tuple[list[Segment], dict[int, int], list[_Link]]:
    """The live segments, each typed point's new index, and the ties that are left to close loops."""
    links: dict[int, list[tuple[_Link, int]]] = defaultdict(list)
    for link in (*lines, *ties):
        links[link.origin].append((link, link.to))
        links[link.to].append((link, link.origin))
    live: list[Segment] = []
    index_of, used = {-1: -1}, set()
    waiting = deque((-1, *way) for way in sorted(links[-1], key=lambda way: way[0].line.index < 0))
    while waiting:
        start, link, point = waiting.popleft()
        if point in index_of:
            continue
        parent = live[index_of[start]] if start >= 0 else None
        index_of[point] = len(live)
        used.add(link.line)
        live.append(_fed(typed[point], link, parent, len(live), head, source))
        for onward, other in reversed(links[point]):
            (waiting.append if onward.line.index < 0 else waiting.appendleft)((point, onward, other))
    return live, index_of, [tie for tie in ties if tie.line not in used and tie.to in index_of]


def _fed(point: Segment, link: _Link, parent: Segment | None, index: int, head: str, source: str) -> Segment:
    """The point keeps its name and what hangs on it. What leads to it is the link's."""
    line, backwards = link.line, link.to != point.index
    if backwards and line.transformer:
        cause = f'this switching feeds the transformer at "{line.name}" from its secondary'
        raise InputError(source, cause, "Write settings for that arrangement, with the windings exchanged.")
    return replace(
        point,
        index=index,
        parent=parent.index if parent else -1,
        origin=parent.name if parent else head,
        start_m=parent.end_m if parent else 0.0,
        conductor=line.conductor,
        length_m=line.length_m,
        section=line.section if line.index >= 0 else point.section,
        switch=line.switch,
        transformer=line.transformer,
        regulators=() if backwards else line.regulators,  # one that is fed backwards is run to neutral
        reactor_ohm=line.reactor_ohm,
    )
