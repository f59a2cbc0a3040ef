"""The IEC 60870-5-104 server: point_list says what is reported, outstation answers, and connection carries it."""
