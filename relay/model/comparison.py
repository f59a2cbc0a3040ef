"""What the feeders of one busbar, taken together, say of a fault."""

from msgspec import Struct

from relay.model.result import SecondFoot


class Comparison(Struct, frozen=True):
    """This structure is stored as JSON: add to it, never rename."""

    feeders: list[str]  # those that were compared; empty where one feeder's own direction settled it
    faulted: list[str] = []
    suspects: list[str] = []  # where none is known to be faulted: those whose currents do not rule it out
    is_by_residuals: bool = False  # no feeder's own direction was sure, and their residual currents named one
    other_foot: SecondFoot | None = None
