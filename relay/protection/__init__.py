"""What happened, read from a whole record: its states, its shots and their phasors."""
