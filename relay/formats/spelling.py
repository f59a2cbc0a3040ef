"""Guesses what a misspelt name was meant to be."""

import difflib
from collections.abc import Iterable


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or nothing where none is near."""
    names = {name.casefold(): name for name in known}
    typed = word.casefold()[:200]
    nearest = difflib.get_close_matches(typed, names, n=1) or [name for name in names if name.startswith(f"{typed}_")]
    return f'Did you mean "{names[nearest[0]]}"?' if nearest else ""
