"""Reading records beside the `comtrade` package, and how the cost grows with their length."""

from functools import partial

import comtrade
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.growth import growth, peak_bytes
from relay.formats.files import read_recording
from relay.formats.roles import to_records
from relay.model.settings.channels import ChannelMap
from tests.comtrade_files import Comtrade, analog, values_of

RATE_HZ = 10_000
SAMPLES = 50_000


def save(folder, data_format, count):
    """Eight analog channels and one contact."""
    channels = [analog(f"{kind}{phase}", phase, unit, a=0.5) for kind, unit in ("VV", "IA") for phase in "ABCN"]
    made = Comtrade(channels, rates=[(RATE_HZ, count)], times_s=np.arange(count) / RATE_HZ, data_format="BINARY")
    if data_format != "CSV":
        made.data_format = data_format
        return made.save(folder, f"{count}.cfg", f"{count}.dat")
    path, table = folder / f"{count}.csv", np.column_stack([made.times_s, made.stored / 2])
    np.savetxt(path, table, "%.4f", ",", header="time,VA,VB,VC,VN,IA,IB,IC,IN", comments="")
    return path


@pytest.mark.parametrize(("data_format", "faster"), [("BINARY", 10), ("ASCII", 4)])
def test_reading(race, tmp_path, data_format, faster):
    path = save(tmp_path, data_format, SAMPLES)
    ours, theirs = race(
        f"reading {SAMPLES:,} samples, {data_format}",
        lambda: read_recording(path),
        lambda: comtrade.load(str(path), use_numpy_arrays=True),
        peer_name="comtrade",
        faster=faster,
        rounds=7,
    )
    assert_array_equal(values_of(ours).T, theirs.analog)
    assert_array_equal([contact.states for contact in ours.digital], theirs.status)
    assert_allclose(ours.times_s, theirs.time, rtol=1e-6)


@pytest.mark.parametrize("data_format", ["BINARY", "ASCII", "CSV"])
def test_growth(figure, tmp_path, data_format):
    paths = (save(tmp_path, data_format, count) for count in (SAMPLES // 5, 2 * SAMPLES))
    usual, tenfold = (partial(lambda one: to_records(read_recording(one), ChannelMap(), 50), path) for path in paths)
    assert tenfold()[0].sample_count == 10 * usual()[0].sample_count
    figure(f"reading {data_format}, ten times the length", growth(usual, tenfold), "at most 10x")
    assert peak_bytes(tenfold) < 11 * peak_bytes(usual)
