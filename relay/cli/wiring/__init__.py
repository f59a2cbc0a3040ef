"""From settings to the devices of a board."""
