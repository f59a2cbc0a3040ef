"""Finds the faulted section from the indicators: fault current passes those on the route to it, and no others."""

from collections.abc import Iterable, Mapping

from relay.model.feeder import Feeder


def faulted_section(feeder: Feeder, fault_passed: Mapping[str, bool | None]) -> tuple[str | None, str | None]:
    """The one section that fits the indications, or else a warning that says why there is none."""
    passed = {section for section, flag in fault_passed.items() if flag}
    clear = {section for section, flag in fault_passed.items() if flag is False}
    silent = [section for section, flag in fault_passed.items() if flag is None]
    if not passed and silent:
        return None, f"The indicators name no section: there is no valid indication from {listed(silent)}."
    if not passed:
        return None, "No indicator saw the fault, so they name no section."
    fitting = _fitting(feeder, passed, clear)
    if not fitting:
        saw = listed(section for section in fault_passed if section in passed)
        return None, f"The indicators are not trusted: no one fault passes {saw} and none of the others."
    if len(fitting) > 1:
        cause = f"there is no valid indication from {listed(silent)}" if silent else "some sections have none"
        places = listed((section or "a part with no section" for section in fitting), "or")
        return None, f"The indicators leave {places} open: {cause}."
    return fitting[0], None


def _fitting(feeder: Feeder, passed: set[str], clear: set[str]) -> list[str | None]:
    upstream: list[frozenset[str | None]] = []  # for each segment, the sections on the route to it
    fitting: dict[str | None, None] = {}
    for segment in feeder.segments:
        route = upstream[segment.parent] if segment.parent >= 0 else frozenset()
        route = route if segment.section in route else route | {segment.section}
        upstream.append(route)
        if passed <= route and clear.isdisjoint(route):
            fitting[segment.section] = None
    return list(fitting)


def listed(names: Iterable[str], conjunction: str = "and") -> str:
    *first, last = names
    return f"{', '.join(first)} {conjunction} {last}" if first else last
