"""What every other package speaks of: settings, the feeder, records and results."""
