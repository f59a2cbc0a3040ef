"""Records and settings as files: read and written."""
