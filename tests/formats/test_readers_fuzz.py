"""Whatever the bytes, a reader gives a sound result or the project's own error: no other exception, and no warning."""

import contextlib
import io
import re
import zipfile
from importlib.resources import files

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from relay.formats.comtrade_reader import read_comtrade
from relay.formats.csv_reader import read_csv
from relay.formats.files import parse_recording
from relay.formats.roles import to_records
from relay.formats.settings_file import parse_settings
from relay.formats.timing.stretches import fast_stretches
from relay.model.errors import InputError
from relay.model.recording import Recording
from relay.model.settings.channels import ChannelMap
from tests.comtrade_files import Comtrade, analog, values_of
from tests.formats.test_csv_reader import LAYOUTS
from tests.formats.test_files import cff

pytestmark = pytest.mark.filterwarnings("error")

FORMATS = ["ASCII", "BINARY", "BINARY32", "FLOAT32"]
RATES = [[(1000, 80)], [], [(1000, 30), (4000, 60), (50, 80)]]
PAIRS = [
    (made.cfg().encode(), made.dat()) for made in (Comtrade(data_format=f, rates=r) for f in FORMATS for r in RATES)
]
AWKWARD = (
    b'|0|-1|1|nan|inf|1e308|1e-320|99999999999999999999|4294967295|,|;|"|\n|\r|\0|\x1a|\xff|S|1:2:3|[|{}|true'.split(
        b"|"
    )
)


@st.composite
def damaged(draw, content):
    """The content with a few fields replaced, bytes spliced, or its end cut off."""
    for _ in range(draw(st.integers(0, 3))):
        fields = [found.span() for found in re.finditer(rb"[^,;=\s]+", content)] or [(0, 0)]
        at = draw(st.integers(0, len(content)))
        start, stop = draw(st.sampled_from([draw(st.sampled_from(fields)), (at, at), (at, at + 9), (at, len(content))]))
        content = content[:start] + draw(st.sampled_from(AWKWARD) | st.binary(max_size=6)) + content[stop:]
    return content


def assert_sound(recording, test=None):
    assert np.isfinite(recording.times_s).all()
    for channel in recording.analog:
        assert len(channel.values) == len(recording.times_s)
        assert not np.isinf(channel.values).any()
    for record in to_records(recording, ChannelMap(), 50, test):
        assert 190 <= record.rate_hz < np.inf
        assert record.sample_count > 0
        assert all(len(signal) == record.sample_count for signal in record.signals.values())


@given(st.data(), st.sampled_from(PAIRS))
def test_comtrade(data, pair):
    with contextlib.suppress(InputError):
        assert_sound(read_comtrade(data.draw(damaged(pair[0])), data.draw(damaged(pair[1])), "r.cfg", "r.dat"))


@given(st.data(), st.sampled_from(list(LAYOUTS)))
def test_csv(data, layout):
    with contextlib.suppress(InputError):
        assert_sound(read_csv(data.draw(damaged(LAYOUTS[layout][0].encode())), "r.csv"), "ac")


def containers():
    made, packed = Comtrade(), io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(zipfile.ZipInfo("r.cfg"), made.cfg(), zipfile.ZIP_DEFLATED)
        archive.writestr(zipfile.ZipInfo("r.dat"), made.dat())
    return [packed.getvalue(), cff(made), cff(Comtrade(data_format="ASCII"))]


@given(st.sampled_from(containers()).flatmap(damaged) | st.binary() | st.text().map(str.encode))
def test_any_single_file(content):
    with contextlib.suppress(InputError):
        assert_sound(parse_recording(content, "r"))


@given(
    st.lists(st.sampled_from([0, 1e-320, 1e-300, 1e-9, 1e-4, 2.5e-4, 2.6e-4, 5e-4, 1e-3, 0.02, 1e9]), max_size=12),
    st.data(),
)
def test_any_time_axis(steps_s, data):
    repeats = data.draw(st.lists(st.integers(1, 30), min_size=len(steps_s), max_size=len(steps_s)))
    times_s = np.cumsum([0.0, *np.repeat(steps_s, repeats)])
    with contextlib.suppress(InputError):
        for stretch in fast_stretches(Recording("r", times_s, ()), 50):
            level = stretch.signal(np.ones(len(times_s)))
            assert 0 < len(level) <= 30 * len(times_s)
            assert np.all(np.isnan(level) | (np.abs(level - 1) < 1e-6))


@given(damaged(files("relay.cli").joinpath("example.toml").read_bytes()))
def test_settings(content):
    with contextlib.suppress(InputError):
        assert parse_settings(content.decode(errors="replace"), "s.toml").segments


@given(
    data_format=st.sampled_from(FORMATS),
    analog_count=st.integers(1, 9),
    contact_count=st.integers(0, 40),
    count=st.integers(1, 30),
    seed=st.integers(0, 999),
)
def test_whole_files_of_any_shape_are_read_exactly(data_format, analog_count, contact_count, count, seed):
    random = np.random.default_rng(seed)
    made = Comtrade(
        channels=[analog(f"U{number}") for number in range(analog_count)],
        contacts=["D"] * contact_count,
        data_format=data_format,
        rates=[(1000, count)],
        times_s=np.arange(count) / 1000,
        stored=random.integers(-32767, 32768, (count, analog_count)) * (seed % 3),
        states=random.random((count, contact_count)) < 0.5,
    )
    made.stored = np.clip(made.stored, -32767, 32767)
    recording = made.read()
    assert_array_equal(values_of(recording), made.stored)
    assert [contact.states.tolist() for contact in recording.digital] == made.states.T.tolist()
    assert recording.warnings == ()
