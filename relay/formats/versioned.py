"""JSON files that faultrelay wrote for itself, each with the version of its format."""

from typing import TypeVar

import msgspec

from relay.model.errors import InputError

Saved = TypeVar("Saved")


class _Version(msgspec.Struct):
    version: int | None = None


def decode_saved(text: str, kind: type[Saved], newest: int, source: str, what: str, mend: str) -> Saved:
    """`what` completes "this is no file of"."""
    encoded = text.encode(errors="replace")
    try:
        if (version := msgspec.json.decode(encoded, type=_Version).version or 0) > newest:
            cause = f"it has version {version}, and this faultrelay reads up to version {newest}"
            raise InputError(source, cause, "Update faultrelay.")
        return msgspec.json.decode(encoded, type=kind)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(source, f"this is no file of {what} ({error})", mend) from None
