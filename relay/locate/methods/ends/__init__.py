"""The parts of the two-ended method."""
