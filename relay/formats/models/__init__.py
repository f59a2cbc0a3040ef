"""Network models of other programs. A reader gives a `Grid`, and `tables.py` turns one feeder of it into settings."""
