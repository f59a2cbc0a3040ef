"""The parts of the travelling-wave method."""
