"""Reads from a digital channel's name whether it shows the breaker's position."""

import re
from functools import lru_cache

from relay.formats.channels.names import normalised

_BREAKER = r"(?:CB|BKR|BRK|BK|BREAKER|CIRCUITBREAKER|52|Q0|QA?1|LS|DJ)1?(?:3P|3PH|POS|STATUS|STATE|IS|AUX)*"
_CLOSED = re.compile(
    rf"(?:{_BREAKER})?52A1?|{_BREAKER}(?:CLOSED|CLSD|ON|EIN|FECHADO|CERRADO)(?:3PH?)?|BREAKER|(?:断路器|开关)?合位|HWJ|РПВ"
)
_OPEN = re.compile(
    rf"(?:{_BREAKER})?52B1?|{_BREAKER}(?:OPEN|OPENED|OFF|AUS|ABERTO|ABIERTO)(?:3PH?)?|(?:断路器|开关)?[分跳]位|TWJ|РПО"
)


@lru_cache(maxsize=4096)
def contact_sense(name: str) -> bool | None:
    """True for a contact that is high while the breaker is closed, False for its opposite, None for any other."""
    letters = re.sub(r"[\W_]", "", normalised(name))
    return True if _CLOSED.fullmatch(letters) else False if _OPEN.fullmatch(letters) else None
