"""Process-bus traffic that open61850 encodes. Traffic is a list of (time of arrival, Ethernet frame)."""

import io
from datetime import UTC, datetime, timedelta

import numpy as np
from open61850 import goose, sv
from open61850.data import BitStringData
from open61850.pcap import PcapWriter

from hal.iec61850.frames import FRAME, untagged

ADDRESSES = {"dst_mac": "01:0c:cd:04:00:01", "src_mac": "02:00:00:00:00:09"}
START = datetime(2031, 3, 9, 17, 45, 12, tzinfo=UTC)
BLOCK = "BAY1CTRL/LLN0$GO$gcb1"
MOVING, OPEN, CLOSED, BAD = (BitStringData(bytes([code << 6]), 6) for code in range(4))
GOOD, INVALID, TEST = (BitStringData(bytes.fromhex(bits), 3) for bits in ("0000", "4000", "0010"))


def ramp(index):
    """Each entry tells which sample it is."""
    return [1000 * index + entry - 4 for entry in range(8)]


def sampled(indices, sv_id="MU1", rate_hz=4000, per_frame=1, codes=ramp, quality=None, delay_s=0.001, **keys):
    """`quality` maps (index, entry) to a quality. `synch` may be a function of the index."""
    simulated, app_id, vlan = keys.pop("simulated", False), keys.pop("app_id", 0x4000), keys.pop("vlan", None)
    synch, indices, traffic = keys.pop("synch", 2), list(indices), []

    def asdu(index):
        entries = [(code, (quality or {}).get((index, entry), 0)) for entry, code in enumerate(codes(index))]
        fields = {"conf_rev": 1, "smp_synch": synch(index) if callable(synch) else synch} | keys
        return sv.SvAsdu(sv_id, index % rate_hz, sample=sv.encode_int32_samples(entries), **fields)

    for start in range(0, len(indices), per_frame):
        own = indices[start : start + per_frame]
        frame = sv.encode_sv_frame(sv.SvPDU(list(map(asdu, own))), app_id=app_id, vlan_id=vlan, **ADDRESSES)
        if simulated:
            frame = frame[:18] + b"\x80" + frame[19:]
        traffic.append((own[-1] / rate_hz + delay_s, frame))
    return traffic


def announced(time_s, state_number, *values, block=BLOCK, time_to_live_ms=2000, changed_s=None, **keys):
    changed = START + timedelta(seconds=time_s if changed_s is None else changed_s)
    fields = {"simulation": False, "conf_rev": 1, "nds_com": False, "num_dat_set_entries": len(values)} | keys
    pdu = goose.GoosePDU(block, time_to_live_ms, "BAY1/LLN0$ds", "id", changed, state_number, 0, **fields)
    pdu.all_data = list(values)
    return [(time_s, goose.encode_goose_frame(pdu, app_id=1, vlan_id=5, **ADDRESSES))]


def in_order(traffic):
    return sorted(traffic, key=lambda packet: packet[0])


def as_frames(traffic):
    rows, at = [], 0
    for time_s, frame in traffic:
        rows.append((time_s, at + 14, at + len(frame), int.from_bytes(frame[12:14])))
        at += len(frame)
    return untagged(b"".join(frame for _, frame in traffic), np.array(rows, FRAME))


def as_pcap(traffic):
    file = io.BytesIO()
    writer = PcapWriter(file)
    for time_s, frame in in_order(traffic):
        writer.write(frame, START.timestamp() + time_s)
    return file.getvalue()
