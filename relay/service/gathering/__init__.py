"""From captures, indications and the far end's phasors to events."""
