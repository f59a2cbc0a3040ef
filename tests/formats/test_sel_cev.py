import contextlib

import numpy as np
import pycev
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from relay.formats.files import parse_recording
from relay.formats.roles import to_records
from relay.model.errors import InputError
from relay.model.record import RelayReport
from relay.model.settings.channels import ChannelMap
from tests.formats.bays import LOAD, assert_primary, only, to_earth, waves
from tests.formats.test_readers_fuzz import assert_sound, damaged


def summed(line):
    return f'{line},"{sum(f"{line},".encode()) % 65536:04X}"'


def lines(per_cycle=4, location="5.10"):
    """Laid out as an SEL-751's: waves divided by √2, and the breaker opening for the last cycle."""
    samples = np.array(list(only(waves(LOAD, to_earth(), per_cycle=per_cycle)).values())).T / 2**0.5
    rows = [
        f"{ia:.1f},{ib:.1f},{ic:.1f},{va / 1e3:.3f},{vb / 1e3:.3f},{vc / 1e3:.3f},125,"
        + ('">"' if at == 5 * per_cycle else " ")
        + (',"40"' if at < 9 * per_cycle else ',"81"')
        for at, (va, vb, vc, ia, ib, ic) in enumerate(samples)
    ]
    return [
        '"FID"',
        '"FID=SEL-751-R100"',
        '"MONTH","DAY","YEAR","HOUR","MIN","SEC","MSEC"',
        "3,14,2026,10,20,30,500",
        '"FREQ","SAM/CYC_A","SAM/CYC_D","NUM_OF_CYC","EVENT","LOCATION"',
        f'50.00,{per_cycle},{per_cycle},10,"CG T",{location}',
        '"IA","IB","IC","VA(kV)","VB(kV)","VC(kV)","VDC","TRIG","TRIP 52A * * 50P1 * * 79LO"',
        *rows,
        '"SETTINGS"',
    ]


def report(own=None, end="\r\n"):
    return end.join([*map(summed, own or lines()), '"', "RID     := MILL ROAD   LL      := 16.50", '","0000"']).encode()


def record_of(content):
    (record,) = to_records(parse_recording(content, "r.cev"), ChannelMap(), 50)
    return record


@pytest.mark.parametrize("per_cycle", [4, 32])
@pytest.mark.parametrize(("before", "end"), [(b"", "\r\n"), (b"=>>CEV R\r\n\x02", "\r"), (b"\xef\xbb\xbf", "\n")])
def test_filtered_and_raw_reports_give_the_primary_waves(per_cycle, before, end):
    record = record_of(before + report(lines(per_cycle), end))
    assert_primary(record, waves(LOAD, to_earth(), per_cycle=per_cycle))
    assert (record.rate_hz, record.warnings) == (50 * per_cycle, ())
    assert record.start.isoformat() == "2026-03-14T10:20:30.400000"
    assert_array_equal(record.breaker_closed, np.arange(10 * per_cycle) < 9 * per_cycle)
    assert record.relay_report == RelayReport("CG T", 5.1, 16.5)


def test_a_relay_that_found_no_distance():
    assert record_of(report(lines(location="$$$$$$"))).relay_report.distance is None


def test_pycev_reads_the_same():
    peer, ours = pycev.CEV(data=report(end="\n").decode()), parse_recording(report(), "r.cev")
    assert ours.station == "MILL ROAD"
    assert_allclose([one.values for one in ours.analog[:6]], 2**0.5 * np.array(peer.analog_channels[:6]))
    assert_array_equal(ours.analog[6].values, peer.analog_channels[6])
    # It misplaces the bits that follow an unused one, so only the names are compared.
    assert [contact.name for contact in ours.digital] == peer.status_channel_ids
    assert (peer.trigger_time - ours.start).total_seconds() == pytest.approx(ours.trigger_s)


def test_a_damaged_row_is_missing_and_a_cut_report_says_so():
    rows = report().split(b"\r\n")
    rows[10] = b"9" + rows[10].lstrip(b"-")
    record = record_of(b"\r\n".join(rows[:30]))
    assert np.flatnonzero(np.isnan(record.signals["ia"])).tolist() == [3]
    assert "1 rows" in record.warnings[0]
    assert "announces 40 samples, but the report holds 23" in record.warnings[1]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (report().replace(b"50.00,4", b"60.00,4"), "checksum"),
        (report(lines()[:6]), "no table"),
        (report([line.replace("50.00,4", "50.00,0") for line in lines()]), "SAM/CYC_A"),
        (b"FEEDER 1   Date: 03/14/26\nFID=SEL-351\n IA IB IC\n 1 2 3\n", "EVE command"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(content, words):
    with pytest.raises(InputError, match=words):
        parse_recording(content, "r.cev")


@pytest.mark.filterwarnings("error")
@given(damaged(report()), damaged("\n".join(lines()[:20]).encode()), st.booleans())
def test_any_bytes(whole, unsummed, with_true_sums):
    content = report(unsummed.decode("latin-1").split("\n")) if with_true_sums else whole
    with contextlib.suppress(InputError):
        assert_sound(parse_recording(content, "r.cev"))
