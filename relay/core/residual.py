"""The wiring checks' name for relay.signals.residual."""

from relay.signals.residual import residual_current

__all__ = ["residual_current"]
