"""What the SCADA protocols share: the points, the log of reports that masters are owed, and the sockets."""
