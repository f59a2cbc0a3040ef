"""The DNP3 outstation: outstation holds the points, and connection talks to one master."""
