"""The faults that are no steady short circuit at one place: which evidence locates each, and what more is told."""
