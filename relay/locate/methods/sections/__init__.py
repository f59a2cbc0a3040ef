"""The parts of the section-formula method."""
