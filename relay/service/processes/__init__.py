"""Child processes, threads and the channels between them."""
