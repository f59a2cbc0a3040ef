"""The locating methods, their intervals, and the one answer that they add up to."""
