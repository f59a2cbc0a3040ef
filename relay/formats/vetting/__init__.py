"""Holds what the labels claim against the settings and the physics."""
