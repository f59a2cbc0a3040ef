"""A power network, and the branches that stand for its lines and plant."""
