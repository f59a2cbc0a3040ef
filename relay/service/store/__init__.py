"""The events on disk: an SQLite index beside a folder of COMTRADE pairs."""
