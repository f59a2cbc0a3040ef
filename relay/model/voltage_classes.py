"""The limits between low, medium and high voltage, between phases."""

LOW_VOLTAGE_V = 1000.0  # up to here, loads hang between a phase and the neutral
TRANSMISSION_V = 60e3  # from here up, no load hangs between a phase and earth

LOW_VOLTAGE_KV, TRANSMISSION_KV = LOW_VOLTAGE_V / 1e3, TRANSMISSION_V / 1e3
