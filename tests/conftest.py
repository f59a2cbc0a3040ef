"""Property tests are seeded and quick; `--hypothesis-profile soak` makes them long and random."""

from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", max_examples=60, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("soak", settings.get_profile("quick"), max_examples=5000, derandomize=False)
settings.load_profile("quick")
