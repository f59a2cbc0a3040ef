"""The status page, with its review, its confirmation form, its JSON routes and its metrics."""
