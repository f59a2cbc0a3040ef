"""OpenDSS models: the script is read here, and only what describes the circuit reaches the engine."""
