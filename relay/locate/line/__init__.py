"""The feeder as a circuit, with its tolerances: what the impedance methods share."""
