"""When each sample was taken, and the evenly sampled stretches of a file."""
