"""A master's frames, written out by hand from the standard."""

import struct

STARTDT_ACT, STARTDT_CON, STOPDT_ACT, STOPDT_CON, TESTFR_ACT, TESTFR_CON = (
    bytes([0x68, 4, code, 0, 0, 0]) for code in (0x07, 0x0B, 0x13, 0x23, 0x43, 0x83)
)
INTERROGATION = bytes.fromhex("64 01 06 00 0100 000000 14")


def i_frame(sent, received, asdu=INTERROGATION):
    return struct.pack("<BBHH", 0x68, 4 + len(asdu), sent % 32768 << 1, received % 32768 << 1) + asdu


def s_frame(received):
    return struct.pack("<BBHH", 0x68, 4, 1, received % 32768 << 1)


def split(stream):
    frames = []
    while stream:
        frames.append(bytes(stream[: 2 + stream[1]]))
        stream = stream[2 + stream[1] :]
    return frames
