"""The events on disk: plain files that hold all of each, and an SQLite index that can be rebuilt from them."""
