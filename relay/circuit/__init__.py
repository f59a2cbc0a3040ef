"""The network solved in phases."""
