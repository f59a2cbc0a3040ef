"""The base of every settings table, and the ranges that values share."""

from typing import Annotated

from msgspec import Meta, Struct

# The upper limits keep out TOML's inf and nan.
Positive = Annotated[float, Meta(gt=0, le=1e12)]
NotNegative = Annotated[float, Meta(ge=0, le=1e12)]
Finite = Annotated[float, Meta(ge=-1e12, le=1e12)]
Percent = Annotated[float, Meta(ge=0, le=100)]
Name = Annotated[str, Meta(min_length=1, max_length=200)]


class Table(Struct, frozen=True, forbid_unknown_fields=True):
    """A table of the settings file. A key that nobody reads is an error."""
