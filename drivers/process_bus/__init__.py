"""The listener on an IEC 61850 process bus: ring hears frames, scans and contacts read them, and adc is the port."""
