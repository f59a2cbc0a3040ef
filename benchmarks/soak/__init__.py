"""The endurance runs. Each part is a module with `run(short: bool) -> bool` that prints its figures."""
