"""One module for each real device or link."""
