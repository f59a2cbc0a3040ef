"""A circuit of branches, and its solution in time and in the steady state."""
