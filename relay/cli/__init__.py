"""The commands. Only this package picks drivers and wires a board."""
