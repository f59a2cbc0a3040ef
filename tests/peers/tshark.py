"""Wireshark's dissectors as a second reader of what we send."""

import json
import subprocess

from tests.peers.programs import program


def dissect(folder, traffic, protocol, *fields):
    """For each (whether the master sent it, bytes), the values of the fields. Nothing is captured from a network."""
    dump, capture = folder / "traffic.txt", folder / "traffic.pcapng"
    dump.write_text("".join(f"{'I' if sent else 'O'} 0000 {frame.hex(' ')}\n" for sent, frame in traffic))
    tshark = [program("tshark"), "-n", "-r", capture, "-d", f"tcp.port==2404,{protocol}", "-T", "json"]
    subprocess.run([program("text2pcap"), "-D", "-T", "50000,2404", dump, capture], check=True, capture_output=True)
    options = [f"-e{field}" for field in ("frame.protocols", "_ws.malformed", "_ws.expert.message", *fields)]
    output = subprocess.run([*tshark, *options], check=True, capture_output=True).stdout
    return [packet["_source"]["layers"] for packet in json.loads(output)]
