"""The frames of an IEC 61850 process bus, with no I/O. The live driver and the reader of packet captures share them."""
