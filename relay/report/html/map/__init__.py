"""The patrol on the feeder: a map where it has coordinates, and otherwise a schematic."""
