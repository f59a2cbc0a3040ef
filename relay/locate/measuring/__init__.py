"""From records to shots with phasors: what the methods work on."""
