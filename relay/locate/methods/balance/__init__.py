"""The parts of the power-balance method."""
