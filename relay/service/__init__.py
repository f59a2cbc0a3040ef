"""The running unit: the step loop, supervision, the store and the status page."""
