"""From what the methods found to one result."""
