"""The dates and time zones of a COMTRADE header."""

import re
from datetime import UTC, datetime, timedelta, timezone

NO_DATE = datetime(1970, 1, 1, tzinfo=UTC)

_DATE = re.compile(r"(\d{1,4})[/.-](\d{1,2})[/.-](\d{1,4})[,\sT]+(\d{1,2}):\s*(\d{1,2}):\s*(\d{1,2})(?:[.,:](\d+))?")


def parse_zone(code: str) -> timezone | None:
    """The time code of the 2013 revision: 0, +9, -5h30."""
    found = re.fullmatch(r"([+-]?)(1[0-4]|0?\d)(?:h([0-5]?\d))?", code, re.IGNORECASE)
    if not found:
        return None
    ahead = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
    return timezone(-ahead if found[1] == "-" else ahead)


def parse_moment(text: str, month_first: bool, zone: timezone | None) -> datetime | None:
    """None where the date is unreadable: no result depends on it."""
    found = _DATE.search(text)
    if not found:
        return None
    day, month, year, hour, minute, second = map(int, found.groups()[:6])
    if len(found[1]) == 4:
        day, year = year, day
    elif month > 12 or (month_first and day <= 12):
        day, month = month, day
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        seconds = timedelta(seconds=second + float(f"0.{found[7] or 0}"))
        moment = datetime(year, month, day, hour, minute, tzinfo=zone) + seconds
    except (ValueError, OverflowError):
        return None
    return moment if NO_DATE.year < moment.year < 3000 else None  # a clock that was never set starts in 1970
