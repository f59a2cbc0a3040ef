"""The fixed step: filter, frequency, pick-ups and the ring buffer."""
