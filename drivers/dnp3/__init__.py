"""The DNP3 outstation, with the points of IEC 104: outstation holds them, and connection talks to one master."""
