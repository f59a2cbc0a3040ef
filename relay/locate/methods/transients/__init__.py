"""The parts of the transient method."""
