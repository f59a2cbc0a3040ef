"""Learning: the estimator with the place known, keeping only the doubts that last."""
