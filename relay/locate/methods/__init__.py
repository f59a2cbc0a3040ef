"""The five papers' methods, each readable beside its paper."""
