"""Speed beside peers, accuracy, and the soak."""

import os

# As the command line does, so that the figures are the product's.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
