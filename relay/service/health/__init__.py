"""The unit's watch over itself."""
