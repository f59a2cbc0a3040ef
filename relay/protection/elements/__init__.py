"""The protection elements, a file each. Each keeps its thresholds at its top, with their reasons."""
