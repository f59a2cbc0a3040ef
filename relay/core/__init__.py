"""The fixed step, which decides when a fault began and ended, and what kind it was."""
