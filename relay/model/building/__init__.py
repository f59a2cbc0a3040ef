"""The steps from the settings' tables to a feeder."""
