"""Each kind of evidence, as rows that a fault at the right place would make zero."""
