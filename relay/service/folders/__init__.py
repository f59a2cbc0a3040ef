"""Takes the records that other relays drop into folders."""
