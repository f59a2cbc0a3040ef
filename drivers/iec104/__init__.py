"""The IEC 60870-5-104 server: outstation answers, and connection talks to one master."""
