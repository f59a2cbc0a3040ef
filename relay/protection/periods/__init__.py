"""Cuts a record into periods at each change, and measures each."""
