"""The device's side of each protocol, fed from a hal port and served on a pty or loopback."""
