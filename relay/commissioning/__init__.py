"""Checks of the settings and of the wiring, against physics."""
