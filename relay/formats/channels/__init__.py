"""Which channel is which, by its name, its unit and the settings."""
