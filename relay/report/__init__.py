"""A result as text, CSV and HTML."""
